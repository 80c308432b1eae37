"""Design taxes by gradient descent, through a firm's best response to them.

A firm runs three plants to meet a demand at the least cost. The costs ripple, so its problem has
several local minima. A regulator taxes each plant's output, to get low emissions from small taxes.
"""

import jax
import jax.numpy as jnp
import optax

import jaxga

PRICES, EMISSIONS = jnp.array([1.0, 2.0, 3.0]), jnp.array([3.0, 1.0, 0.2])
DEMAND, CAPACITY = 6.0, 3.5


def response(taxes):
    """The firm's outputs."""

    def cost(outputs):
        return jnp.sum((PRICES + taxes) * outputs + outputs**2 / 2 - 0.05 * jnp.cos(6 * outputs))

    return jaxga.minimize(
        cost,
        [(0, CAPACITY)] * 3,
        key=0,
        ineq=lambda outputs: DEMAND - outputs.sum(),
        algorithm=jaxga.GA(30),
        generations=30,
        differentiable=True,
    ).x


def harm(taxes):
    return EMISSIONS @ response(taxes) + 0.2 * jnp.sum(taxes**2)


# A NaN means that the response has no derivative at these very taxes, so that step is left out.
optimizer = optax.chain(optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(0.2, 40)))


@jax.jit
def step(taxes, memory):
    value, slope = jax.value_and_grad(harm)(taxes)
    updates, memory = optimizer.update(slope, memory)
    return jnp.maximum(optax.apply_updates(taxes, updates), 0), memory, value


taxes, harms = jnp.zeros(3), []
memory = optimizer.init(taxes)
for _ in range(40):
    taxes, memory, value = step(taxes, memory)
    harms.append(value)

print(f"The taxes {taxes.round(2)} lower the harm from {harms[0]:.2f} to {harms[-1]:.2f}.")
assert harms[-1] < harms[0] - 0.5
