"""Arithmetic that is quicker than the obvious spelling."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Float32

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = 0x3F3504F3


@jax.jit
def power(base: Float[Array, "..."], exponent: Float[Array, "..."]) -> Float[Array, "..."]:
    """`base ** exponent` for a positive base and a finite result, several times quicker on a CPU.

    Most of what XLA's own functions cost goes on special cases that these limits rule out. With
    no division in it, it is also a single kernel.
    """
    if base.dtype != jnp.float32:
        return jnp.exp(exponent * jnp.log(base))
    return _exp2(exponent * _log2(base))


def _log2(x: Float32[Array, "..."]) -> Float32[Array, "..."]:
    # x is 2^whole times a mantissa between the roots of 1/2 and 2, where the polynomial is short.
    bits = x.view(jnp.int32)
    whole = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    excess = (bits - (whole << _MANTISSA_BITS)).view(jnp.float32) - 1
    domain = (math.sqrt(0.5) - 1, math.sqrt(2) - 1)
    return whole.astype(jnp.float32) + _fitted(lambda m: np.log2(1 + m), domain, 9, excess)


def _exp2(x: Float32[Array, "..."]) -> Float32[Array, "..."]:
    x = jnp.where(x > -125, x, -125)
    whole = lax.floor(x + 0.5)
    mantissa = 1 + _fitted(lambda f: 2**f - 1, (-0.5, 0.5), 6, x - whole)
    bits = mantissa.view(jnp.int32) + (whole.astype(jnp.int32) << _MANTISSA_BITS)
    return bits.view(jnp.float32)


def _fitted(
    function: Callable[[np.ndarray], np.ndarray], domain: tuple[float, float], degree: int, x: Array
) -> Array:
    """`function(x)`, which is 0 at 0, by a polynomial that is exact there and at Chebyshev points."""
    slope = np.polynomial.Chebyshev.interpolate(lambda x: function(x) / x, degree - 1, domain)
    terms, square = slope.convert(kind=np.polynomial.Polynomial).coef.tolist(), x
    # Estrin's scheme: unlike Horner's steps, those of one level do not wait for each other.
    while len(terms) > 1:
        pairs = [low + high * square for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, square = pairs + terms[2 * len(pairs) :], square * square
    return terms[0] * x
