import collections

import jax
import numpy as np
import pytest
import scipy.stats

from jaxga import operators as ops

DRAWS = 6000
CONTEXT = ops.Context([(0, 1)])
WEIGHTS = np.array([1.7, 0, 0.45, 1.25, 0.6])
COUNT = 4  # The weights sum to it, so each is the number of places that its member is due.


def keys():
    return jax.random.split(jax.random.key(0), DRAWS)


@jax.jit
def sampled(selection, weights):
    return jax.vmap(lambda key: selection.sample(key, weights, COUNT))(keys())


@jax.jit
def selected(selection, population):
    return jax.vmap(lambda key: selection(key, population, 1, CONTEXT))(keys())[:, 0]


def assert_distributed(outcomes, chances):
    chances = {outcome: chance for outcome, chance in chances.items() if chance > 1e-12}
    seen = collections.Counter(outcomes)
    assert set(seen) <= set(chances)
    expected = np.array(list(chances.values())) * len(outcomes)
    assert scipy.stats.chisquare([seen[outcome] for outcome in chances], expected).pvalue > 1e-3


def spins(start, wheel, count, after_win):
    """The exact distribution of the sorted winners of `count` spins in turn."""
    if count == 0:
        return {tuple(sorted(start)): 1.0}
    chances = collections.Counter()
    for winner in np.flatnonzero(wheel):
        rest = wheel.copy()
        rest[winner] = after_win(wheel[winner])
        for outcome, chance in spins([*start, winner], rest, count - 1, after_win).items():
            chances[outcome] += chance * wheel[winner] / wheel.sum()
    return chances


def evenly_spaced():
    offsets = (np.arange(100) + 0.5) / 100
    rows = np.searchsorted(WEIGHTS.cumsum(), offsets[:, None] + np.arange(COUNT))
    return {outcome: n / 100 for outcome, n in collections.Counter(map(tuple, rows)).items()}


SAMPLINGS = [
    (ops.Roulette(), spins([], WEIGHTS, 4, lambda width: width)),
    (ops.StochasticUniversal(), evenly_spaced()),
    (ops.RemainderSampling(), spins([0, 3], WEIGHTS % 1, 2, lambda width: width)),
    (ops.RemainderSampling(with_replacement=False), spins([0, 3], WEIGHTS % 1, 2, lambda width: 0)),
    (ops.PartialReplacementSampling(), spins([], WEIGHTS, 4, lambda width: max(width - 1, 0))),
]


@pytest.mark.parametrize(("selection", "chances"), SAMPLINGS, ids=[repr(s) for s, _ in SAMPLINGS])
class TestSampling:
    def test_has_its_exact_distribution_in_random_order(self, selection, chances):
        rows = np.asarray(sampled(selection, 7 * WEIGHTS))
        assert_distributed(list(map(tuple, np.sort(rows))), chances)
        marginal = sum(p * np.bincount(outcome, minlength=5) for outcome, p in chances.items())
        for column in (0, -1):
            assert_distributed(rows[:, column], dict(enumerate(marginal / COUNT)))

    def test_takes_any_weights(self, selection, chances):
        for weights, shares in [
            ([0, 0, 0, 0, 0], [0.2] * 5),
            ([np.nan, -1, 2, 0, 2], [0, 0, 0.5, 0, 0.5]),
            ([np.inf, 1, 1, np.inf, 0], [0.5, 0, 0, 0.5, 0]),
            ([3e38, 3e38, 0, 3e38, 3e38], [0.25, 0.25, 0, 0.25, 0.25]),
        ]:
            rows = np.asarray(sampled(selection, np.array(weights, float)))
            found = np.bincount(rows.ravel(), minlength=5) / rows.size
            np.testing.assert_allclose(found, shares, rtol=0.06)


def test_universal_sampling_has_zero_bias_and_minimum_spread():
    rows = np.asarray(sampled(ops.StochasticUniversal(), WEIGHTS))
    places = (rows[:, :, None] == np.arange(5)).sum(1)
    assert (np.floor(WEIGHTS) <= places).all() and (places <= np.ceil(WEIGHTS)).all()
    np.testing.assert_allclose(places.mean(0), WEIGHTS, atol=4 * 0.5 / DRAWS**0.5)


def test_universal_sampling_does_not_drift_in_a_large_population():
    size = 100_000
    sample = jax.jit(lambda weights: ops.StochasticUniversal().sample(0, weights, size))
    np.testing.assert_array_equal(np.sort(sample(np.full(size, 0.1))), np.arange(size))
    weights = np.random.default_rng(0).integers(4, size=size)
    places = np.bincount(sample(weights.astype(float)), minlength=size)
    assert (abs(places - weights / weights.mean()) < 1).all() and not places[weights == 0].any()


@pytest.mark.parametrize(
    ("costs", "violations", "chances"),
    [
        ([1, 2, 9], 0, [8 / 15, 7 / 15, 0]),
        ([-9, -2, -1], 0, [8 / 9, 1 / 9, 0]),
        ([7, 7, 7], 0, [1 / 3] * 3),
        ([9, 2, 1], [0, 1, 2], [2 / 3, 1 / 3, 0]),
    ],
)
def test_roulette_favours_the_best(costs, violations, chances):
    rows = selected(ops.Roulette(), ops.Population(None, costs, violations))
    assert_distributed(np.asarray(rows), dict(enumerate(chances)))


@pytest.mark.parametrize(
    ("selection", "chosen"),
    [
        (ops.Truncation(0.5), [1, 3, 4]),
        (ops.Truncation(0.3), [1, 4]),
        (ops.UniformSelection(), range(5)),
    ],
)
def test_truncation_is_uniform_over_the_best(selection, chosen):
    population = ops.Population(None, [np.nan, 2, -5, 3, 1], [0, 0, 1, 0, 0])
    rows = np.asarray(selected(selection, population))
    assert_distributed(rows, dict.fromkeys(chosen, 1 / len(chosen)))


@pytest.mark.parametrize(("radius", "search_rate"), [(0.1, 0.25), (0.03, 0.9), (2, 1), (0.1, 0)])
def test_niching_tournament_has_its_exact_distribution(radius, search_rate):
    rng = np.random.default_rng(0)
    x, costs = rng.uniform(size=(12, 1)), rng.integers(6, size=12)
    near = abs(x - x.T) < radius
    alone = (1 - near.mean(1)) ** np.floor(12 * search_rate + 0.5)
    meets = near / near.sum(1, keepdims=True) * (1 - alone[:, None])
    holds = costs[:, None] < costs
    chances = (alone + (meets * holds).sum(1) + (meets * ~holds).sum(0)) / 12
    rows = selected(
        ops.NichingTournament(radius, search_rate=search_rate), ops.Population(x, costs)
    )
    assert_distributed(np.asarray(rows), dict(enumerate(chances)))


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="fitness is Tournament"):
        ops.Roulette(ops.Tournament())
    with pytest.raises(ValueError, match=r"fitness returned shape \(\)"):
        selected(ops.Roulette(lambda costs, context: 1.0), ops.Population(None, [1, 2]))
    with pytest.raises(ValueError, match=r"weights has shape \(1, 2\)"):
        ops.Roulette().sample(0, [[1, 2]], 2)
