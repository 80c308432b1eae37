"""`CMA`, `CoordinateSearch` and `Ensemble`, the parts of the wide default."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxga import GA, Islands, Memetic, spaces
from jaxga import operators as ops
from jaxga.algorithms import CMA, CoordinateSearch, Ensemble
from tests.algorithms.support import drive

MIXED = spaces.as_space({"bits": spaces.Binary(4), "real": spaces.Real(0, 1, shape=3)})


def test_searches_restart_apart_when_they_tie_stall_or_lose():
    # Each search's values differ by 1 and gain 1 a generation, but for one event in generation 3.
    values = -np.arange(9.0)[:, None, None] + np.zeros((4, 1)) + np.arange(8) / 4
    values[3, 1] = -3
    values[4:, 2] = values[3, 2] + 1
    values[3, 3] += 50
    values = jnp.asarray(values.reshape(9, -1))
    algorithm = CMA(8, count=4, scale=1e-6, patience=2, growth=0)
    _, x = jax.jit(lambda: drive(algorithm, lambda x, g: values[g], [(0, 1)] * 3, 8))()
    # So narrow a search moves far only by starting again.
    centres = np.reshape(x, (8, 4, 8, 3)).mean(axis=2)
    jumps = np.abs(np.diff(centres, axis=0)).max(axis=2) > 1e-2
    assert [(2 + np.flatnonzero(each)).tolist() for each in jumps.T] == [[], [4], [7], [4]]


def test_genes_take_turns_and_their_gains_are_joined():
    algorithm = CoordinateSearch(4)
    _, x = jax.jit(lambda: drive(algorithm, lambda x, _: x.sum(axis=1), [(0, 1)] * 5, 4, key=3))()
    x = np.asarray(x)
    steps = x[:, 1:] - x[:, :1]
    own = np.eye(5, dtype=bool)[np.arange(12) % 5].reshape(steps.shape)
    assert not steps[~own].any() and (steps < 0).sum(axis=(1, 2)).max() > 1
    np.testing.assert_allclose(x[1:, 0], x[:-1].min(axis=1))


@pytest.mark.slow
def test_an_ensemble_gives_each_its_own_children_and_shows_it_the_others():
    def to_the_optimum(key, genomes, context):
        return jnp.full_like(genomes, 0.25)

    finder = GA(2, crossover=ops.NoCrossover(), mutation=to_the_optimum, replacement=ops.Elitist(0))
    algorithm = Ensemble([CoordinateSearch(3), finder])

    def distance(x, _):
        return jnp.abs(x - 0.25).sum(axis=1)

    state, x = jax.jit(lambda: drive(algorithm, distance, [(0, 1)] * 4, 2))()
    assert np.all(x[0] == 0.25, axis=1).tolist() == [False, False, False, True, True]
    assert np.all(x[1] == 0.25, axis=1).tolist() == [True, False, False, True, True]
    np.testing.assert_array_equal(state.population.x, x[1])


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: CMA().prepare(spaces.Permutation(20)), TypeError, "CMA searches real"),
        (lambda: CoordinateSearch().prepare(MIXED), TypeError, "searches real"),
        (lambda: Ensemble([CMA()]), TypeError, "two or more"),
        (lambda: Ensemble([CMA(4), Memetic(GA(4))]), ValueError, "Memetic around"),
        (lambda: Ensemble([CMA(4), Islands(GA(4), 2)]), ValueError, "Islands around"),
        (
            lambda: Ensemble([CMA(4), GA(4, mutation=ops.SelfAdaptiveMutation())]),
            ValueError,
            "traits",
        ),
    ],
)
def test_bad_settings_are_named(make, error, message):
    with pytest.raises(error, match=message):
        jax.eval_shape(lambda: drive(make(), lambda x, _: x[:, 0], [(0, 1)], 1)[1])
