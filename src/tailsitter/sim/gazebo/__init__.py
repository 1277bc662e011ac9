"""Gazebo as the plant: Classic 11 in lockstep, and files for Harmonic."""
