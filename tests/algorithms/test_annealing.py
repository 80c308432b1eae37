"""Annealing, alone and as a part."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import jaxga
from jaxga import operators as ops
from jaxga import spaces
from jaxga.algorithms import Annealing, Memetic, Portfolio

COSTS = np.random.default_rng(0).integers(100, size=(12, 12))
LEAST = COSTS[linear_sum_assignment(COSTS)].sum()
ORDERS = spaces.Permutation(12)


def assignment(x):
    return jnp.asarray(COSTS, float)[jnp.arange(12), x].sum()


@pytest.mark.slow
def test_the_default_anneals_unless_generations_cut_it_short():
    def members(**limits):
        return len(jaxga.minimize(assignment, ORDERS, key=0, **limits).population.fun)

    assert members(max_evals=2000) == Annealing().population
    assert members(max_evals=2000, stop=jaxga.stop.Stall(5)) == members(max_evals=2000)
    assert members(generations=20) > members(max_evals=2000)


@pytest.mark.slow
def test_it_solves_an_assignment_whatever_the_unit_and_the_offset():
    def best(scale, offset):
        fun = lambda x: scale * (assignment(x) + offset)  # noqa: E731
        return assignment(jaxga.minimize(fun, ORDERS, key=0, max_evals=20_000).x)

    found = jax.vmap(best)(jnp.array([1, 1e-9, 1e9]), jnp.array([0, 1e5, -1e3]))
    assert found.tolist() == [LEAST] * 3


@pytest.mark.slow
def test_with_one_try_it_visits_states_as_boltzmann_says():
    # The odds of each independent bit are exp(-cost / T), so their logarithms are as 1:2:3.
    weights, flip = jnp.array([1.0, 2, 3]), ops.BitFlip(0.3)
    algorithm = Annealing(1, mutation=flip, heat=0.15, chill=0.15)
    result = jaxga.minimize(
        lambda x: weights @ x,
        spaces.Binary(3),
        key=0,
        algorithm=algorithm,
        generations=100_000,
        statistics=lambda state: state._search.memory.point,
    )
    shares = np.asarray(result.history.statistics[5000:]).mean(axis=0)
    odds = np.log(shares / (1 - shares))
    np.testing.assert_allclose(odds / odds.sum(), np.array([1, 2, 3]) / 6, atol=0.03)


@pytest.mark.slow
def test_it_crosses_infeasible_ground_to_the_best_knapsack():
    generator = np.random.default_rng(1)
    values, weights = generator.integers(1, 100, (2, 16))
    every = np.array(list(itertools.product((0, 1), repeat=16)))
    best = np.max(every @ values, where=every @ weights <= 300, initial=0)
    problem = jaxga.problems.knapsack(values, weights, 300)
    assert -jaxga.minimize(problem, key=0, max_evals=20_000).fun == best


def test_it_colours_a_ring_and_walks_past_failures():
    def clashes(x):
        return jnp.where(x[0] == 2, jnp.nan, jnp.sum(x == jnp.roll(x, 1)))

    assert jaxga.minimize(clashes, spaces.Choice([0, 1, 2], 31), key=0, max_evals=4000).fun == 0


@pytest.mark.slow
def test_a_run_is_the_same_in_pieces_and_under_jit(tmp_path):
    def run(key=1, **options):
        algorithm = Annealing(generations=300)
        return jaxga.minimize(assignment, ORDERS, key=key, algorithm=algorithm, **options)

    whole = run(generations=400)
    run(generations=150, checkpoint=tmp_path / "run.npz")
    resumed = run(generations=400, checkpoint=tmp_path / "run.npz")
    for other in (resumed, jax.jit(lambda key: run(key, generations=400))(1)):
        np.testing.assert_array_equal(other.history.mean, whole.history.mean)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": jaxga.GA(4), "polish": Annealing(), "generations": 1, "max_evals": 30_000},
        {"algorithm": Memetic(jaxga.GA(6), Annealing(), count=2), "max_evals": 30_000},
        {"algorithm": Portfolio([jaxga.GA(64), Annealing(64)]), "max_evals": 60_000},
    ],
    ids=["polish", "Memetic", "Portfolio"],
)
def test_it_serves_as_a_part_and_counts_its_evaluations(options):
    calls = []

    def counted(x):
        jax.debug.callback(lambda x: calls.append(1), x)
        return assignment(x)

    result = jaxga.minimize(assignment, ORDERS, key=0, **options)
    assert result.fun == LEAST == assignment(result.x) and result.nfev <= options["max_evals"]
    if "polish" in options:
        assert jaxga.minimize(counted, ORDERS, key=0, **options | {"max_evals": 300}).nfev == len(
            calls
        )
