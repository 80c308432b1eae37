"""Arithmetic that is quicker than the obvious spelling."""

import math

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Float32

from jaxga._fusion import once

_MANTISSA_BITS = 23
_ROOT_HALF_BITS = 0x3F3504F3
# Taylor series, highest power first: of 2 artanh(s) / (s ln 2) in s^2, and of 2^f.
_LOG2_SERIES = [2 / (k * math.log(2)) for k in (9, 7, 5, 3, 1)]
_EXP2_SERIES = [math.log(2) ** k / math.factorial(k) for k in range(6, -1, -1)]


@jax.jit
def power(base: Float[Array, "..."], exponent: Float[Array, "..."]) -> Float[Array, "..."]:
    """`base ** exponent` for a positive base and a finite result, several times quicker on a CPU.

    Most of what XLA's own functions cost goes on special cases that these limits rule out.
    """
    if base.dtype != jnp.float32:
        return jnp.exp(exponent * jnp.log(base))
    return _exp2(exponent * _log2(base))


def _log2(x: Float32[Array, "..."]) -> Float32[Array, "..."]:
    # x is 2^whole times a mantissa between the roots of 1/2 and 2, where the series is short.
    bits = x.view(jnp.int32)
    whole = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = (bits - (whole << _MANTISSA_BITS)).view(jnp.float32)
    s = (mantissa - 1) / (mantissa + 1)
    return whole.astype(jnp.float32) + s * _polynomial(_LOG2_SERIES, s * s)


def _exp2(x: Float32[Array, "..."]) -> Float32[Array, "..."]:
    x = jnp.where(x > -125, x, -125)
    whole = lax.floor(x + 0.5)
    bits = _polynomial(_EXP2_SERIES, x - whole).view(jnp.int32)
    return once(bits + (whole.astype(jnp.int32) << _MANTISSA_BITS)).view(jnp.float32)


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total
