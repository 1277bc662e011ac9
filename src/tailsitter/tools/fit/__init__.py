"""Lift and drag from a recorded flight."""
