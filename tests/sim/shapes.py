import numpy as np

UTM = np.array([513_000.0, 5_403_000.0, 300.0])


def directions(rng, count):
    rays = rng.normal(size=(count, 3))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def cube_surface(rng, count):
    """Random points on the walls of a 6 m room."""
    points = rng.uniform(-3, 3, (count, 3))
    points[np.arange(count), rng.integers(3, size=count)] = rng.choice([-3, 3], count)
    return points
