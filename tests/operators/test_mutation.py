"""The classic mutations, against their exact distributions."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxga import operators as ops
from jaxga.spaces import Binary, Choice, Integer, Permutation, Real

MEMBERS = 20_000
LEVEL = 1e-4
BOX = Real([-1, 0, 10], [3, 1, 20])
LOWER, UPPER, START = np.array([-1, 0, 10]), np.array([3, 1, 20]), np.array([0, 0.5, 18])


@jax.jit
def call(mutation, genomes, context):
    return mutation(jax.random.key(0), genomes, context)


def mutate(mutation, start=START, space=BOX, members=MEMBERS, **context):
    """The mutants of many copies of one genome."""
    genomes = np.tile(np.asarray(start, space.bounds[0].dtype), (members, 1))
    return np.asarray(call(mutation, genomes, ops.Context(space, **context)))


def assert_share(events, probability):
    assert stats.binomtest(int(events.sum()), events.size, probability).pvalue > LEVEL


def assert_counts(values, probabilities):
    found, counts = np.unique(values, return_counts=True)
    assert found.tolist() == sorted(probabilities)
    expected = [values.size * probabilities[value] for value in found.tolist()]
    assert stats.chisquare(counts, expected).pvalue > LEVEL


def assert_uniform(values):
    assert stats.kstest(values.ravel(), "uniform").pvalue > LEVEL


@pytest.mark.parametrize(("gene_rate", "chance"), [(None, 1 / 40), (0.01, 0.01), (0.6, 0.6)])
def test_bits_flip_independently(gene_rate, chance):
    start = np.arange(40) % 2
    mutants = mutate(ops.BitFlip(gene_rate), start, Binary(40))
    assert set(np.unique(mutants)) == {0, 1}
    flipped = mutants != start
    assert_share(flipped[:, ::2], chance)
    assert_share(flipped[:, 1::2], chance)
    assert_share(flipped[:, 0] & flipped[:, 1], chance**2)


def test_discrete_mutation_takes_any_other_value():
    space = Integer([0, -2, 7, 0], [1, 2, 7, 2])
    mutants = mutate(ops.DiscreteMutation(0.4), [1, 0, 7, 0], space)
    assert_counts(mutants[:, 0], {0: 0.4, 1: 0.6})
    assert_counts(mutants[:, 1], {-2: 0.1, -1: 0.1, 0: 0.6, 1: 0.1, 2: 0.1})
    assert np.all(mutants[:, 2] == 7)
    assert_counts(mutants[:, 3], {0: 0.6, 1: 0.2, 2: 0.2})
    choices = mutate(ops.DiscreteMutation(), [1], Choice([5, 7, 9]))
    assert_counts(choices, {0: 0.5, 2: 0.5})


def test_discrete_mutation_reaches_every_value_of_a_large_base():
    limit = 2**30 - 1
    space = Integer(-limit, limit, shape=5000)
    mutants = mutate(ops.DiscreteMutation(0.1), np.zeros(5000), space, members=4)
    drawn = mutants[mutants != 0]
    assert len(set(drawn)) == len(drawn)
    assert_uniform((drawn / limit + 1) / 2)
    assert_counts(drawn % 8, dict.fromkeys(range(8), 1 / 8))


def test_breeder_mutation_has_one_step_size_a_member():
    mutants = mutate(ops.BreederMutation(gene_rate=1, shrink=0.125, bits=3))
    quarters = np.round(4 * (mutants - START) / (0.125 * (UPPER - LOWER) / 2), 3)
    assert np.all(np.ptp(abs(quarters), axis=1) == 0)
    assert_counts(abs(quarters[:, 0]), {k: 2 ** (3 - k.bit_count()) / 27 for k in range(8)})
    moved = quarters[quarters[:, 0] != 0]
    assert_share(moved > 0, 0.5)
    assert_share(moved[:, 0] == moved[:, 1], 0.5)


def test_breeder_mutation_defaults():
    mutants = mutate(ops.BreederMutation(), np.zeros(20), Real(-1, 1, shape=20))
    assert_share(mutants[:, 0] != 0, (1 - 0.95**20) / 20)
    assert (abs(mutants[mutants != 0]).min(), abs(mutants).max()) == (2**-19, 1)


def test_gaussian_noise_scales_with_the_range():
    mutants = mutate(ops.GaussianMutation(scale=0.01, gene_rate=0.5))
    noise = (mutants - START) / (0.01 * (UPPER - LOWER))
    assert_share(noise != 0, 0.5)
    assert stats.kstest(noise[noise != 0], "norm").pvalue > LEVEL


@pytest.mark.parametrize(
    "kind", [ops.UniformMutation, ops.BoundaryMutation, ops.NonUniformMutation]
)
def test_exactly_one_gene_moves_and_the_ends_are_as_likely(kind):
    changed = mutate(kind(decay=0.5) if kind is ops.NonUniformMutation else kind()) != START
    assert np.all(changed.sum(axis=1) == 1)
    assert_counts(changed.argmax(axis=1), dict.fromkeys(range(3), 1 / 3))


def test_uniform_mutation_of_a_share_of_members():
    mutants = mutate(ops.UniformMutation(rate=0.3))
    assert_share((mutants != START).any(axis=1), 0.3)
    assert_uniform(((mutants - LOWER) / (UPPER - LOWER))[mutants != START])


def test_boundary_mutation():
    mutants = mutate(ops.BoundaryMutation(gene_rate=0.4))
    assert_counts(mutants[:, 2], {10: 0.2, 18: 0.6, 20: 0.2})


def test_non_uniform_steps_shrink_with_progress():
    mutation = ops.NonUniformMutation(decay=2, gene_rate=1)
    for progress in (0.0, 0.6):
        steps = mutate(mutation, progress=progress) - START
        shares = steps / (np.where(steps > 0, UPPER, LOWER) - START)
        assert_share(steps > 0, 0.5)
        assert_share((steps[:, 0] > 0) == (steps[:, 1] > 0), 0.5)
        for side in (steps > 0, steps < 0):
            assert_uniform(np.sqrt(shares[side]) / (1 - progress))
    assert np.all(mutate(mutation, progress=1.0) == START)


def test_immigrants_by_rate():
    mutants = mutate(ops.RandomImmigrants(0.25))
    fresh = (mutants != START).any(axis=1)
    assert_share(fresh, 0.25)
    assert_uniform((mutants[fresh] - LOWER) / (UPPER - LOWER))


def test_immigrants_by_count_in_any_space():
    mutants = mutate(ops.RandomImmigrants(count=2), np.arange(12), Permutation(12), members=5)
    assert (mutants != np.arange(12)).any(axis=1).tolist() == [False] * 3 + [True] * 2
    assert np.all(np.sort(mutants) == np.arange(12))
    with pytest.raises(ValueError, match="count is 6, but there are only 5"):
        mutate(ops.RandomImmigrants(count=6), members=5)
