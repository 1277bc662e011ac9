"""Vectors, rotations, polylines and voxels."""
