"""`integrality=`, which makes some variables of a box whole."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxga
from jaxga import spaces
from jaxga.spaces import with_integrality

KEY = jax.random.key(0)


def test_integrality_keeps_each_variable_in_its_place(precision):
    space = with_integrality([(0.1, 0.2), (0.5, 3.5), (10, 11), (-2, -1)], [0, 1, 0, 1])
    x = np.asarray(jax.jit(lambda: space.decode(space.sample(KEY, 200)))())
    assert (x.dtype, set(x[:, 1]), set(x[:, 3])) == (precision, {1, 2, 3}, {-2, -1})
    assert (x[:, 0] < 0.21).all() and (x[:, 2] >= 10).all()
    np.testing.assert_array_equal(jax.jit(lambda: space.decode(space.encode(x)))(), x)
    assert space.contains(x) and not space.contains(np.array([0.15, 1.5, 10, -1]))


@pytest.mark.parametrize(
    ("space", "integrality", "message"),
    [
        ([(0, 1), (0.2, 0.8)], True, "marks variable 1"),
        ([(0, 1e8)], True, "marks variable 0"),
        ([(0, 1)] * 3, [True, False], "integrality does not match"),
        ([(0, 1)] * 2, [0, 2], "True or False"),
        (spaces.Binary(2), True, "the space is Binary"),
    ],
)
def test_bad_integrality_is_named(space, integrality, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jaxga.minimize(jnp.sum, space, key=0, integrality=integrality)


@pytest.mark.slow
def test_polishing_moves_only_the_real_entries():
    result = jaxga.minimize(
        lambda x: (x[0] - x[1] / 7) ** 2 + (x[1] - 2.4) ** 2,
        [(-5, 5)] * 2,
        integrality=[False, True],
        x0=[4, 2],
        algorithm=jaxga.GA(10),
        generations=10,
        polish=True,
        key=0,
    )
    assert result.x.tolist() == [pytest.approx(2 / 7, abs=1e-4), 2]
