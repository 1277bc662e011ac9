"""One module for each process. Each is a thin shell around the stage that `tailsitter fly` uses."""
