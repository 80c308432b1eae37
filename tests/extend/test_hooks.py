"""What a user can do with the optional parts of the contract."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import GA, extend, spaces
from jaxga import operators as ops
from jaxga.algorithms import AbstractWrapper, Annealing, EvolutionStrategy, Proposal, Search

BOX = [(-5.0, 5.0)] * 2
SMALL = GA(12, crossover=ops.NoCrossover(), replacement=ops.BestOfAll())


def bowl(x):
    return jnp.sum((x - 1) ** 2, axis=-1)


class Unchanged(AbstractWrapper):
    pass


class Tally(NamedTuple):
    count: jax.Array
    inner: object


class Counting(AbstractWrapper):
    def begin(self, key, first, context):
        members, inner = self.algorithm.begin(key, first, context)
        return Search(members, Tally(jnp.int32(0), inner))

    def propose(self, key, search, context):
        return self.algorithm.propose(key, Search(search[0], search.memory.inner), context)

    def accept(self, key, search, plan, children, context):
        own = Search(search.population, search.memory.inner)
        members, inner = self.algorithm.accept(key, own, plan, children, context)
        return Search(members, Tally(search.memory.count + 1, inner))


class EveryThird(AbstractWrapper):
    def propose(self, key, search, context):
        own = self.algorithm.propose(key, search, context)
        return own._replace(wanted=jnp.arange(len(own.genomes)) % 3 == 0)


@pytest.mark.parametrize(
    "inner", [EvolutionStrategy(8), pytest.param(SMALL, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_wrapper_sees_a_noisy_run_as_the_algorithm_inside_does(inner):
    def run(algorithm):
        noisy = lambda x, key: bowl(x) + jax.random.normal(key)  # noqa: E731
        return jaxga.minimize(noisy, BOX, key=0, algorithm=algorithm, with_key=True, generations=40)

    plain, wrapped = run(inner), run(Unchanged(Counting(inner)))
    for one, other in zip(
        *(jax.tree.leaves((r.x, r.history)) for r in (plain, wrapped)), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-5)
    assert extend.recall(wrapped.state, Tally).count == 40
    assert extend.recall(plain.state, Tally) is None


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["black box", "callback", "memory", "plain"])
def test_rows_that_are_not_wanted_are_neither_evaluated_nor_counted(kind):
    points = []

    def watched(x):
        jax.debug.callback(points.append, x)
        return bowl(x)

    box = jaxga.blackbox(lambda x: points.append(x) or np.float32(np.sum((x - 1) ** 2)))
    fun = {"callback": watched, "plain": bowl}.get(kind, box)
    space = spaces.Integer(-500, 500, shape=2) if kind == "memory" else BOX
    result = jaxga.minimize(fun, space, key=0, algorithm=EveryThird(SMALL), max_evals=200)
    assert 200 - 12 < result.nfev <= 200
    assert kind == "memory" or result.nfev == 12 + 4 * result.nit
    if kind != "plain":
        assert result.nfev == len(points)
        assert result.fun == pytest.approx(float(bowl(np.array(points)).min()), rel=1e-6)


@pytest.mark.slow
def test_fewer_rows_spend_the_budget_under_jit():
    def run():
        return jaxga.minimize(bowl, BOX, key=0, algorithm=EveryThird(SMALL), max_evals=200)

    eager, traced = run(), jax.jit(run)()
    np.testing.assert_array_equal(traced.history.nfev[: eager.nit + 1], eager.history.nfev)


def test_tell_ignores_the_rows_that_are_not_wanted():
    algorithm = EveryThird(SMALL)
    x, state = algorithm.init(0, BOX)
    assert state.wanted is None
    x, state = algorithm.ask(algorithm.tell(state, bowl(x)))
    state = algorithm.tell(state, jnp.where(state.wanted, bowl(x), -1))
    assert (state.nfev, state.best.fun) == (16, bowl(state.best.x))


def test_a_mask_of_another_shape_is_refused():
    class Short(AbstractWrapper):
        def propose(self, key, search, context):
            return Proposal(*self.algorithm.propose(key, search, context), wanted=jnp.arange(3))

    with pytest.raises(ValueError, match=r"Short.propose gave wanted=.*12 booleans"):
        jaxga.minimize(bowl, BOX, key=0, algorithm=Short(SMALL), generations=1)


class Step(ops.AbstractMutation):
    """Keeps even numbers even, which no operator of ours would."""

    length: int = extend.whole(2)

    def __call__(self, key, genomes, context):
        return genomes + self.length * (extend.random.integers(key, genomes.shape, 3) - 1)


class Evens(spaces.Integer):
    kind = "even"

    def sample(self, key, count):
        return super().sample(key, count) // 2 * 2

    def default_operators(self):
        return {"crossover": lambda key, parents, context: parents[::-1], "mutation": Step()}


@pytest.mark.parametrize(
    "algorithm",
    [None, *(pytest.param(each, marks=pytest.mark.slow) for each in (GA(10), Annealing()))],
)
@pytest.mark.parametrize("named", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_new_kind_of_space_brings_its_operators(algorithm, named, tmp_path):
    space = Evens(0, 40, shape=2)

    def run(**more):
        fun = lambda x: jnp.sum(jnp.abs((x["n"] if named else x) - 17.2))  # noqa: E731
        own = {"n": space, "flag": spaces.Binary(1)} if named else space
        return jaxga.minimize(fun, own, key=0, algorithm=algorithm, max_evals=3000, **more)

    run(checkpoint=tmp_path / "run", callback=lambda state: True)
    result = run(checkpoint=tmp_path / "run")
    assert (result.x["n"] if named else result.x).tolist() == [18, 18]


def test_a_local_search_that_ends_worse_changes_nothing():
    class Astray(extend.AbstractLocalSearch):
        def search_from(self, members, evaluator, allowance, *, final):
            return *evaluator.evaluate(members.genomes + 100), 0

    class Careless(Astray):
        def search_from(self, members, evaluator, allowance, *, final):
            return members.genomes, 0, 0

    settings = {"key": 0, "algorithm": SMALL, "generations": 3}
    result = jaxga.minimize(bowl, BOX, polish=Astray(), **settings)
    assert (result.fun, result.nfev) == (result.history.best[-1], 49)
    with pytest.raises(ValueError, match=r"Careless.search_from returned.*Population of 1"):
        jaxga.minimize(bowl, BOX, polish=Careless(), **settings)
