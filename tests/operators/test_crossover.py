"""The classic crossovers, against their exact distributions."""

import collections
import itertools
import math

import jax
import numpy as np
import pytest
from scipy import stats

from jaxga import operators as ops
from jaxga.spaces import Binary, Permutation, Real

FAMILIES = 20_000
LEVEL = 1e-4


@jax.jit
def call(crossover, parents, context):
    return crossover(jax.random.key(0), parents, context)


def cross(crossover, first, second, space=None, families=FAMILIES, **context):
    """The children of many copies of one pair."""
    space = Real(-100, 100, shape=len(first)) if space is None else space
    parents = np.repeat(np.float32([first, second])[:, None], families, axis=1)
    return np.asarray(call(crossover, parents, ops.Context(space, **context)), np.float64)


def assert_follows(outcomes, probabilities):
    counts = collections.Counter(map(tuple, outcomes.tolist()))
    assert set(counts) == set(probabilities)
    if len(counts) > 1:
        expected = [len(outcomes) * probabilities[outcome] for outcome in counts]
        assert stats.chisquare(list(counts.values()), expected).pvalue > LEVEL


def assert_uniform(values, low, high):
    assert stats.kstest(values, "uniform", (low, high - low)).pvalue > LEVEL
    assert low - 1e-5 <= values.min() and values.max() <= high + 1e-5


def assert_independent(first, second):
    assert stats.pearsonr(first, second).pvalue > LEVEL


def exchanged(crossover, differs):
    """Which of the differing genes each pair exchanged."""
    children = cross(crossover, np.zeros(len(differs)), differs)
    np.testing.assert_array_equal(children.sum(axis=0), np.tile(differs, (FAMILIES, 1)))
    return children[0][:, np.flatnonzero(differs)]


def cut_masks(genes, points):
    gaps = range(1, genes + 1 - points % 2)
    cuts = list(itertools.combinations(gaps, min(points, len(gaps))))
    masks = [tuple(sum(cut <= gene for cut in each) % 2 for gene in range(genes)) for each in cuts]
    return {mask: count / len(cuts) for mask, count in collections.Counter(masks).items()}


def shuffle_masks(genes):
    if genes < 2:
        return {(0,) * genes: 1}
    masks = [mask for mask in itertools.product((0, 1), repeat=genes) if 0 < sum(mask) < genes]
    return {mask: 1 / (genes - 1) / math.comb(genes, sum(mask)) for mask in masks}


@pytest.mark.parametrize(("genes", "points"), [(6, 1), (6, 2), (6, 3), (8, 5), (3, 7), (1, 2)])
def test_cuts_are_distinct_and_uniform(genes, points):
    masks = exchanged(ops.PointCrossover(points), np.ones(genes))
    assert_follows(masks, cut_masks(genes, points))


DIFFERENCES = [
    [0, 1, 1, 0, 0, 1, 1, 0],
    [1, 0, 0, 0, 0, 0, 0, 1],
    [0, 0, 1, 0, 0, 0, 0, 0],
    [0] * 8,
]


@pytest.mark.parametrize("points", [1, 2, 3])
def test_reduced_surrogate_cuts_between_differences(points):
    for differs in DIFFERENCES:
        masks = exchanged(ops.PointCrossover(points, reduced_surrogate=True), differs)
        assert_follows(masks, cut_masks(sum(differs), points))


@pytest.mark.parametrize("genes", [1, 5])
def test_shuffle_exchanges_a_uniform_subset_of_uniform_size(genes):
    assert_follows(exchanged(ops.ShuffleCrossover(), np.ones(genes)), shuffle_masks(genes))


def test_reduced_shuffle_always_makes_new_children():
    for differs in DIFFERENCES:
        masks = exchanged(ops.ShuffleCrossover(reduced_surrogate=True), differs)
        assert_follows(masks, shuffle_masks(sum(differs)))


def test_uniform_crossover_exchanges_genes_independently_in_a_share_of_pairs():
    masks = itertools.product((0, 1), repeat=4)
    law = {mask: 0.7 * 0.2 ** sum(mask) * 0.8 ** (4 - sum(mask)) for mask in masks}
    law[0, 0, 0, 0] += 0.3
    assert_follows(exchanged(ops.UniformCrossover(0.2, rate=0.7), np.ones(4)), law)


def test_discrete_children_are_independent():
    children = cross(ops.DiscreteCrossover(), [0, 0, 0], [1, 1, 1])
    assert_follows(np.hstack(children), dict.fromkeys(itertools.product((0, 1), repeat=6), 1 / 64))


