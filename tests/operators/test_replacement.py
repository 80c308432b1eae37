import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxga import operators as ops

CONTEXT = ops.Context([(0, 100)])


def members(costs, first, **fields):
    """A population whose one gene numbers the members, from `first`."""
    return ops.Population(first + np.arange(len(costs))[:, None], np.array(costs, float), **fields)


@jax.jit
def replaced(replacement, parents, children, context):
    return replacement(jax.random.key(0), parents, children, context)


def survivors(replacement, parents, children, context=CONTEXT):
    """The numbers of those who live on: parents count from 0, and children from 10."""
    parents = parents if isinstance(parents, ops.Population) else members(parents, 0)
    return np.ravel(replaced(replacement, parents, members(children, 10), context).genomes).tolist()


def test_reinsertion_replaces_failed_and_infeasible_members_first():
    parents = members([2, np.nan, 7, -9], 0, violation=[0, 0, 0, 1])
    assert survivors(ops.Reinsertion(0.5), parents, [np.nan, 3, 1, 5]) == [0, 12, 2, 11]


def test_reinsertion_replaces_the_earlier_of_equals_first():
    assert survivors(ops.Reinsertion(0.75), [5, 5, 5, 5], [1, 1, 1, 1]) == [10, 11, 12, 3]


def test_reinsertion_replaces_the_oldest_and_of_those_the_worst():
    parents = members([9, 1, 2, 0, 3], 0, birth=[4, 2, 2, 1, 3])
    assert survivors(ops.Reinsertion(replace="oldest"), parents, [7, 8]) == [0, 1, 11, 10, 4]


def test_uniform_reinsertion_at_swept_rates():
    def entered(key, rate):
        replacement = ops.Reinsertion(rate, replace="uniform")
        return replacement(key, members(range(8), 0), members(range(10), 10), CONTEXT).genomes >= 10

    keys, rates = jax.random.split(jax.random.key(0), 2000), np.array([0, 0.01, 0.24, 0.35, 0.7, 1])
    found = np.asarray(jax.jit(jax.vmap(jax.vmap(entered, (None, 0)), (0, None)))(keys, rates))
    counts = np.array([0, 1, 2, 4, 7, 8])
    assert (found.sum((2, 3)) == counts).all()
    assert abs(found.mean((0, 3)) - counts[:, None] / 8).max() < 0.045


def test_best_of_all():
    parents = members([4, -1, 2, np.nan], 0, violation=[0, 1, 0, 0])
    assert survivors(ops.BestOfAll(), parents, [9, 2, 1]) == [12, 11, 2, 0]


@pytest.mark.parametrize("count", [6, 5])
def test_best_of_family(count):
    rng = np.random.default_rng(0)
    for _ in range(20):
        old, new = rng.choice([0, 1, 2, 3, np.nan], (2, count))
        rows = rng.integers(count, size=(2, 3))
        expected = np.zeros(count)
        for family in range(3):
            own = range(family, count, 3)
            entrants = [(new[i], 10 + i) for i in own] + [(old[i], i) for i in rows[:, family]]
            entrants.sort(key=lambda entrant: np.nan_to_num(entrant[0], nan=9))
            expected[own] = [number for _, number in entrants[: len(own)]]
        context = CONTEXT.replace(parents=rows)
        assert survivors(ops.BestOfFamily(), old, new, context) == expected.tolist()


def test_two_elite_copies_join_the_best_of_each_family():
    replacement = ops.BestOfFamily(replacement=ops.Elitist(copies=2))
    context = CONTEXT.replace(parents=np.array([[0], [1]]))
    assert survivors(replacement, [5, 3, 1, 2], [4, 6], context) == [2, 2, 1, 10]


@pytest.mark.parametrize(
    ("elitist", "children", "expected"),
    [
        (ops.Elitist(), [7, 9, 8, 6, 5], [10, 2, 12, 13, 14]),
        (ops.Elitist(0), [7, 9, 8, 6, 5], [10, 11, 12, 13, 14]),
        (ops.Elitist(2, copies=2), [7, 9, 8, 6, 5], [3, 2, 2, 3, 14]),
        (ops.Elitist(copies=2), [7], [2, 2, 3, 1, 10]),
        (ops.Elitist(copies=2), [7, 9, 8, 6, 5, 4], [2, 2, 15, 14, 13]),
    ],
)
def test_elitist(elitist, children, expected):
    assert survivors(elitist, [5, 3, 1, 2, 4], children) == expected


def test_elitist_restores_only_what_another_replacement_lost():
    parents = members([1, 2, 3, 4, 5], 0, birth=[1, 0, 1, 1, 1])
    oldest = ops.Reinsertion(replace="oldest")
    assert survivors(ops.Elitist(1, replacement=oldest), parents, [0]) == [0, 10, 2, 3, 4]
    assert survivors(ops.Elitist(2, replacement=oldest), parents, [0]) == [0, 10, 2, 3, 1]
    assert survivors(ops.Elitist(1, copies=2, replacement=oldest), parents, [0]) == [0, 10, 2, 3, 0]


def test_resampling_fills_the_gap_by_selection_and_keeps_the_best():
    def draw(key, population, count, context):
        return np.array([1, 4, 1])[:count]

    assert survivors(ops.Resampling(draw), [5, 3, 1, 2, 8], [7, 6]) == [10, 11, 1, 2, 1]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"count is 2 with 2 copies each.*at most 1"):
        survivors(ops.Elitist(2, copies=2), [1, 2, 3, 4], [1])
    with pytest.raises(ValueError, match=r"context\.parents is None"):
        survivors(ops.BestOfFamily(), [1, 2], [1, 2])
    with pytest.raises(ValueError, match="replace is 'best'"):
        ops.Reinsertion(replace="best")


@pytest.mark.parametrize("rows", [[1], [-1], [3], [2, 0]])
def test_put_moves_every_kind_of_leaf(rows):
    def members(count, value):
        aux = {
            "key": jax.random.split(jax.random.key(value), count),
            "on": np.full(count, value > 0),
        }
        aux |= {"half": jnp.full((count, 2), value, jnp.bfloat16), "z": np.full(count, 1j * value)}
        return ops.Population(np.full((count, 2), value), np.full(count, value), aux=aux)

    old, new, rows = members(3, 0), members(len(rows), 7), jnp.array(rows)
    expected = jax.tree.map(lambda a, b: jnp.asarray(a).at[rows].set(b, mode="drop"), old, new)
    found = jax.jit(ops.Population.put)(old, rows, new)
    assert all(jax.tree.leaves(jax.tree.map(lambda a, b: (a == b).all(), found, expected)))
