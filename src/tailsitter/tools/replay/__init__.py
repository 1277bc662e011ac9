"""Running the stack on a recording, and diagnosing the recording."""