def test_intermediate_draws_for_each_gene_and_does_not_clip():
    shares = cross(ops.IntermediateCrossover(), [0, 0], [1, 1], Real(0, 1, shape=2))
    assert_uniform(shares.ravel(), -0.25, 1.25)
    assert_independent(shares[0, :, 0], shares[0, :, 1])
    assert_independent(shares[0, :, 0], shares[1, :, 0])


def test_line_draws_for_each_child():
    children = cross(ops.LineCrossover(extension=0.5), [1, 5], [3, 1])
    shares = (children - [1, 5]) / [2, -4]
    np.testing.assert_allclose(shares[..., 0], shares[..., 1], atol=1e-6)
    assert_uniform(shares[..., 0].ravel(), -0.5, 1.5)
    assert_independent(*shares[..., 0])


def test_arithmetic_children_are_complementary():
    children = cross(ops.ArithmeticCrossover(), [1, 5], [3, 1])
    shares = (children[0] - [1, 5]) / [2, -4]
    np.testing.assert_allclose(children.mean(axis=0) / [2, 3], 1, atol=1e-6)
    np.testing.assert_allclose(shares[:, 0], shares[:, 1], atol=1e-6)
    assert_uniform(shares[:, 0], 0, 1)


def test_breeder_steps_along_the_unit_direction():
    # Parents of equal norm, which the Sheffield code throws onto the bounds.
    first, second = np.array([-1.5, -2.0]), np.array([1.5, 2.0])
    space = Real([-100, -50], [100, 50])
    children = cross(ops.BreederCrossover(shrink=0.1, bits=3), first, second, space)
    np.testing.assert_allclose(children[0] - first, second - children[1], atol=1e-5)
    quarters = np.round(4 * (children[0] - first) / (0.1 * np.array([100, 50]) * [0.6, 0.8]), 3)
    law = collections.defaultdict(float)
    for size, *signs in itertools.product(range(8), (-1, 1), (-1, 1)):
        chance = 2 ** (3 - size.bit_count()) / 27 * math.prod(0.5 - 0.4 * sign for sign in signs)
        law[signs[0] * size, signs[1] * size] += chance
    assert_follows(quarters, law)
    assert np.all(cross(ops.BreederCrossover(0.1, bits=3), first, first, space) == first)


@pytest.mark.parametrize("tries", [1, 3])
def test_heuristic_retries_until_inside(tries):
    # The child is inside for u <= 0.3.
    child, twin = cross(ops.HeuristicCrossover(tries), [0.85, 0.5], [0.35, 0.6], Real([0, 0], 1))
    assert np.all(twin == np.float32([0.85, 0.5]))
    failed = np.all(child == np.float32([0.35, 0.6]), axis=1)
    assert stats.binomtest(failed.sum(), FAMILIES, 0.7**tries).pvalue > LEVEL
    reach = (child[~failed] - [0.85, 0.5]) / [0.5, -0.1]
    np.testing.assert_allclose(reach[:, 0], reach[:, 1], atol=1e-5)
    assert_uniform(reach[:, 0], 0, 0.3)


def test_heuristic_asks_the_population_which_parent_is_better():
    population = ops.Population(np.zeros((4, 1)), [1, 2, np.nan, 0], violation=[0, 0, 0, 1])
    rows = np.array([[0, 1, 2, 3, 1], [1, 0, 1, 1, 3]])
    child, better = cross(
        ops.HeuristicCrossover(), [0], [1], families=5, population=population, parents=rows
    )[..., 0]
    assert better.tolist() == [0, 1, 1, 1, 0]
    assert np.all(np.where(better == 1, child > 1, child < 0))


ALL = [
    ops.PointCrossover(3, reduced_surrogate=True),
    ops.PointCrossover(),
    ops.ShuffleCrossover(),
    ops.UniformCrossover(),
    ops.DiscreteCrossover(),
    ops.IntermediateCrossover(),
    ops.LineCrossover(),
    ops.BreederCrossover(),
    ops.ArithmeticCrossover(),
    ops.HeuristicCrossover(),
]


def test_one_pair_of_one_variable():
    children = cross(ops.InSequence(*ALL), [0.25], [0.75], Real([0], [1]), families=1)
    assert children.shape == (2, 1, 1) and np.all((children >= 0) & (children <= 1))


def test_wrong_spaces_and_shapes_are_named():
    with pytest.raises(TypeError, match=r"PointCrossover.*Permutation"):
        cross(ops.PointCrossover(), [0, 1], [1, 0], Permutation(2))
    with pytest.raises(TypeError, match=r"LineCrossover.*Binary"):
        cross(ops.LineCrossover(), [0, 1], [1, 0], Binary(2))
    with pytest.raises(ValueError, match=r"parents has shape \(2, 3\)"):
        call(ops.PointCrossover(), np.zeros((2, 3)), ops.Context(Binary(3)))
