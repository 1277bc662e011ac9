"""Paths of straight segments, as (n, 3) arrays of corners."""

import numpy as np

from tailsitter.arrays import Floats


def distances_along(points: Floats) -> Floats:
    steps = points[1:] - points[:-1]
    return np.concatenate([[0.0], np.cumsum(np.sqrt(np.einsum("ij,ij->i", steps, steps)))])


def length_of(points: Floats) -> float:
    return float(distances_along(points)[-1])


def points_at(points: Floats, distances: Floats) -> Floats:
    """The points that far along the path; its ends for distances beyond them."""
    along = distances_along(points)
    return np.column_stack([np.interp(distances, along, axis) for axis in points.T])


def cut_at(points: Floats, length: float) -> Floats:
    """The path's first `length` metres."""
    return np.vstack([points[distances_along(points) < length], points_at(points, np.array([length]))])


def subdivided(points: Floats, max_length: float) -> Floats:
    """The same path with each segment split evenly into parts no longer than `max_length`."""
    along = distances_along(points)
    parts = np.maximum(np.ceil(np.diff(along) / max_length), 1)
    counted = np.concatenate([[0.0], np.cumsum(parts)])
    return points_at(points, np.interp(np.arange(counted[-1] + 1), counted, along))


def split_at_box(points: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The path up to where it first leaves a box, and its corners from there on."""
    excess = points - np.clip(points, least, most)
    outside = np.flatnonzero(excess.any(axis=1))
    if not len(outside) or outside[0] == 0:
        return (points[:1], points[1:]) if len(outside) else (points, points[:0])
    first = outside[0]
    step = points[first] - points[first - 1]
    share = (np.abs(excess[first]) / np.maximum(np.abs(step), 1e-12)).max()
    return np.vstack([points[:first], points[first] - share * step]), points[first:]
