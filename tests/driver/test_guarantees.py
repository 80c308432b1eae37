import copy
import functools
import pickle
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import operators as ops
from jaxga._xla.trees import Identity
from tests.support import BOX, GA, Witness, assert_same, run, slow, sphere


@pytest.mark.parametrize(
    "algorithm",
    [
        jaxga.GA(10, replacement=ops.Elitist(0)),
        jaxga.Memetic(jaxga.GA(10, offspring=7), every=3),
    ],
    ids=["no elite", "memetic"],
)
def test_the_result_is_true_and_every_point_is_in_the_box(algorithm):
    witness = Witness(sphere)
    for max_evals in (10, 25, 400):
        result = jaxga.minimize(
            witness,
            [(10, 20)] * 3,
            key=1,
            algorithm=algorithm,
            max_evals=max_evals,
            polish=True,
            batched=True,
        )
        points = witness.points()
        assert result.nfev == len(points)
        assert result.nfev + result.njev <= max_evals
        assert points.min() >= 10
        assert points.max() <= 20
        assert result.fun == pytest.approx((points**2).sum(axis=1).min(), rel=1e-6)
        assert result.fun == pytest.approx(float(sphere(result.x)), rel=1e-6)
        members = result.population
        np.testing.assert_allclose(members.fun, (members.x**2).sum(axis=1), rtol=1e-6)
    assert result.fun == pytest.approx(300)


@pytest.mark.slow
def test_the_default_finds_the_optimum_and_repeats_its_run():
    """The plainest call. `scripts/test --all` runs this file with XLA's default flags too."""
    optimum = np.array([3.1, -4.2, 0.7, 4.9, -2.3], np.float32)

    def ripples(x):
        return jnp.sum((x - optimum) ** 2 + 20 * jnp.sin(jnp.pi * (x - optimum)) ** 2)

    result, again, other = (
        jaxga.minimize(ripples, [(-5, 5)] * 5, key=jax.random.key(seed)) for seed in (0, 0, 1)
    )
    assert_same(result, again)
    assert result.history.best[0] != other.history.best[0]
    for each in (result, other):
        assert each.success
        np.testing.assert_allclose(each.x, optimum, atol=1e-4)
        assert each.fun == pytest.approx(float(ripples(each.x)), abs=1e-9)


@pytest.mark.slow
def test_stopping_early_evaluates_nothing_more():
    witness = Witness(sphere)

    def search():
        stop = jaxga.stop.Target(1e-2)
        return jaxga.minimize(
            witness, BOX, key=0, algorithm=GA, generations=5000, stop=stop, batched=True
        )

    for result_of in (search, jax.jit(search)):
        result = result_of()
        assert result.nit < 200
        assert result.nfev == len(witness.points()) == 20 * (result.nit + 1)


@pytest.mark.parametrize("precision", ["float32", slow("float64")], indirect=True)
def test_eager_jit_vmap_and_scan_give_the_same_run(precision):
    def search(key):
        result = run(key=key, stop=jaxga.stop.Target(1e-3), generations=1500)
        return result.x, result.fun, result.nit, result.nfev, result.history.best

    keys = jax.random.split(jax.random.key(3), 3)
    eager = [search(key) for key in keys]
    assert eager[0][0].dtype == eager[0][1].dtype == precision
    assert len({int(each[2]) for each in eager}) > 1, "the runs should stop at different times"
    jitted = jax.jit(search)(keys[0])
    assert_same(jitted[:4], eager[0][:4])
    scanned = jax.lax.scan(lambda _, key: (None, search(key)), None, keys)[1]
    for runs in (jax.vmap(search)(keys), scanned):
        for index, (x, fun, nit, nfev, history) in enumerate(eager):
            assert (runs[2][index], runs[3][index]) == (nit, nfev)
            np.testing.assert_allclose(runs[0][index], x, rtol=1e-4)
            np.testing.assert_allclose(runs[4][index, : nit + 1], history, rtol=1e-2)
            np.testing.assert_allclose(runs[4][index, nit:], fun, rtol=1e-2)


@pytest.mark.slow
def test_a_history_of_several_blocks_is_the_same_under_jit():
    eager, jitted = run(generations=2500), jax.jit(lambda: run(generations=2500))()
    assert_same(jitted.history, eager.history)
    np.testing.assert_array_equal(eager.history.nfev, 20 * np.arange(1, 2502))


@pytest.mark.slow
def test_vmap_over_rates():
    def search(crossing, rate, gene_rate):
        mutation = ops.PolynomialMutation(rate=rate, gene_rate=gene_rate)
        algorithm = jaxga.GA(20, crossover=ops.SBX(rate=crossing), mutation=mutation)
        return run(algorithm=algorithm).history.best

    rates = jnp.array([[0, 0, 0.5], [0, 1, 0], [0, 1, 0.5], [0.9, 0.9, 0.5]])
    no_member, no_gene, mutated, moving = jax.vmap(search)(*rates.T)
    assert no_member[-1] == no_gene[-1] == no_member[0] == mutated[0] == moving[0]
    assert mutated[-1] < mutated[0]
    assert moving[-1] < moving[0] / 10


