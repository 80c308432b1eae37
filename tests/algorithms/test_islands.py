import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import operators as ops
from jaxga import spaces
from tests.support import compilations

BOX = [(-1, 1)] * 2


def sphere(x):
    return jnp.sum(x**2)


def unchanged(key, genomes, context):
    return genomes


class Drift(ops.AbstractMutation):
    """Adds `step` to the gene "x", marks each child with it, and remembers the distance gone."""

    step: np.ndarray = eqx.field(converter=np.float64)

    def init(self, context):
        return jnp.zeros(())

    def adapt(self, key, children, context):
        return context.memory + self.step

    def inherit(self, key, count, context):
        return jnp.full(count, self.step, float)

    def __call__(self, key, genomes, context):
        return genomes | {"x": genomes["x"] + self.step}


@pytest.mark.slow
def test_islands_keep_their_own_rates_and_migrants_stay_whole():
    steps = np.array([0, 0.125, 0.25])
    islands = jaxga.Islands(
        [
            jaxga.GA(4, crossover=unchanged, mutation=Drift(step), replacement=ops.Elitist(0))
            for step in steps
        ],
        migration=ops.Migration(rate=0.25, every=4),
    )

    def fun(v):
        return jaxga.Evaluation(v["x"] * v["n"], aux=-v["x"])

    space = {"x": spaces.Real(0, 9, initial=(0, 1)), "n": spaces.Integer(1, 5)}
    state = jaxga.minimize(
        fun, space, key=0, ineq=lambda v: v["x"] - 0.5, algorithm=islands, generations=4
    ).state
    members, found = jax.device_get((state.members, state.population))
    assert members.cost.shape == (3, 4) and state.nfev == 5 * 12
    np.testing.assert_allclose(found.fun, found.x["x"] * found.x["n"], rtol=1e-6)
    np.testing.assert_allclose(found.violation, np.maximum(found.x["x"] - 0.5, 0), atol=1e-6)
    np.testing.assert_array_equal(found.aux, -found.x["x"])
    expected = np.c_[np.roll(steps, 1), steps, steps, steps]
    np.testing.assert_array_equal(np.sort(members.traits), np.sort(expected))
    np.testing.assert_array_equal(state._search.memory.algorithm.mutation, 4 * steps)


def test_a_run_resumes_exactly_and_new_rates_do_not_recompile():
    def run(generations, rate=0.4, every=5, **more):
        islands = jaxga.Islands(jaxga.GA(5), 3, migration=ops.Migration(rate=rate, every=every))
        return jaxga.minimize(
            sphere, BOX, key=0, algorithm=islands, generations=generations, **more
        )

    whole = run(20)
    with compilations() as compiled:
        apart = run(20, rate=0, every=3)
    assert compiled == []
    bests = np.asarray(apart.state.members.cost).min(axis=1)
    assert len(set(bests)) == 3 and (apart.state.members.cost != whole.state.members.cost).any()

    resumed = run(20, resume=run(7).state)
    for part in (lambda r: r.state.members, lambda r: r.history, lambda r: r.nfev):
        assert eqx.tree_equal(*jax.device_get((part(whole), part(resumed))))


class Shrink(jaxga.refine.AbstractRefiner):
    """Moves most of the way to the origin, and spends all that it is allowed."""

    def solve(self, measure, start, lower, upper, max_evals, **options):
        return jaxga.refine.Refined(start / 100, 0.0, 0.0, max_evals - 1, jnp.int32(1), 1, True)


@pytest.mark.slow
@pytest.mark.parametrize("inside", [True, False], ids=["Islands(Memetic)", "Memetic(Islands)"])
def test_nests_with_memetic(inside):
    refiner = Shrink()
    ga = jaxga.GA(4, crossover=unchanged, mutation=unchanged)
    if inside:
        algorithm = jaxga.Islands(jaxga.Memetic(ga, refiner), 3)
    else:
        algorithm = jaxga.Memetic(jaxga.Islands(ga, 3), refiner)
    x, state = algorithm.init(0, BOX, max_evals=60)
    state = algorithm.tell(state, (np.asarray(x) ** 2).sum(1))
    before = np.asarray(state.members.cost).min(axis=1)
    x, state = algorithm.ask(state)
    state = algorithm.tell(state, (np.asarray(x) ** 2).sum(1), objective=jaxga.Objective(sphere))
    after = np.asarray(state.members.cost).min(axis=1)
    assert (after < before / 100).sum() == (3 if inside else 1)
    assert state.best.fun == after.min()
    assert state.njev == (3 if inside else 1) and state.nfev + state.njev == 60


