"""The embedded simulator: world, plant, autopilot and sensors. No stage imports it."""
