"""The bridge to PX4 over MAVLink."""
