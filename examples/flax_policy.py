"""A Flax NNX policy learns to swing a pendulum up, from its initial weights and with no bounds.

Each episode starts at a random angle, so the objective takes a key. Pass --quick for a small run.
"""

import sys

import jax
import jax.numpy as jnp
from flax import nnx

import jaxga

quick = "--quick" in sys.argv
STEP, STEPS, MOST_TORQUE, MOST_SPIN = 0.05, 20 if quick else 200, 2.0, 8.0


class Policy(nnx.Module):
    def __init__(self, rngs):
        self.first = nnx.Linear(3, 16, rngs=rngs)
        self.second = nnx.Linear(16, 16, rngs=rngs)
        self.last = nnx.Linear(16, 1, rngs=rngs)

    def __call__(self, angle, spin):
        seen = jnp.array([jnp.cos(angle), jnp.sin(angle), spin])
        hidden = jnp.tanh(self.second(jnp.tanh(self.first(seen))))
        return MOST_TORQUE * jnp.tanh(self.last(hidden)[0])


policy = Policy(nnx.Rngs(0))
# Only the parameters are searched. Counters, keys and statistics would be in `rest`.
graph, weights, rest = nnx.split(policy, nnx.Param, ...)


def episode(weights, *, key):
    """The return: 0 if the pendulum stood upright throughout, with no effort."""
    policy = nnx.merge(graph, weights, rest)

    def step(state, _):
        angle, spin = state
        torque = policy(angle, spin)
        tilt = (angle + jnp.pi) % (2 * jnp.pi) - jnp.pi
        reward = -(tilt**2 + 0.1 * spin**2 + 0.001 * torque**2)
        spin = jnp.clip(spin + STEP * (15 * jnp.sin(angle) + 3 * torque), -MOST_SPIN, MOST_SPIN)
        return (angle + STEP * spin, spin), reward

    angle, spin = jax.random.uniform(key, (2,), minval=-1) * jnp.array([jnp.pi, 1.0])
    return jax.lax.scan(step, (angle, spin), length=STEPS)[1].sum()


@jax.jit
def mean_return(weights):
    keys = jax.random.split(jax.random.key(1), 500)
    return jax.vmap(lambda key: episode(weights, key=key))(keys).mean()


before = mean_return(weights)
space = jaxga.spaces.Around(weights)
result = jaxga.maximize(episode, space, key=0, with_key=True, max_evals=1000 if quick else 30_000)
nnx.update(policy, result.x)

after = mean_return(nnx.state(policy, nnx.Param))
print(f"{space.genes} weights, {result.nfev} episodes.")
print(f"The mean return over 500 new episodes went from {before:.0f} to {after:.0f}.")
