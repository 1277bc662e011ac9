"""Missions as a ground station saves them: QGroundControl's `.plan`, and `.waypoints`."""
