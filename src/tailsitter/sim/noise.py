"""Random numbers for loops that need a few at every step."""

from collections.abc import Iterator

import numpy as np

from tailsitter.arrays import Floats


def normal_rows(rng: np.random.Generator, width: int) -> Iterator[Floats]:
    """Endless rows of standard normal values, drawn in blocks because each call to NumPy is slow."""
    while True:
        yield from rng.standard_normal((1024, width))