class Probe(jaxga.refine.AbstractRefiner):
    """Measures its start once if that is negative, else five times."""

    def solve(self, measure, start, lower, upper, max_evals, **options):
        def step(carry):
            count, x = carry
            return count + 1, x - 1e-6 * measure(x)[0]

        calls = jnp.where(start[0] < 0, 1, 5)
        nfev, x = jax.lax.while_loop(lambda carry: carry[0] < calls, step, (0, start))
        return jaxga.refine.Refined(x, 0.0, 0.0, nfev, jnp.int32(0), 1, True)


@pytest.mark.slow
def test_a_black_box_is_not_called_for_islands_that_have_finished_refining():
    calls = []

    def simulate(x):
        calls.append(x)
        return np.float32(1)

    ga = jaxga.GA(2, selection=ops.RoundRobin(), crossover=unchanged, mutation=unchanged)
    algorithm = jaxga.Islands(jaxga.Memetic(ga, Probe()), 2)

    @jax.jit
    def refinement():
        _, state = algorithm.init(0, [(-1, 1)], x0=[[-0.5], [-0.5], [0.5], [0.5]])
        _, state = algorithm.ask(algorithm.tell(state, np.ones(4)))
        objective = jaxga.Objective(jaxga.blackbox(simulate))
        return algorithm.tell(state, np.ones(4), objective=objective)

    # Each island also evaluates the point that it stores.
    assert jax.block_until_ready(refinement()).nfev - 8 == len(calls) == (1 + 1) + (5 + 1)


class Generational(ops.AbstractReplacement):
    def admit(self, population, context):
        return population

    def __call__(self, key, parents, children, context):
        return children


def test_islands_of_islands_with_two_objectives_and_a_plain_migration():
    def swap(key, islands, context):
        return islands.take(slice(None, None, -1))

    def in_order(key, population, count, context):
        return jnp.arange(count)

    ga = jaxga.GA(4, selection=in_order, crossover=unchanged, mutation=unchanged)
    inner = jaxga.Islands(dataclasses.replace(ga, replacement=Generational()), 3, migration=swap)
    algorithm = jaxga.Islands(inner, 2, migration=swap)

    @jax.jit
    def one_generation():
        first, state = algorithm.init(0, BOX)
        x, state = algorithm.ask(algorithm.tell(state, 2 * first))
        return first, algorithm.tell(state, 2 * x).members

    first, members = jax.device_get(one_generation())
    np.testing.assert_array_equal(members.genomes, first.reshape(2, 3, 4, 2)[::-1, ::-1])
    np.testing.assert_array_equal(members.objectives, 2 * members.genomes)


GA = jaxga.GA(4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((GA, 0), ValueError, "count is 0"),
        (([],), ValueError, "count is 0"),
        ((jaxga.GA,), TypeError, "algorithm is .*not an algorithm"),
        (([GA, GA], 3), ValueError, "count is 3, but algorithm lists 2"),
        (([GA, jaxga.GA(6)],), ValueError, "algorithm 1 is GA.*only the rates differ"),
        ((GA, 2, ops.Elitist()), TypeError, "migration is Elitist"),
        ((GA, 2, None, "devices"), TypeError, "mesh is 'devices'"),
        ((GA, 2, lambda key, islands, context: islands.take(0)), ValueError, "migration returned"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        named = dict(zip(("algorithm", "count", "migration", "mesh"), arguments, strict=False))
        jaxga.minimize(sphere, BOX, key=0, algorithm=jaxga.Islands(**named))
