"""Where both kinds of device draw the same numbers, the two sides give the same result."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxga
from jaxga import fronts, spaces
from jaxga import operators as ops
from jaxga._driver.history import _moments
from jaxga._xla.fusion import as_accelerator
from jaxga.extend import dominance
from jaxga.operators._pareto import _eliminate
from tests.support import BOX, Witness, assert_same, sphere

KEY = jax.random.key(0)


def on_both(function, *arguments):
    """The accelerator's result, and the CPU's."""
    function = jax.jit(function)
    found = function(*arguments)
    with as_accelerator(False):
        return found, function(*arguments)


def test_the_accelerators_generation_has_no_loop():
    algorithm = jaxga.GA(20, mutation=ops.Distinct(ops.PolynomialMutation()))
    x, state = jax.eval_shape(lambda: algorithm.init(0, [(0, 1)] * 9))
    state = jax.eval_shape(algorithm.tell, state, jnp.zeros(x.shape[0]))
    ask = jax.jit(algorithm.ask)
    assert "while" not in ask.lower(state).as_text()
    with as_accelerator(False):
        assert "while" in ask.lower(state).as_text()


@pytest.mark.slow
def test_runs_that_stop_apart_and_refine_at_their_own_intervals():
    def search(every, target):
        ga = jaxga.GA(
            8,
            selection=ops.RoundRobin(),
            crossover=ops.UniformCrossover(),
            mutation=ops.UniformMutation(),
            replacement=ops.BestOfAll(),
        )
        # With no step, a refinement shows only in the counts.
        refiner = jaxga.refine.Projected(optax.sgd(0), iterations=1)
        algorithm = jaxga.Memetic(ga, refiner, every=every)
        stop = [jaxga.stop.Stall(200), lambda state: state.generation >= target]
        result = jaxga.minimize(sphere, BOX, key=0, algorithm=algorithm, generations=99, stop=stop)
        return result.nit, result.status, result.history.nfev, result.history.best, result.x

    found, expected = on_both(jax.vmap(search), jnp.array([33, 7, 40]), jnp.array([64, 45, 500]))
    assert found[0].tolist() == [64, 45, 99]
    assert (np.flatnonzero(np.diff(found[2][2]) > 8) + 1).tolist() == [1, 41, 81]
    assert_same(found[:3], expected[:3])
    np.testing.assert_allclose(found[3], expected[3], rtol=1e-3)
    np.testing.assert_allclose(found[4], expected[4], rtol=1e-3)


@pytest.mark.slow
def in_a_loop(x):
    return jax.lax.fori_loop(0, 3, lambda _, total: total + sphere(x), 0.0)


CREEPING = jaxga.GA(6, selection=ops.RoundRobin(), mutation=ops.UniformMutation())


@pytest.mark.parametrize(
    ("limit", "generations"),
    [
        ({"generations": 64}, 64),
        ({"generations": 95}, 95),
        ({"max_evals": 6 * 65 - 1}, 63),
        ({"generations": 99, "stop": lambda state: state.generation >= 40}, 40),
    ],
)
@pytest.mark.slow
def test_an_objective_with_a_loop_is_evaluated_no_more_than_is_due(limit, generations):
    witness, settings = Witness(in_a_loop), {"algorithm": CREEPING, "batched": True} | limit
    result = jax.jit(lambda: jaxga.minimize(witness, BOX, key=0, **settings))()
    assert result.nit == generations
    assert result.nfev == len(witness.points()) == 6 * (generations + 1)


@pytest.mark.slow
def test_runs_with_a_loop_that_have_their_own_intervals_and_so_ends():
    def search(every):
        refiner = jaxga.refine.Projected(optax.sgd(0), iterations=1)
        algorithm = jaxga.Memetic(CREEPING, refiner, every=every)
        result = jaxga.minimize(
            in_a_loop, BOX, key=0, algorithm=algorithm, generations=150, max_evals=800
        )
        return result.nit, result.status, result.history.nfev

    found, expected = on_both(jax.vmap(search), jnp.array([2, 99]))
    assert found[0][0] < found[0][1] < 150
    assert_same(found, expected)


@pytest.mark.slow
def test_skipped_generations_leave_no_mark_in_the_history():
    def search():
        # Statistics of this size make a block 50 generations long, which is no number of scans.
        settings = {"statistics": lambda state: jnp.full(10_400, state.generation, jnp.int32)}
        history = jaxga.minimize(
            sphere, BOX, key=0, algorithm=CREEPING, generations=120, **settings
        ).history
        return history.nfev, history.statistics[:, 0]

    assert_same(jax.jit(search)(), (6 * np.arange(1, 122), np.arange(121)))


@pytest.mark.slow
def test_islands_keep_leaves_of_every_kind():
    def fun(x):
        length = jnp.abs(jnp.diff(x)).sum().astype(float)
        return jaxga.Evaluation(
            length, aux={"odd": length % 2 == 1, "half": x.astype(jnp.bfloat16)}
        )

    ga = jaxga.GA(6, selection=ops.RoundRobin(), mutation=ops.CreepMutation())
    algorithm = jaxga.Islands(ga, 3, migration=ops.Migration("complete", rate=0.5, every=4))

    def search():
        result = jaxga.minimize(
            fun, spaces.Integer(0, 9, shape=7), key=0, algorithm=algorithm, generations=40
        )
        return result.state.members, result.history.best, result.aux

    assert_same(*on_both(search))


@pytest.mark.slow
@pytest.mark.parametrize("tries", [2, 7])
def test_distinct_makes_the_same_tries(tries):
    copies = jnp.tile(jnp.arange(5), (60, 1))
    context = ops.Context(spaces.Permutation(5), population=ops.Population(copies, jnp.zeros(60)))
    operator = ops.Distinct(ops.SwapMutation(), rate=0, tries=tries)
    found, expected = on_both(lambda: operator(KEY, copies, context))
    assert_same(found, expected)
    assert len(np.unique(found, axis=0)) > 30


@pytest.mark.parametrize(
    "crossover",
    [ops.OrderCrossover(), ops.PartiallyMappedCrossover(), ops.CycleCrossover()],
    ids=lambda crossover: type(crossover).__name__,
)
def test_crossovers_of_permutations(crossover):
    parents = np.random.default_rng(0).permuted(
        np.tile(np.arange(9, dtype=np.int32), (2, 50, 1)), axis=-1
    )
    assert_same(*on_both(crossover, KEY, parents, ops.Context(spaces.Permutation(9))))


def test_many_cuts_and_a_long_wheel():
    parents, weights = (
        jnp.stack([jnp.zeros((9, 20)), jnp.ones((9, 20))]),
        np.random.default_rng(0).random(300),
    )

    def draw():
        children = ops.PointCrossover(6)(KEY, parents, ops.Context([(0, 1)] * 20))
        return children, ops.Roulette().sample(KEY, weights, 500)

    assert_same(*on_both(draw))


@pytest.mark.parametrize("rows", [[1], [-1], [300], [7, 300, -2]])
def test_rows_are_put_into_a_large_population(rows):
    old = ops.Population(np.random.default_rng(0).random((300, 200)), np.arange(300))
    new = ops.Population(-np.ones((len(rows), 200)), -np.arange(len(rows)))
    assert_same(*on_both(ops.Population.put, old, jnp.array(rows), new))


@pytest.mark.parametrize("count", [33, 64, 600])
def test_fronts(count):
    # The second case is one long chain.
    tied = np.random.default_rng(0).integers(6, size=(count, 3)).astype(float)
    tied[0, 0] = np.nan
    for points in (
        tied,
        np.tile(np.random.default_rng(0).permutation(count)[:, None], 3).astype(float),
    ):
        assert_same(*on_both(fronts.ranks, points, np.arange(count) % 7 // 6.0))


@pytest.mark.parametrize("places", [1, 16, 17])
def test_the_fronts_that_fill_the_places_are_exact(places):
    chain = np.tile(np.arange(40.0)[:, None], 2)
    ranks = jax.jit(lambda: dominance.front_ranks(chain, jnp.zeros(40), 40 - places))()
    assert ranks[:places].tolist() == list(range(places)) and ranks[places:].min() >= places


@pytest.mark.slow
@pytest.mark.parametrize("places", [1, 2, 30])
def test_a_front_is_thinned_alike(places, precision):
    def survivors(points):
        everyone = ops.Population(jnp.arange(len(points)), points.sum(axis=1), objectives=points)
        parents, children = everyone.take(slice(places)), everyone.take(slice(places, None))
        return ops.SpacingSurvival()(KEY, parents, children, ops.Context(BOX)).genomes.sort()

    random = np.random.default_rng(0)
    front = random.dirichlet(np.ones(3), (8, 90))
    front[1] += random.random((90, 1)) / 4
    front[2, 45:] = front[2, :45]
    front[3, :40], front[4, 10:] = np.inf, np.nan
    assert_same(*on_both(jax.vmap(survivors), front))


def test_ranking_of_hundreds_with_ties():
    costs = np.random.default_rng(0).integers(99, size=300).astype(float)
    np.testing.assert_allclose(*on_both(ops.LinearRanking(), costs), atol=1e-6)


def test_elimination_solves_a_system_that_needs_pivots():
    matrix = np.random.default_rng(0).random((4, 4)) * (1 - np.eye(4))
    expected = np.linalg.solve(matrix, np.ones(4))
    np.testing.assert_allclose(jax.jit(_eliminate)(matrix, np.ones(4)), expected, rtol=1e-4)


def test_the_moments_of_the_finite_costs():
    moments = jax.jit(_moments)
    costs = np.float32(1e4 + np.random.default_rng(0).normal(size=100))
    costs[:3] = np.nan, np.inf, -np.inf
    finite = costs[3:].astype(float)
    np.testing.assert_allclose(moments(costs), (finite.mean(), finite.std()), rtol=1e-2)
    assert moments(np.full(100, 3e38, np.float32)) == (np.float32(3e38), 0)
    assert moments(np.full(100, np.nan, np.float32)) == (np.inf, 0)
