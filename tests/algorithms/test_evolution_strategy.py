"""The evolution strategy, common keys, and when the default picks them."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.stats

import jaxga
from jaxga import presets
from jaxga.algorithms import EvolutionStrategy, Noisy
from jaxga.spaces import Around, Real

GOAL = np.random.default_rng(0).normal(size=120).astype(np.float32) / 2
SPACE = Around(np.zeros(120))


def error(x):
    return jnp.sum((x - jnp.broadcast_to(GOAL, jnp.shape(x))) ** 2, axis=-1)


def noisy_error(x, *, key):
    # The luck of an episode dwarfs the differences between candidates.
    return error(x) + 30 * jax.random.normal(key)


def run(key=0, **options):
    options = {"max_evals": 12_000} | options
    return jaxga.minimize(noisy_error, SPACE, key=key, with_key=True, **options)


def test_a_step_is_the_optimisers_on_the_ranks_of_mirrored_pairs():
    strategy = EvolutionStrategy(12, optimizer=optax.sgd(0.01), deviation_rate=0, stride_rate=0)
    x, state = strategy.init(0, SPACE)
    x, state = strategy.ask(strategy.tell(state, error(x)))
    np.testing.assert_array_equal(x[::2], -x[1::2])
    np.testing.assert_allclose(x[:10].std(), 0.1, rtol=0.1)
    # With ties, and far from the probes' values.
    costs = np.array([3, 1, 1, 3, 9, 2, 4, 1, 5, 6, 0, 0.0])
    after, _ = strategy.ask(strategy.tell(state, costs))

    ranks = scipy.stats.zscore(scipy.stats.rankdata(costs[:10] - np.repeat([2, 4, 5.5], [4, 4, 2])))
    slope = ranks / np.sqrt(12) @ np.asarray(x[:10]) / 10 / 0.1**2
    np.testing.assert_allclose((after[0] + after[1]) / 2, -0.01 * slope, atol=1e-6)


@pytest.mark.slow
def test_the_default_sees_through_luck_and_returns_the_mean():
    result = run()
    assert error(result.x) < 0.01 * error(0 * GOAL)
    assert error(result.x) < 0.5 * np.median(error(result.population.x))
    assert result.nfev <= 12_000
    # `fun` is a mean of at least 16 draws, and no record of luck.
    assert abs(result.fun - error(result.x)) < 3 * 30 / 4


@pytest.mark.slow
def test_it_is_the_same_run_resumed_traced_or_replicated(tmp_path):
    whole, path = run(), tmp_path / "run.npz"
    run(checkpoint=path, generations=30)
    np.testing.assert_array_equal(run(checkpoint=path).x, whole.x)
    short = run(generations=3)
    traced = jax.jit(lambda key: run(key, generations=3).population.x)(jax.random.key(0))
    np.testing.assert_allclose(traced, short.population.x, atol=1e-5)
    runs = jaxga.replicate(noisy_error, SPACE, key=0, runs=3, with_key=True, max_evals=12_000)
    assert (error(runs.x) < 0.01 * error(0 * GOAL)).all()
    assert len(np.unique(runs.fun)) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "groups"),
    [
        (Noisy(EvolutionStrategy(8), count=2), [4, 4, 1, 1, 1, 1]),
        (Noisy(EvolutionStrategy(8), count=1, common_keys=False), [1] * 10),
        (Noisy(jaxga.GA(6, offspring=6), count=1, common_keys=True), [7, 1, 1]),
    ],
)
def test_children_share_keys_and_the_repeats_do_not(algorithm, groups):
    seen = []

    def record(x, key):
        seen.append([tuple(each) for each in key])
        return np.float32(x[:, 0])

    box = jaxga.blackbox(record, batched=True)
    jaxga.minimize(box, [(0, 1)], key=0, with_key=True, algorithm=algorithm, generations=2)
    assert [seen[1].count(key) for key in dict.fromkeys(seen[1])] == groups
    assert not set(seen[1]) & set(seen[2])


@pytest.mark.slow
def test_deviations_and_strides_adapt_and_failures_do_no_harm():
    weights = np.repeat([1000.0, 1.0], 5)

    def cost(x, goal):
        return jnp.where(x[0] > 1.1 * goal, jnp.nan, jnp.sum(weights * (x - goal) ** 2))

    def solve(goal=1.0, generations=500, **rates):
        strategy = EvolutionStrategy(**rates)
        settings = {"args": (goal,), "algorithm": strategy, "generations": generations}
        return jaxga.minimize(cost, Around(np.zeros(10)), key=0, **settings)

    adapted, fixed = solve(), solve(deviation_rate=0, stride_rate=0)
    assert adapted.fun < 0.01 * fixed.fun
    # At its first stride, it cannot go further than 500 steps of 0.03.
    assert solve(50.0, deviation_rate=0, stride_rate=0).x.max() < 20
    assert solve(50.0, deviation_rate=0).x[:5].min() > 49
    spread = solve(generations=100).population.x.std(axis=0)
    assert np.median(spread[:5]) < np.median(spread[5:]) / 3


@pytest.mark.slow
def test_another_learning_rate_compiles_nothing(caplog):
    def solve(rate):
        strategy = EvolutionStrategy(optimizer=optax.adamw(optax.linear_schedule(rate, 0, 200)))
        return jaxga.minimize(error, SPACE, key=0, algorithm=strategy, generations=200).fun

    slow = solve(0.0001)
    with jax.log_compiles():
        assert solve(0.03) < 0.1 * slow
    assert not [each for each in caplog.messages if "Compiling" in each]


def test_when_the_default_picks_it():
    def picks(space, max_evals=10_000, **options):
        algorithm = presets.default(space, max_evals=max_evals, **options)
        assert isinstance(algorithm, Noisy) == options.get("noisy", False)
        return isinstance(
            algorithm.algorithm if "noisy" in options else algorithm, EvolutionStrategy
        )

    few, box = Around(np.zeros(5)), Real(-1, 1, shape=120)
    assert picks(SPACE) and picks(few, noisy=True) and picks(box, noisy=True)
    assert not (picks(few) or picks(box) or picks([(0, 1)], noisy=True))
    assert not (picks(SPACE, constrained=True) or picks(SPACE, max_evals=30))


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("parallel", [2, 7, 8, 24, 50, 64, 1024])
def test_a_generation_fills_whole_rounds(parallel, noisy):
    algorithm = presets.default(SPACE, max_evals=10**6, parallel=parallel, noisy=noisy)
    batch = algorithm.prepare(SPACE).sizes(SPACE).batch
    assert batch >= 20
    assert -batch % parallel < 4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: EvolutionStrategy(30), "population is 30. Pass a multiple of 4"),
        (lambda: EvolutionStrategy(optimizer=optax.adam), "optimizer is .*optax.adam"),
        (lambda: EvolutionStrategy().init(0, jaxga.spaces.Binary(4)), "searches real variables"),
        (lambda: Noisy(jaxga.GA(), common_keys="all"), "common_keys is 'all'"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()