@pytest.mark.slow
def test_minimize_is_the_ask_and_tell_loop():
    def generation(state, _):
        x, state = GA.ask(state)
        state = GA.tell(state, jax.vmap(sphere, (0, None))(x, 1.0))
        return state, state.best.fun

    x, state = GA.init(0, BOX)
    state = GA.tell(state, jax.vmap(sphere, (0, None))(x, 1.0))
    state, best = jax.lax.scan(generation, state, length=30)
    result = run()
    found = (state.best.x, best), (result.x, result.history.best[1:])
    assert state.nfev == result.nfev
    if jax.config.values["jax_disable_most_optimizations"]:
        assert_same(*found)
    # They are two programs, and an optimiser may fuse a product with a sum in one alone.
    for own, library in zip(*found, strict=True):
        np.testing.assert_allclose(own, library, rtol=1e-6, atol=1e-7)


@pytest.mark.slow
def test_a_resumed_run_is_the_unbroken_run():
    rule = jaxga.stop.Stall(6, tolerance=1e-3)
    whole, first = run(generations=200, stop=rule), run(generations=7, stop=rule)
    assert whole.status == jaxga.Status.STALL
    assert whole.nit > 7
    for cut in (first, run(generations=int(whole.nit) - 1, stop=rule)):
        assert_same(run(generations=200, stop=rule, resume=cut.state), whole)
    traced = jax.jit(lambda state: run(generations=200, stop=rule, resume=state))(first.state)
    assert_same(traced.population, whole.population)
    np.testing.assert_array_equal(traced.history.mean[: whole.nit + 1], whole.history.mean)


def test_a_state_can_be_pickled():
    state = pickle.loads(pickle.dumps(run(generations=7).state))
    assert_same(run(resume=state), run())


def test_a_copy_of_a_function_is_not_mistaken_for_the_original():
    original = Identity(functools.partial(sphere))
    assert copy.deepcopy(original) != original
    assert copy.copy(original) == original


def test_new_keys_data_bounds_rates_and_budgets_never_recompile():
    traces, compilations = [], []

    def objective(x, centre, power):
        traces.append(None)
        return sphere(x, centre) ** power

    def search(step):
        crossover = ops.SBX(eta=step if step % 2 else step + 0.5, rate=np.float32(1 - step / 40))
        return jaxga.minimize(
            objective,
            [(-1 - step, 1.5 + step)] * 2,
            key=[step, jax.random.key(step), jax.random.PRNGKey(step)][step % 3],
            args=(step / 10, step + 1),
            algorithm=jaxga.GA(10, crossover=crossover),
            generations=step + 1,
            stop=jaxga.stop.Target(-step),
        )

    def listen(event, duration, **details):
        if event.endswith("backend_compile_duration"):
            compilations.append(details)

    for step in range(3):
        search(step)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        assert [int(search(step).nit) for step in range(3, 20)] == list(range(4, 21))
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert len(traces) == 20, "each call reads the objective once"
    assert compilations == []


def test_an_objective_that_closes_over_a_tracer_leaks_nothing():
    def best(centre):
        return jaxga.minimize(lambda x: sphere(x, centre), BOX, key=0, algorithm=GA).x

    with jax.checking_leaks():
        assert jax.eval_shape(best, 1.0).shape == (2,)


@pytest.mark.slow
def test_an_objective_may_close_over_a_vmapped_value():
    def best(centre):
        call = {"key": np.zeros(2, np.uint32), "algorithm": GA, "generations": 0}
        return jaxga.minimize(lambda x: centre + 0 * x[0], BOX, **call).fun

    np.testing.assert_array_equal(jax.vmap(best)(jnp.arange(2.0)), [0, 1])


@pytest.mark.slow
def test_importing_touches_neither_configuration_nor_device_and_leaves_slow_imports():
    program = """
import sys
import jax
before = dict(jax.config.values)
from jaxga import *
assert not {"matplotlib", "optax", "scipy.optimize", "scipy.stats", "tqdm"} & set(sys.modules)
assert {name: jax.config.values[name] for name in before} == before
# This is refused once a backend has started, as making any array would start one.
jax.config.update("jax_num_cpu_devices", 3)
assert jax.device_count("cpu") == 3
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
def test_one_bad_run_in_a_vmap_gets_a_status():
    def search(centre, upper):
        return run(args=(centre,), space=jaxga.spaces.Real(-5, upper, shape=2), generations=100)

    centres = jnp.array([1, jnp.nan, -2, 3, 0])
    runs = jax.vmap(search)(centres, jnp.array([5, 5, 5, 5, -9.0]))
    assert runs.success.tolist() == [True, False, True, True, False]
    np.testing.assert_allclose(runs.x[runs.success, 0], [1, -2, 3], atol=0.05)
    assert "no finite value" in runs.message[1]
    assert "reversed" in runs.message[4]
    assert runs.population.x.shape == (5, 20, 2)


@pytest.mark.parametrize("algorithm", [GA, slow(None)], ids=["GA", "default"])
def test_the_run_lowers_for_cuda_and_tpu_with_no_host_callback(algorithm):
    def search(seed):
        stop = jaxga.stop.Stall(10)
        return run(key=seed, algorithm=algorithm, ineq=lambda x, _: x[0], stop=stop, polish=True).x

    exported = jax.export.export(jax.jit(jax.vmap(search)), platforms=["cuda", "tpu"])(
        jnp.arange(2)
    )
    assert exported.platforms == ("cuda", "tpu")
    assert not re.search(r"custom_call @\S*callback|stablehlo.send", exported.mlir_module())
