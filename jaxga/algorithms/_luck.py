"""How much of a noisy run's best value may be luck."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxga._xla.tracing import is_ours
from jaxga.algorithms._state import State

# The margin is as sure as this many standard errors of a known deviation.
_SURE = 3
# Draws that are all equal may be a streak of a discrete reward, so it takes more of those.
_LEAST_DRAWS, _LEAST_EQUAL_DRAWS = 3, 16


def luck(state: State) -> Float[Array, "..."] | None:
    """By how much the best individual's true cost may exceed its mean; None without `Noisy`."""
    memory = state._told(state._search).memory
    if not (is_ours(type(memory)) and hasattr(memory, "holder")):
        return None
    scatter = memory.holder.scatter
    draws = memory.holder.draws.astype(scatter.dtype)
    # Student's t times the standard error. The t is approximate, and within 5% from 5 draws on.
    margin = jnp.sqrt(jnp.expm1(_SURE**2 / (draws - 1.5)) * scatter / draws)
    enough = draws >= jnp.where(scatter > 0, _LEAST_DRAWS, _LEAST_EQUAL_DRAWS)
    return jnp.where(enough, margin, jnp.inf)
