"""Answers to compare with, from methods that share nothing with jaxga."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist


def repeated_two_opt(cities: np.ndarray, starts: int, seed: int = 0) -> float:
    """The shortest closed tour that steepest 2-opt descent finds from `starts` random ones."""
    distances = np.linalg.norm(cities[:, None] - cities[None], axis=-1)
    generator, best = np.random.default_rng(seed), np.inf
    for _ in range(starts):
        tour = generator.permutation(len(cities))
        while True:
            between = distances[tour][:, tour]
            edges = np.roll(between, -1, axis=1).diagonal()
            gains = edges[:, None] + edges[None] - between - np.roll(between, (-1, -1), (0, 1))
            i, j = np.unravel_index(np.triu(gains, 2).argmax(), gains.shape)
            if j < i + 2 or gains[i, j] < 1e-12:
                break
            tour[i + 1 : j + 1] = tour[j:i:-1]
        best = min(best, edges.sum())
    return best


def exact_knapsack(values: np.ndarray, weights: np.ndarray, capacity: int) -> int:
    """The greatest value that fits, by dynamic programming over whole weights."""
    best = np.zeros(capacity + 1, int)
    for value, weight in zip(values, weights, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return int(best[-1])


def held_karp(cities: np.ndarray, steps: int = 150) -> float:
    """A length that no tour is below: the longest 1-tree that subgradient ascent finds."""
    distances, prices, bound = cdist(cities, cities), np.zeros(len(cities)), 0.0
    for step in np.geomspace(0.1, 0.001, steps) * np.sort(distances)[:, 1].mean():
        # SciPy reads 0 as no edge, and a constant does not change the tree.
        table = distances + prices[:, None] + prices + 1
        one, other = minimum_spanning_tree(np.triu(table[1:, 1:], 1)).nonzero()
        one, other = np.append(one + 1, [0, 0]), np.append(other, np.argsort(table[0, 1:])[:2]) + 1
        excess = np.bincount(np.append(one, other)) - 2
        bound = max(bound, distances[one, other].sum() + prices @ excess)
        prices += step * excess
    return bound
