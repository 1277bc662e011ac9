"""Minimum-snap trajectories that a tail-sitter can fly."""
