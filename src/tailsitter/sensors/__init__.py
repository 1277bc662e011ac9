"""From drivers' messages to scans and IMU samples, the same in flight and in replay."""
