"""Two autopilots behind the same MAVLink link: an embedded model of PX4, and PX4 itself."""
