"""The runs that are counted or timed. Each is a function of a key, to be compiled whole."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

import jaxga
from benchmarks.common.functions import rastrigin
from benchmarks.generation.rastrigin import EDGE, WORKLOADS, Workload, evosax_search, textbook_ga
from benchmarks.gpu import counter
from jaxga import presets, spaces

GENERATIONS = 2000
NAMES = (
    "small",
    "large",
    "seeds",
    "target",
    "sga",
    "islands",
    "gaot",
    "umga",
    "default",
    "planned",
    "tour",
    "annealing",
    "pareto",
)

Search = Callable[[jax.Array], tuple[Any, Any]]
"""Returns the best value, and the generations that it bred."""


def size(name: str) -> Workload:
    """The size at which evosax's `SimpleGA`, which has no other operators, runs beside `name`."""
    return WORKLOADS.get(name, WORKLOADS["small"])


def ours(name: str, generations: int = GENERATIONS, mark: Callable = counter.mark) -> Search:
    work, driver = size(name), jaxga.minimize
    fun, space = lambda x: mark(rastrigin(x, jnp)), [(-EDGE, EDGE)] * work.genes
    settings: dict[str, Any] = {}
    match name:
        case "small" | "large" | "seeds":
            settings["algorithm"] = textbook_ga(work.members)
        case "target":
            # It is never met, so that the run has a known length.
            settings = {"algorithm": textbook_ga(work.members), "stop": jaxga.stop.Target(-1.0)}
        case "sga":
            space = spaces.Coded(-EDGE, EDGE, shape=work.genes, bits=20, gray=True)
            settings["algorithm"] = presets.sheffield_sga()
        case "islands":
            settings["algorithm"] = presets.sheffield_mpga()
        case "gaot":
            settings["algorithm"] = presets.gaot_float()
        case "umga":
            settings["algorithm"] = presets.umga()
        case "default":
            settings["polish"] = False
        case "planned":
            settings["algorithm"] = presets.default(space, max_evals=10_000 * work.genes)
        case "tour" | "annealing":
            cities, space = jax.random.uniform(jax.random.key(0), (100, 2)), spaces.Permutation(100)
            if name == "annealing":
                settings["algorithm"] = presets.default(space, max_evals=10**6, parallel=1024)

            def fun(order):
                legs = cities[order] - cities[jnp.roll(order, 1)]
                return mark(jnp.linalg.norm(legs, axis=1).sum())
        case "pareto":
            driver = jaxga.pareto

            def fun(x):
                return jnp.stack([mark(rastrigin(x, jnp)), jnp.sum((x - 1) ** 2)])

    def search(key):
        result = driver(fun, space, key=key, generations=generations, **settings)
        return result.fun, result.nit

    return _over_seeds(search, work.runs)


def evosax(work: Workload, generations: int = GENERATIONS, mark: Callable = counter.mark) -> Search:
    search = evosax_search(
        work._replace(generations=generations), lambda x: mark(rastrigin(x, jnp))
    )
    return _over_seeds(lambda key: (search(key)[0], generations), work.runs)


def _over_seeds(search: Search, runs: int) -> Search:
    return search if runs == 1 else lambda key: jax.vmap(search)(jax.random.split(key, runs))
