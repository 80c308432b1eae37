"""The four headline workloads: Rastrigin in float32, by a binary tournament, SBX, polynomial
mutation and one elite. Each contender imports its own library, and nothing else."""

import functools
import importlib
from typing import NamedTuple

import numpy as np

from benchmarks.common.functions import rastrigin
from benchmarks.common.peers import pygmo_sga
from benchmarks.generation.race import race

EDGE = 5.12


class Workload(NamedTuple):
    members: int
    genes: int
    generations: int
    runs: int = 1


WORKLOADS = {
    "small": Workload(100, 20, 1000),
    "medium": Workload(1024, 100, 100),
    "large": Workload(16_384, 100, 40),
    "seeds": Workload(100, 20, 200, runs=64),
}


def textbook_ga(members):
    """The workloads' GA, spelled out so that it does not follow `GA()`'s defaults."""
    from jaxga import GA, operators

    return GA(
        members,
        selection=operators.Tournament(2),
        crossover=operators.SBX(eta=15, rate=0.9, gene_rate=0.5),
        mutation=operators.PolynomialMutation(eta=20, symmetric=True),
        replacement=operators.Elitist(1),
    )


def jax_objective():
    import jax.numpy as jnp

    return functools.partial(rastrigin, module=jnp)


def over_keys(search, work, *, jit=True):
    """A run of `search(key)`, vmapped if the workload has several; its best is their median."""
    import jax

    keys = jax.random.split(jax.random.key(0), work.runs)
    keys, search = (keys[0], search) if work.runs == 1 else (keys, jax.vmap(search))
    search = jax.jit(search) if jit else search
    # Everything that is returned is computed and waited for; the first item is the best value.
    return lambda: float(np.median(jax.block_until_ready(search(keys))[0]))


def ours(work):
    import jaxga

    fun, algorithm = jax_objective(), textbook_ga(work.members)

    def search(key):
        bounds = [(-EDGE, EDGE)] * work.genes
        result = jaxga.minimize(
            fun, bounds, key=key, algorithm=algorithm, generations=work.generations
        )
        return result.fun, result

    return over_keys(search, work, jit=work.runs > 1)


def evosax_search(work, objective):
    """evosax's `SimpleGA` as a function of a key; it returns the best value and its history."""
    import jax
    from evosax.algorithms import SimpleGA

    fun = jax.vmap(objective)
    strategy = SimpleGA(work.members, np.zeros(work.genes, np.float32), lambda step: 0.02)
    parameters = strategy.default_params.replace(crossover_rate=0.5)

    def generation(state, key):
        asking, telling = jax.random.split(key)
        x, state = strategy.ask(asking, state, parameters)
        state, metrics = strategy.tell(telling, x, fun(x), state, parameters)
        return state, metrics["best_fitness"]

    def search(key):
        keys = jax.random.split(key, work.generations + 2)
        x = jax.random.uniform(keys[0], (work.members, work.genes), minval=-EDGE, maxval=EDGE)
        state = strategy.init(keys[1], x, fun(x), parameters)
        state, history = jax.lax.scan(generation, state, keys[2:])
        return state.best_fitness, history

    return search


def evosax(work):
    return over_keys(evosax_search(work, jax_objective()), work)


def pygmo(work):
    importlib.import_module("pygmo")

    def search():
        algorithm, population = pygmo_sga(*work[:3], seed=0)
        return algorithm.evolve(population).champion_f[0]

    return search


def pymoo(work):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem("rastrigin", n_var=work.genes)
    operators = {"crossover": SBX(eta=15, prob=0.9), "mutation": PM(eta=20, prob=1)}
    algorithm = GA(work.members, eliminate_duplicates=False, **operators)
    return lambda: minimize(problem, algorithm, ("n_gen", work.generations + 1), seed=0).F[0]


def textbook(work):
    from benchmarks.generation.textbook import search

    fun = jax_objective()
    return over_keys(lambda key: (search(key, fun, -EDGE, EDGE, *work[:3]),), work)


def objective_alone(work):
    import jax

    fun = jax.vmap(jax_objective())
    x = jax.random.uniform(jax.random.key(0), work[:2], minval=-EDGE, maxval=EDGE)

    def search(key):
        # The points move, so that the compiler cannot evaluate them once for all generations.
        def generation(values, shift):
            return jax.numpy.minimum(values, fun(x + shift)), None

        shifts = jax.random.uniform(key, (work.generations,), maxval=1e-3)
        return (jax.lax.scan(generation, fun(x), shifts)[0].min(),)

    return over_keys(search, work)


def run(name):
    """Race the contenders on one workload."""
    work = WORKLOADS[name]
    contenders = {"jaxga": ours, "evosax": evosax}
    if name in ("small", "medium"):
        contenders |= {"pygmo": pygmo, "pymoo": pymoo}
    contenders |= {"textbook JAX": textbook, "objective alone": objective_alone}
    entered = {label: functools.partial(make, work) for label, make in contenders.items()}
    shape = f"{work.members:,} x {work.genes}" + (f", {work.runs} runs" if work.runs > 1 else "")
    race(f"{name}: {shape}", work.generations, entered)
