"""The default algorithm on tours, knapsacks and the pressure vessel."""

import functools
import resource

import numpy as np
from scipy.spatial.distance import cdist

import jaxga
from benchmarks.common.clock import timed
from benchmarks.search.references import exact_knapsack, held_karp, repeated_two_opt
from jaxga import problems

MAX_EVALS = 500_000
TWO_OPT_STARTS = 500


def tours(runs: int = 10) -> None:
    """Tours of 50 random cities: length above the best of 500 descents by 2-opt."""
    gaps = []
    for seed in range(runs):
        cities = np.random.default_rng(seed).random((50, 2))
        result = jaxga.minimize(problems.tour(cities), key=seed, max_evals=MAX_EVALS)
        gaps.append(float(result.fun) / repeated_two_opt(cities, TWO_OPT_STARTS) - 1)
    _report("tours", gaps)


def refined(runs: int = 3) -> None:
    """1,000 random cities with `TourSearch`: length above the Held-Karp bound, and memory."""
    gaps, count = [], 1000
    for seed in range(runs):
        cities = np.random.default_rng(seed).random((count, 2))
        search = jaxga.refine.TourSearch(cdist(cities, cities))
        run = functools.partial(jaxga.minimize, key=seed, max_evals=1000, polish=search)
        seconds, result = timed(run, problems.tour(cities))
        gaps.append(float(result.fun) / held_karp(cities) - 1)
    _report("tours", gaps)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"the last run took {seconds:.0f} s; the process peaked at {peak:.0f} MB")


def knapsacks(runs: int = 10) -> None:
    """Knapsacks of 100 items that hold half their weight: value below the exact optimum."""
    for kind in ("uncorrelated", "weakly correlated", "strongly correlated"):
        gaps = []
        for seed in range(runs):
            generator = np.random.default_rng(seed)
            weights = generator.integers(1, 1001, 100)
            values = {
                "uncorrelated": generator.integers(1, 1001, 100),
                "weakly correlated": np.maximum(weights + generator.integers(-100, 101, 100), 1),
                "strongly correlated": weights + 100,
            }[kind]
            capacity = weights.sum() // 2
            problem = problems.knapsack(values, weights, capacity)
            taken = np.asarray(jaxga.minimize(problem, key=seed, max_evals=MAX_EVALS).x)
            value = values @ taken if weights @ taken <= capacity else 0
            gaps.append(1 - value / exact_knapsack(values, weights, capacity))
        _report(kind, gaps)


def vessel(runs: int = 10) -> None:
    """The pressure vessel with plates in sixteenths of an inch: runs within 0.01 of 6059.714."""
    problem = problems.pressure_vessel(discrete=True)
    for max_evals in (None, MAX_EVALS):
        results = [jaxga.minimize(problem, key=seed, max_evals=max_evals) for seed in range(runs)]
        costs = np.array([each.fun if each.success else np.inf for each in results])
        reached = np.sum(abs(costs - 6059.714) < 0.01)
        print(f"max_evals={max_evals}: {reached} of {runs}, worst {costs.max():.4f}", flush=True)


def _report(name: str, gaps: list[float]) -> None:
    print(f"{name}: median {np.median(gaps):.2%}, worst {max(gaps):.2%}", flush=True)


STUDIES = {study.__name__: study for study in (refined, tours, knapsacks, vessel)}
