"""Vectors, rotations and convex cells."""
