"""Whether a computer, an airframe file, the sensors and PX4 are ready to fly."""
