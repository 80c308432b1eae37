import concurrent.futures
import functools
import math
import multiprocessing
import os
import signal
import time
import traceback

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

import jaxga
from jaxga import Status, blackbox
from tests.support import BOX, GA, assert_same, pick

POINTS = np.arange(6.0, dtype=np.float32).reshape(3, 2)


class Simulator:
    """Counts its calls, and does `mishap` at call number `at`."""

    def reset(self, at=None, mishap=None):
        self.calls, self.at, self.mishap = 0, at, mishap

    def __call__(self, x, centre):
        assert type(x) is np.ndarray
        self.calls += 1
        if self.calls == self.at:
            self.point = x.copy()
            self.mishap()
        x -= centre
        return 1e3 + math.fsum(x * x)


simulator = Simulator()
CALL = {"key": 0, "args": 1 / 3, "algorithm": GA, "generations": 10, "polish": True}
CALL["stop"] = jaxga.stop.Target(0)


def simulate(at=None, mishap=None, **arguments):
    simulator.reset(at, mishap)
    return jaxga.minimize(blackbox(simulator), BOX, **CALL | arguments)


def press_ctrl_c():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.05)


@pytest.mark.slow
def test_polishes_in_float64_and_counts_every_call(x64):
    result = simulate()
    assert result.nfev == simulator.calls > 220
    assert result.njev == 0
    # Float32 has steps of 6e-5 here.
    assert 0 <= result.fun - 1e3 < 1e-9
    assert result.fun == simulator(np.array(result.x), 1 / 3)


@pytest.mark.slow
@pytest.mark.parametrize("at", [3, 150, 223], ids=["first population", "later", "polishing"])
def test_raises_the_original_exception_with_the_point(x64, at, caplog):
    with pytest.raises(ZeroDivisionError) as caught:
        simulate(at, lambda: 1 / 0)
    assert simulator.calls == at
    assert "<lambda>" in [frame.name for frame in traceback.extract_tb(caught.tb)]
    assert all(repr(value)[:12] in caught.value.__notes__[0] for value in simulator.point.tolist())
    assert not caplog.records


@pytest.mark.parametrize("at", [150, 223], ids=["breeding", "polishing"])
def test_ctrl_c_gives_the_best_so_far(x64, at):
    result = simulate(at, press_ctrl_c)
    assert result.status == Status.INTERRUPTED
    assert result.nfev < at == simulator.calls
    assert result.fun == simulate().history.best[result.nit]


def test_replicated_runs_that_stop_early_are_counted_exactly(x64):
    simulator.reset()
    arguments = CALL | {"stop": jaxga.stop.Target(1e3 + 0.02)}
    runs = jaxga.replicate(blackbox(simulator), BOX, runs=5, **arguments)
    assert len(set(runs.nit.tolist())) > 1
    assert runs.nfev.sum() == simulator.calls
    alone = simulate(**arguments | {"key": jax.random.split(jax.random.key(0), 5)[3]})
    assert_same(pick((runs.x, runs.nfev), 3), (alone.x, alone.nfev))


@pytest.mark.slow
def test_serves_dict_genomes_constraints_and_memetic_counts(x64):
    calls = []

    def cost(x, table):
        calls.append(x)
        if x["a"][0] < -1:
            raise RuntimeError("The simulation diverged.")
        return np.sum(x["a"] ** 2) + x["b"] ** 2

    def limits(x, table):
        return [table["least"] - x["a"][0], len(table["name"]) - x["b"]]

    result = jaxga.minimize(
        blackbox(cost, on_error="worst"),
        jaxga.spaces.Real(-3, 3, like={"a": np.zeros(2), "b": 0.0}),
        key=0,
        args=({"least": 0.5, "name": "ab"},),
        ineq=blackbox(limits, shape=2),
        algorithm=jaxga.Memetic(GA, count=3, every=5),
        generations=5,
    )
    assert any(x["a"][0] < -1 for x in calls)
    assert result.nfev == len(calls)
    np.testing.assert_allclose([*result.x["a"], result.x["b"]], [0.5, 0, 2], atol=1e-5)


def test_a_batched_function_gets_whole_batches_and_unbatched_data():
    shapes = []

    def total(x, scale):
        shapes.append((x.shape, scale.shape))
        x *= scale
        return x.sum(axis=1)

    each = jax.vmap(blackbox(total, batched=True), (0, None))
    np.testing.assert_array_equal(each(POINTS, jnp.float32(2)), [2, 10, 18])
    assert shapes == [((3, 2), ())]
    found = jax.vmap(each, (None, 0))(POINTS, jnp.array([1.0, 3.0]))
    np.testing.assert_array_equal(found, [[1, 5, 9], [3, 15, 27]])
    assert shapes[1:] == [((3, 2), ())] * 2


@pytest.mark.parametrize("batched", [False, True])
def test_only_the_points_that_fail_rank_last(batched):
    def picky(x):
        if np.any(x == 3):
            raise ValueError
        return x[..., 0]

    values = jax.vmap(blackbox(picky, batched=batched, on_error="worst"))(POINTS)
    np.testing.assert_array_equal(values, [0, np.nan, 4])


def test_args_may_hold_text():
    box = blackbox(lambda x, names: float(len(names[0])))
    result = jaxga.minimize(box, BOX, key=0, args=(np.array(["abc"]),), algorithm=GA, generations=0)
    assert result.fun == 3


def test_keys_arrive_as_seeds_for_numpy():
    def draw(x, *, key):
        return np.random.default_rng(key).integers(1000)

    keys = jax.random.split(jax.random.key(0), 3)
    expected = [draw(None, key=np.asarray(jax.random.key_data(key))) for key in keys]
    np.testing.assert_array_equal(jax.vmap(blackbox(draw))(POINTS, key=keys), expected)


@pytest.mark.slow
def test_a_process_pool_gives_values_and_exceptions(x64):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        values = jax.vmap(blackbox(scipy.optimize.rosen, map=pool.map))(POINTS)
        np.testing.assert_array_equal(values, scipy.optimize.rosen(POINTS.T))
        with pytest.raises(ValueError, match="at x = -1"):
            blackbox(math.sqrt, map=pool.map)(-1.0)


def test_float64_is_not_narrowed_silently():
    with pytest.warns(UserWarning, match="jax_enable_x64"):
        jax.vmap(blackbox(lambda x: 0.1))(POINTS).block_until_ready()
    jax.vmap(blackbox(lambda x: np.float32(0.1)))(POINTS).block_until_ready()
    with pytest.raises(UserWarning, match="args holds float64"):
        jaxga.minimize(blackbox(np.dot), BOX, key=0, args=np.array([0.1, 0.2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blackbox(3), "fun is 3"),
        (lambda: blackbox(np.sum, shape=0), "shape is 0"),
        (lambda: blackbox(np.sum, map=4), "map is 4"),
        (lambda: blackbox(np.sum, map=map, batched=True), "both map and batched"),
        (lambda: blackbox(np.sum, on_error="skip"), "on_error is 'skip'"),
        (lambda: blackbox(np.abs, on_error="worst")(POINTS[0]), r"shape \(2,\).*shape="),
        (lambda: blackbox(lambda x: None)(POINTS[0]), "returned None"),
        (lambda: blackbox(np.sum, map=lambda f, xs: [f])(POINTS[0]), "map returned"),
        (functools.partial(jax.grad(blackbox(np.sum)), POINTS[0]), "no derivative"),
        (lambda: jaxga.minimize(blackbox(np.sum), BOX, key=0, batched=True), "batched is True"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
