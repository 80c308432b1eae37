"""Evenly spread points whose coordinates sum to 1."""

import itertools
import math

import numpy as np


def simplex_grid(dimension: int, most: int) -> np.ndarray:
    """The finest regular grid of at most `most` points (Das and Dennis, 1998), or the corners."""
    cuts, slots = dimension - 1, dimension
    while math.comb(slots + 1, cuts) <= most:
        slots += 1
    bars = np.array(list(itertools.combinations(range(slots), cuts)))
    return (np.diff(bars, prepend=-1, append=slots) - 1) / (slots - cuts)
