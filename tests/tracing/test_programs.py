"""Each call sees the problem as it is then, and equal code shares a program."""

import dataclasses
import functools
import gc
import subprocess
import sys
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest

import jaxga
from jaxga import operators as ops
from jaxga import refine
from jaxga._tracing import programs
from tests.support import BOX, compilations, sphere
from tests.tracing.support import CALL, GA, run

CENTRE = 1.0


@dataclasses.dataclass
class Data:
    centre: float

    def cost(self, x):
        return sphere(x, self.centre)


def reads_a_global(x):
    return sphere(x, CENTRE)


def holders():
    """Pairs of a call and a function that moves its optimum."""
    data, table, array = Data(1.0), pd.DataFrame({"centre": [1.0, 1.0]}), np.ones(2)
    single, settings = np.ones(2, np.float32), {"centre": 1}
    move = functools.partial(setattr, data, "centre")
    on_host = jaxga.blackbox(lambda x, data: np.float32(np.sum((x - data.centre) ** 2)))

    def holds_a_trace(x, centre, kept=[]):  # noqa: B006
        kept.append(jax.make_jaxpr(lambda x: x + array)(np.ones(2)))
        return sphere(x, centre)

    def through_a_callback(x):
        centre, like = data.centre, jax.ShapeDtypeStruct((), x.dtype)
        return jax.pure_callback(
            lambda x: np.sum((np.asarray(x) - centre) ** 2, -1), like, x, vmap_method="expand_dims"
        )

    return {
        "dataclass": ({"fun": lambda x, data: sphere(x, data.centre), "args": data}, move),
        "method": ({"fun": data.cost}, move),
        "global": ({"fun": reads_a_global}, functools.partial(globals().__setitem__, "CENTRE")),
        "table": (
            {"fun": lambda x, table: sphere(x, table["centre"].to_numpy()), "args": table},
            functools.partial(table.__setitem__, "centre"),
        ),
        "array": ({"fun": lambda x: sphere(x, array)}, array.fill),
        "array beside a rule": ({"fun": lambda x: jax.nn.relu(sphere(x, array))}, array.fill),
        "array in a batch": (
            {
                "fun": lambda x: jnp.sum((x - array[None]) ** 2, 1) + 0 * (x @ array),
                "batched": True,
            },
            array.fill,
        ),
        "array in args": ({"fun": holds_a_trace, "args": array}, array.fill),
        "float32 array": ({"fun": lambda x: sphere(x, single)}, single.fill),
        "dict": (
            {"fun": lambda x: sphere(x, settings["centre"])},
            lambda c: settings.update(centre=c),
        ),
        "batched": ({"fun": lambda x: jax.vmap(data.cost)(x), "batched": True}, move),
        "repair": ({"fun": lambda x: x.sum(), "repair": lambda x: 0 * x + data.centre}, move),
        "black box": ({"fun": on_host, "args": data}, move),
        "callback": ({"fun": through_a_callback}, move),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", holders())
def test_a_change_between_calls_is_seen(name):
    call, move = holders()[name]
    for centre in (1.0, 4.0):
        move(centre)
        with compilations() as compiled:
            np.testing.assert_allclose(run(**call).x, centre, atol=0.05)
    # A callback of the user's own is part of its program.
    assert name == "callback" or compiled == []


@pytest.mark.slow
def test_rules_statistics_operators_and_schedules_see_a_change_too():
    data = Data(0.0)

    def search():
        def mutation(key, genomes, context):
            return 0 * genomes + data.centre + context.rate(lambda _: 0.0)

        replacement = ops.Elitist(0)
        crossover = ops.SBX(eta=lambda generation: data.centre + 0 * generation)
        return run(
            lambda x: x.sum(),
            algorithm=jaxga.GA(4, crossover=crossover, mutation=mutation, replacement=replacement),
            stop=lambda state: state.generation >= data.centre,
            statistics=lambda state: data.centre * state.nfev,
        )

    for data.centre in (1.0, 4.0):
        with compilations() as compiled:
            result = search()
        assert result.nit == data.centre
        assert result.history.statistics[0] == 4 * data.centre
        np.testing.assert_array_equal(result.population.x, data.centre)
    assert compiled == []


@pytest.mark.slow
def test_refiners_and_tell_see_a_change():
    data, memetic = Data(0.0), jaxga.Memetic(GA, refine.LBFGS())
    x, state = memetic.init(0, BOX)
    x, state = memetic.ask(memetic.tell(state, 1e3 + x[:, 0]))
    for data.centre in (1.0, 4.0):
        with compilations() as compiled:
            alone = refine.LBFGS()(data.cost, np.zeros(2)).x
            told = memetic.tell(state, np.full(20, 1e3), objective=jaxga.Objective(data.cost))
        np.testing.assert_allclose([alone, told.best.x], data.centre, atol=1e-4)
    assert compiled == []


CELL = """
weights = np.linspace(1, scale, 2)

@jax.jit
def inner(x):
    return jax.lax.scan(lambda total, term: (total + term, None), 0.0, jax.nn.relu(x) * weights)[0]

schedule = optax.exponential_decay(scale / 10, 20, 0.5)
result = jaxga.minimize(
    lambda x: inner(x) + jnp.sum(jnp.sort(x) ** 2) + jax.random.normal(jax.random.key(0)),
    [(-5, 5)] * 2,
    key=0,
    algorithm=jaxga.GA(4, mutation=jaxga.operators.GaussianMutation(schedule)),
    polish=jaxga.refine.Projected(optax.sgd(schedule), iterations=3),
    generations=3,
)
"""


def test_a_cell_that_is_run_again_compiles_nothing():
    for again, scale in enumerate([2.0, 2.0, 3.0]):
        names = {"jax": jax, "jnp": jnp, "np": np, "optax": optax, "jaxga": jaxga, "scale": scale}
        with compilations() as compiled:
            exec(CELL, names)
        x = np.asarray(names["result"].x)
        noise = jax.random.normal(jax.random.key(0))
        true = np.maximum(x, 0) @ names["weights"] + x @ x + noise
        assert names["result"].fun == pytest.approx(float(true), rel=1e-5)
        assert bool(compiled) != bool(again), compiled


def test_functions_that_differ_only_in_a_derivative_are_told_apart():
    def with_slope(sign):
        @jax.custom_jvp
        def square(x):
            return x @ x

        square.defjvp(lambda x, dx: (square(*x), sign * 2 * x[0] @ dx[0]))
        return refine.Projected(optax.sgd(0.25), iterations=9)(square, np.ones(2)).fun

    assert with_slope(1.0) < 1e-4
    assert with_slope(-1.0) == 2


@pytest.mark.slow
def test_fresh_functions_do_not_pile_up():
    run(lambda x: sphere(x, np.zeros(2)))
    before, references = programs._program.cache_info().misses, []
    for centre in np.linspace(-4, 4, 200):
        data = np.full(2, centre, np.float32)
        fun = lambda x, data=data: sphere(x, data)  # noqa: E731
        np.testing.assert_allclose(run(fun).x, centre, atol=0.1)
        references += [weakref.ref(fun), weakref.ref(data)]
    del fun, data
    gc.collect()
    assert programs._program.cache_info().misses == before
    assert sum(reference() is not None for reference in references) <= 2


@pytest.mark.slow
def test_clearing_the_caches_frees_the_data():
    # In a process of its own, since the other tests share programs.
    program = """
import gc, weakref, jax, jax.numpy as jnp, numpy as np, jaxga
ga = jaxga.GA(2, crossover=jaxga.operators.NoCrossover(), mutation=lambda key, x, context: x)
def search(wrap):
    data = np.ones(2, np.float32)
    fun = wrap(lambda x: ((x - data) ** 2).sum())
    stop = lambda state: state.nfev < jnp.sum(data)
    jaxga.minimize(fun, [(0, 1)] * 2, key=0, algorithm=ga, generations=0, stop=stop)
    return weakref.ref(data)
references = [search(wrap) for wrap in (lambda f: f, jax.jit, jaxga.blackbox)]
jax.clear_caches()
gc.collect()
assert [reference() for reference in references] == [None] * 3
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_a_thread_may_search_after_the_main_one_has_ended():
    program = """
import threading, jaxga
def search():
    threading.main_thread().join()
    ga = jaxga.GA(2, crossover=jaxga.operators.NoCrossover())
    print(jaxga.minimize(lambda x: x[0], [(0, 1)], key=0, algorithm=ga, generations=1).nit)
threading.Thread(target=search).start()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "1\n", done.stderr


@pytest.mark.slow
def test_strict_promotion_changes_nothing():
    def search():
        call = CALL | {"args": 1.0, "algorithm": None, "stop": jaxga.stop.Stall(99)}
        result = jaxga.minimize(sphere, **call)
        return result.x, result.population.fun, result.state.best.x, repr(result)

    with jax.numpy_dtype_promotion("strict"):
        np.testing.assert_allclose(search()[0], 1, atol=1e-4)
        tours = (space := jaxga.spaces.Permutation(5)).sample(key := jax.random.key(0), 3)
        alone = jax.jit(lambda: ops.InversionMutation()(key, tours, ops.Context(space)))()
    assert space.contains(alone)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rbg", "unsafe_rbg"])
def test_other_generators_give_the_same_run_everywhere(kind):
    typed, call = jax.random.key(3, impl=kind), CALL | {"args": 1.0, "generations": 0}
    runs = jaxga.replicate(sphere, runs=3, **call | {"key": typed})
    for index, key in enumerate(jax.random.split(typed, 3)):
        alone = jaxga.minimize(sphere, **call | {"key": key})
        np.testing.assert_allclose(runs.population.x[index], alone.population.x, atol=1e-6)
    with jax.default_prng_impl(kind):
        legacy = GA.init(jax.random.PRNGKey(3), BOX)[0]
    np.testing.assert_array_equal(legacy, GA.init(typed, BOX)[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [-1, -(2**31), 7])
def test_a_seed_gives_the_same_run_under_jit(seed, precision):
    first = GA.init(seed, BOX)[0]
    for other in (
        jax.jit(lambda seed: GA.init(seed, BOX)[0])(seed),
        GA.init(jnp.int32(seed), BOX)[0],
    ):
        np.testing.assert_allclose(other, first, atol=1e-6)
