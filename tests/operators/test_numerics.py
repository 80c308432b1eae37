import jax
import numpy as np
import pytest

from jaxga import operators as ops
from jaxga.operators._numerics import cumsum, expm1, log1p, power


def test_the_quick_power_is_accurate(precision):
    generator = np.random.default_rng(0)
    base = np.exp(generator.uniform(-16, 0, 20_000) * generator.random(20_000) ** 4)
    exponent = generator.choice([-1, -1 / 16, 1 / 101, 1, 16, 1000], 20_000)
    base, exponent = base.astype(precision), exponent.astype(precision)
    found, exact = jax.jit(power)(base, exponent), base.astype(float) ** exponent.astype(float)
    # An error in the logarithm grows with its size, as it does in any exp(y log x).
    slack = 3 * np.finfo(precision).eps * (1 + abs(exponent * np.log(base)))
    assert (abs(found - exact) <= slack * exact + 1e-37).all()
    assert (jax.jit(power)(np.ones_like(base), exponent) == 1).all()


def test_log1p_and_expm1_are_accurate_down_to_tiny_arguments():
    small = np.geomspace(1e-30, 0.5, 5000)
    shares = np.float32(np.concatenate([[0], -small, small, small[small > 1e-7] - 1]))
    slack = 4 * np.finfo(np.float32).eps
    np.testing.assert_allclose(log1p(shares), np.log1p(shares.astype(float)), rtol=slack)
    powers = np.float32(np.concatenate([shares, -np.geomspace(1, 1e6, 1000)]))
    np.testing.assert_allclose(expm1(powers), np.expm1(powers.astype(float)), rtol=slack)
    assert log1p(np.float32(-1)) < -87


@pytest.mark.parametrize("shape", [(1,), (16,), (3, 17), (2, 2, 300)])
def test_cumsum_is_exact(shape):
    counts = np.random.default_rng(0).integers(2**22, size=shape, dtype=np.int32)
    np.testing.assert_array_equal(cumsum(counts), np.cumsum(counts, axis=-1))


def test_derivatives_are_those_of_the_formulas():
    def slopes(x):
        return jax.grad(power, (0, 1))(x, 3.0), jax.grad(log1p)(x), jax.grad(expm1)(x)

    expected = [12, 8 * np.log(2), 1 / 3, np.exp(2)]
    np.testing.assert_allclose(jax.tree.leaves(jax.jit(slopes)(2.0)), expected, rtol=1e-5)


def test_a_joint_sum_can_be_differentiated():
    slopes = jax.jacrev(lambda pressure: ops.LinearRanking(pressure)(np.array([3.0, 1, 2])))(1.5)
    np.testing.assert_allclose(slopes, [-1, 1, 0])
