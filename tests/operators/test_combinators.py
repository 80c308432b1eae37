import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxga import GA
from jaxga import operators as ops
from jaxga.spaces import Binary, Real

SPACE = Real(0, 1000, shape=1)
KEY = jax.random.key(0)


@jax.jit
def call(operator, genomes, context):
    return operator(KEY, genomes, context)


def adding(amount):
    return lambda key, genomes, context: genomes + amount


def doubling(key, genomes, context):
    return 2 * genomes


class Learner(ops.AbstractMutation):
    """Counts its calls in its memory and its descent in its traits, `stride` at a time."""

    stride: int

    def init(self, context):
        return jnp.zeros(2)

    def inherit(self, key, count, context):
        if context.population is None:
            return jnp.zeros(count)
        return context.population.traits[context.own_parents(count)] + self.stride

    def __call__(self, key, genomes, context):
        return jnp.full_like(genomes, jax.random.uniform(key) + context.memory[0])

    def adapt(self, key, children, context):
        return jnp.stack([children.traits[0], jax.random.uniform(key)])


def test_sequence_keeps_its_order_and_repairs_between_parts():
    genomes, context = np.float32([[1], [999]]), ops.Context(SPACE)
    assert call(ops.InSequence(adding(3), doubling), genomes, context).tolist() == [[8], [1000]]
    assert call(ops.InSequence(adding(9), adding(-9)), genomes, context).tolist() == [[1], [991]]


def test_sequence_gives_each_part_its_own_key():
    twice = ops.InSequence(ops.BitFlip(0.5), ops.BitFlip(0.5))
    mutants = call(twice, np.zeros((1000, 4), np.int8), ops.Context(Binary(4)))
    assert stats.binomtest(int(mutants.sum()), 4000).pvalue > 1e-4


def test_sequence_forwards_memory_traits_and_keys():
    mutation = ops.InSequence(Learner(1), ops.InSequence(ops.NoMutation(), Learner(10)))
    ga = GA(4, crossover=ops.NoCrossover(), mutation=mutation, replacement=ops.Elitist(0))
    x, state = ga.init(0, SPACE)
    state = ga.tell(state, x[:, 0])
    for _ in range(3):
        x, state = ga.ask(state)
        state = ga.tell(state, x[:, 0])
    first, (nothing, second) = state.members.traits
    assert (first.tolist(), nothing, second.tolist()) == ([3] * 4, None, [30] * 4)
    first, (nothing, second) = state._search.memory.mutation
    assert (first[0], nothing, second[0]) == (3, None, 30)
    np.testing.assert_allclose(x, 20 + second[1], rtol=1e-6)


def test_probability_follows_weights_and_schedules():
    mutation = ops.ByProbability(
        (adding(1), 1), (adding(2), 0), (adding(3), lambda step: step), (ops.NoMutation(), 2)
    )
    mutants = call(mutation, np.zeros((8000, 1), np.float32), ops.Context(SPACE, generation=5))
    counts = np.bincount(np.int32(mutants[:, 0]))
    assert counts[2] == 0
    assert stats.chisquare(counts[[0, 1, 3]], [2000, 1000, 5000]).pvalue > 1e-4


def test_probability_chooses_one_crossover_a_family():
    crossover = ops.ByProbability((adding(1), 0.3), (ops.NoCrossover(), 0.7))
    first, second = call(crossover, np.zeros((2, 8000, 1), np.float32), ops.Context(SPACE))
    np.testing.assert_array_equal(first, second)
    assert stats.binomtest(int(first.sum()), 8000, 0.3).pvalue > 1e-4


def test_count_gives_each_act_parents_of_its_own():
    def total(key, parents, context):
        return parents.sum(axis=0, keepdims=True)

    def own_row(key, genomes, context):
        return 100.0 + context.own_parents(len(genomes))[:, None]

    scheme = ops.ByCount(
        (ops.CustomCrossover(total, parents=3, children=1), 2),
        (doubling, 0),
        (ops.NoCrossover(), 1),
        (own_row, 2),
    )
    assert scheme.arity(SPACE) == (10, 6)
    rows = np.arange(20).reshape(10, 2)
    children = call(scheme, np.float32(rows[..., None]), ops.Context(SPACE, parents=rows))
    expected = [rows[0:6:2].sum(axis=0), rows[1:6:2].sum(axis=0), *rows[6:8], *(100 + rows[8:])]
    np.testing.assert_array_equal(children[..., 0], expected)


def one_generation(**slots):
    ga = GA(10, **slots)

    def run():
        x, state = ga.init(0, SPACE)
        x, state = ga.ask(ga.tell(state, x[:, 0]))
        return x, ga.tell(state, x[:, 0])

    return jax.eval_shape(run)[0]


def test_count_insists_on_whole_rounds_of_children():
    scheme = ops.ByCount((ops.HeuristicCrossover(), 2), (ops.UniformMutation(), 3))
    assert one_generation(crossover=scheme, offspring=7).shape == (7, 1)
    with pytest.raises(ValueError, match=r"offspring is 10.*offspring=7"):
        one_generation(crossover=scheme)


def test_adaptive_parts_are_refused_where_they_would_mislearn():
    with pytest.raises(TypeError, match="ByProbability: Learner adapts"):
        one_generation(mutation=ops.ByProbability((Learner(1), 1), (ops.NoMutation(), 1)))
    with pytest.raises(TypeError, match="ByCount: InSequence adapts"):
        one_generation(crossover=ops.ByCount((ops.InSequence(Learner(1)), 10)))


THREE_PARENTS = ops.CustomCrossover(doubling, parents=3, children=3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ops.InSequence(), "no operators"),
        (lambda: ops.InSequence(ops.SBX(), ops.BitFlip()), "of one kind"),
        (lambda: ops.InSequence(ops.Tournament()), "is a selection operator"),
        (lambda: ops.InSequence(ops.BitFlip), "Call it"),
        (lambda: ops.InSequence(ops.SBX(), THREE_PARENTS).check(SPACE), "takes 3 parents"),
        (lambda: ops.InSequence(ops.BitFlip()).check(SPACE), "BitFlip needs binary"),
        (lambda: ops.ByProbability(ops.SBX(), 0.5), r"\(operator, weight\)"),
        (lambda: ops.ByProbability((ops.SBX(), -1)), "a weight is -1"),
        (lambda: ops.ByProbability((ops.SBX(), 0)), "every weight is 0"),
        (lambda: ops.ByProbability((ops.SBX(), 1), (THREE_PARENTS, 1)).check(SPACE), "match"),
        (lambda: ops.ByCount((ops.SBX(), 0.5)), "a count is 0.5"),
        (lambda: ops.ByCount((ops.SBX(), 0)), "every count is 0"),
        (lambda: GA(crossover=ops.InSequence(ops.BitFlip())), "is a mutation operator"),
    ],
)
def test_bad_parts_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
