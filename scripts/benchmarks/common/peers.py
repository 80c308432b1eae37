"""The other optimisers, each run on a batched NumPy function until it raises `Finished`."""

import itertools
from collections.abc import Callable

import numpy as np

Batched = Callable[[np.ndarray], np.ndarray]


class Finished(Exception):
    """The budget is spent or the last target is met."""


def ipop_cma_es(fun: Batched, lower: np.ndarray, upper: np.ndarray, seed: int) -> None:
    """pycma, restarted with twice the population, from the middle 80% of the box."""
    import cma

    random, width = np.random.default_rng(seed), upper - lower
    for restart in itertools.count():
        options = {
            "bounds": [lower, upper],
            "popsize": int(4 + 3 * np.log(lower.size)) * 2**restart,
            "seed": int(random.integers(1, 2**31)),
            "verbose": -9,
        }
        start = lower + width * random.uniform(0.1, 0.9, lower.size)
        strategy = cma.CMAEvolutionStrategy(start, 0.2 * width.max(), options)
        while not strategy.stop():
            points = strategy.ask()
            strategy.tell(points, fun(np.array(points)).tolist())


def scipy_de(fun: Batched, lower: np.ndarray, upper: np.ndarray, seed: int) -> None:
    """SciPy's differential evolution, vectorised, and restarted when its costs have collapsed."""
    from scipy.optimize import Bounds, differential_evolution

    random = np.random.default_rng(seed)
    while True:
        differential_evolution(
            lambda columns: fun(columns.T),
            Bounds(lower, upper),
            maxiter=10**9,
            tol=1e-12,
            polish=False,
            rng=random,
            updating="deferred",
            vectorized=True,
        )


def pymoo_ga(fun: Batched, lower: np.ndarray, upper: np.ndarray, seed: int) -> None:
    """pymoo's GA with its own defaults."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict, *args: object, **keywords: object) -> None:
            out["F"] = fun(x)

    minimize(Wrapped(n_var=lower.size, xl=lower, xu=upper), GA(), ("n_gen", 10**9), seed=seed)


def pygmo_de(fun: Batched, lower: np.ndarray, upper: np.ndarray, seed: int) -> None:
    """pygmo's self-adapting `de1220`, restarted. It evaluates one point at a time."""
    import pygmo

    class Wrapped:
        def fitness(self, x: np.ndarray) -> np.ndarray:
            return fun(x[None])

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return lower, upper

    for seeded in itertools.count(1000 * seed):
        algorithm = pygmo.algorithm(pygmo.de1220(10**6, ftol=1e-12, xtol=1e-12, seed=seeded))
        algorithm.evolve(pygmo.population(Wrapped(), 50, seed=seeded))


def pygmo_sga(members: int, genes: int, generations: int, seed: int) -> tuple:
    """pygmo's GA, and a first population on its own Rastrigin function, which is C++."""
    import pygmo

    settings = {"cr": 0.9, "eta_c": 15, "m": 1 / genes, "param_m": 20, "param_s": 2}
    sga = pygmo.sga(generations, crossover="sbx", mutation="polynomial", seed=seed, **settings)
    return pygmo.algorithm(sga), pygmo.population(pygmo.rastrigin(genes), members, seed=seed)


PEERS = {"ipop-cma-es": ipop_cma_es, "scipy-de": scipy_de, "pymoo-ga": pymoo_ga}
