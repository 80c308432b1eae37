"""Swing a pendulum up with a weak motor, planning afresh at every step of a `lax.scan`.

The motor cannot lift the pendulum directly, so a plan must first swing it away from the goal. Each
search starts from the last plan, and the whole closed loop is one compiled program.
"""

import jax
import jax.numpy as jnp
from jax import lax

import jaxga

STEP, HORIZON, STEPS, MOST_TORQUE = 0.25, 24, 60, 0.5


def move(state, torque):
    """One step. The angle is 0 when upright, and gravity's greatest torque is 1."""
    angle, speed = state
    speed += STEP * (jnp.sin(angle) + torque)
    return jnp.array([angle + STEP * speed, speed])


def cost(plan, state):
    def step(state, torque):
        state = move(state, torque)
        return state, 1 - jnp.cos(state[0]) + 0.05 * state[1] ** 2 + 0.01 * torque**2

    return lax.scan(step, state, plan)[1].sum()


def control(carry, key):
    state, plan = carry
    search_key, gust_key = jax.random.split(key)
    plan = jaxga.minimize(
        cost,
        jaxga.spaces.Real(-MOST_TORQUE, MOST_TORQUE, shape=HORIZON),
        key=search_key,
        args=state,
        x0=plan,
        algorithm=jaxga.GA(40),
        generations=40,
    ).x
    # The plans know nothing of the gusts, which is why they must be made again.
    state = move(state, plan[0] + 0.02 * jax.random.normal(gust_key))
    return (state, jnp.append(plan[1:], 0)), state[0]


@jax.jit
def closed_loop(key):
    hanging = jnp.array([jnp.pi, 0]), jnp.zeros(HORIZON)
    return lax.scan(control, hanging, jax.random.split(key, STEPS))[1]


angles = closed_loop(jax.random.key(0))
off = jnp.degrees(jnp.arccos(jnp.cos(angles)))
print("Degrees from upright, every fifth step:", off[::5].round().astype(int))
assert off[-10:].max() < 20
