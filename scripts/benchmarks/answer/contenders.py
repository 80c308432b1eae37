"""The contenders of `target`. Each imports its library, and returns `run(seed)`.

A run ends as soon as it meets the target, and returns the evaluations made; or None if it gives up.
"""

import contextlib
import functools
import importlib
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.common.peers import Finished, pygmo_sga

# The budget of the contenders that are compiled, and so cannot watch a clock.
EVALUATIONS_PER_GENE = 10_000
GA_GENERATIONS = 2000


class Task(NamedTuple):
    """A function on a box, to be brought down to `target`."""

    function: Callable
    genes: int
    bounds: tuple[float, float]
    target: float
    solution: float = 0
    rotated: bool = False

    @functools.cache  # noqa: B019
    def instance(self, seed):
        """A point in the middle 80% of the box to move the optimum to, and a rotation about it."""
        random, (low, high) = np.random.default_rng(seed), self.bounds
        point = low + (high - low) * random.uniform(0.1, 0.9, self.genes)
        return point, np.linalg.qr(random.normal(size=(self.genes, self.genes)))[0]

    def value(self, x, point, rotation, module=np):
        moved = (x - point) @ rotation if self.rotated else x - point
        return self.function(moved + self.solution, module)


def _minimize(task, fun, seed, **settings):
    import jaxga

    stop = jaxga.stop.Target(task.target)
    result = jaxga.minimize(fun, [task.bounds] * task.genes, key=seed, stop=stop, **settings)
    return int(result.nfev) if float(result.fun) <= np.float32(task.target) else None


def our_default(task):
    import jax.numpy as jnp

    importlib.import_module("jaxga")
    fun = functools.partial(task.value, module=jnp)
    return lambda seed: _minimize(task, fun, seed, args=task.instance(seed))


def our_ga(task, members):
    """`GA(members)`, on the function as it stands."""
    import jax.numpy as jnp

    import jaxga

    fun = functools.partial(task.function, module=jnp)
    return lambda seed: _minimize(
        task, fun, seed, algorithm=jaxga.GA(members), generations=GA_GENERATIONS
    )


def sga_generations(task, members, seed):
    """The generations that pygmo's GA needs, or None. It has no target to stop at."""
    algorithm, population = pygmo_sga(members, task.genes, 1, seed)
    for generations in range(GA_GENERATIONS + 1):
        if population.champion_f[0] <= task.target:
            return generations
        population = algorithm.evolve(population)
    return None


def sga(task, members, runs):
    """pygmo's GA on its own Rastrigin, in one call as long as each seed is known to need."""
    needed = [sga_generations(task, members, seed) for seed in range(runs)]

    def run(seed):
        if needed[seed] is None:
            return None
        algorithm, population = pygmo_sga(members, task.genes, needed[seed], seed)
        population = algorithm.evolve(population)
        assert population.champion_f[0] <= task.target, "the run did not repeat itself"
        return population.problem.get_fevals()

    return run


def in_numpy(task, optimizer, seconds):
    """One of `common.peers`, cut off after `seconds`."""
    lower, upper = (np.full(task.genes, float(bound)) for bound in task.bounds)

    def run(seed, seconds=seconds):
        instance, deadline = task.instance(seed), time.perf_counter() + seconds
        spent, reached = 0, False

        def fun(points):
            nonlocal spent, reached
            if time.perf_counter() > deadline:
                raise Finished
            values = task.value(points, *instance)
            spent, reached = spent + len(values), values.min() <= task.target
            if reached:
                raise Finished
            return values

        with contextlib.suppress(Finished):
            optimizer(fun, lower, upper, seed)
        return spent if reached else None

    run(0, seconds=0)  # For its imports.
    return run


def evosax(task, name, members):
    """An evosax strategy in one compiled loop, in float32. It has no bounds and no restarts."""
    import jax
    import jax.numpy as jnp
    from evosax import algorithms

    (low, high), most = task.bounds, EVALUATIONS_PER_GENE * task.genes // members
    strategy = getattr(algorithms, name)(members, np.zeros(task.genes, np.float32))
    parameters = strategy.default_params

    @jax.jit
    def search(seed, *instance):
        fun = jax.vmap(lambda x: task.value(x, *instance, jnp))
        drawing, starting, key = jax.random.split(jax.random.key(seed), 3)
        x = jax.random.uniform(drawing, (members, task.genes), minval=low, maxval=high)
        if hasattr(parameters, "std_init"):
            settings = parameters.replace(std_init=0.2 * (high - low))
            state = strategy.init(starting, x[0], settings)
        else:
            settings, state = parameters, strategy.init(starting, x, fun(x), parameters)

        def generation(state):
            asking, telling = jax.random.split(jax.random.fold_in(key, state.generation_counter))
            x, state = strategy.ask(asking, state, settings)
            return strategy.tell(telling, x, fun(x), state, settings)[0]

        def unfinished(state):
            return (state.best_fitness > task.target) & (state.generation_counter < most)

        state = jax.lax.while_loop(unfinished, generation, state)
        return state.best_fitness <= task.target, state.generation_counter

    def run(seed):
        reached, generations = jax.device_get(search(seed, *task.instance(seed)))
        return members * int(generations) if reached else None

    return run
