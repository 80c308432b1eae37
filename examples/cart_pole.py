"""A small network learns to balance a pole on a cart. The genome is the network's weights.

Each evaluation starts from a random position, so the objective takes a key. Writes cart_pole.png.
Pass --quick for a small run.
"""

import sys

import equinox as eqx
import jax
import jax.numpy as jnp

import jaxga

quick = "--quick" in sys.argv
GRAVITY, CART_MASS, POLE_MASS, HALF_LENGTH, MOST_FORCE = 9.8, 1.0, 0.1, 0.5, 10.0
TRACK, TILT = 2.4, 0.5  # The episode is lost beyond these, in metres and radians.
STEP, STEPS = 0.02, 50 if quick else 500


def advance(state, force):
    _, speed, angle, spin = state
    sin, cos, mass = jnp.sin(angle), jnp.cos(angle), CART_MASS + POLE_MASS
    push = (force + POLE_MASS * HALF_LENGTH * spin**2 * sin) / mass
    turn = (GRAVITY * sin - push * cos) / (HALF_LENGTH * (4 / 3 - POLE_MASS * cos**2 / mass))
    acceleration = push - POLE_MASS * HALF_LENGTH * turn * cos / mass
    return state + STEP * jnp.array([speed, acceleration, spin, turn])


network = eqx.nn.MLP(4, "scalar", 4, 1, jnp.tanh, jnp.tanh, key=jax.random.key(0))
weights, architecture = eqx.partition(network, eqx.is_array)


def episode(weights, key):
    """The forces, the states, and at each step whether the pole has stayed up so far."""
    policy = eqx.combine(weights, architecture)

    def step(carry, _):
        state, up = carry
        force = MOST_FORCE * policy(state)
        state = jnp.where(up, advance(state, force), state)
        up &= (abs(state[0]) < TRACK) & (abs(state[2]) < TILT)
        return (state, up), (force, state, up)

    start = jax.random.uniform(key, (4,), minval=-1) * jnp.array([1.0, 0.2, 0.2, 0.2])
    return jax.lax.scan(step, (start, True), length=STEPS)[1]


def reward(weights, *, key):
    """At most 1: upright throughout, in the middle of the track, with no effort."""
    forces, states, up = episode(weights, key)
    return jnp.mean(up * (1 - 0.5 * abs(states[:, 0]) / TRACK - 0.3 * abs(forces) / MOST_FORCE))


result = jaxga.maximize(
    reward,
    jaxga.spaces.Real(-2, 2, like=weights),
    key=0,
    with_key=True,
    algorithm=jaxga.GA(population=20) if quick else None,
    max_evals=150 if quick else 25_000,
    progress=True,
)

keys = jax.random.split(jax.random.key(2), 200)
forces, states, up = jax.jit(jax.vmap(episode, (None, 0)))(result.x, keys)
print(f"Mean reward {result.fun:.3f}; the pole stays up in {up[:, -1].sum()} of 200 new episodes.")

names = ["position (m)", "angle (rad)"]
ax = jaxga.plot.trajectory(forces[0], states[0, :, ::2], duration=STEPS * STEP, names=names)
ax.set(xlabel="time (s)", ylabel="force (N)")
ax.figure.savefig("cart_pole.png")
