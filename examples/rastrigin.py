"""Find the one lowest of Rastrigin's 11^20 valleys, with no settings."""

import jax
import jax.numpy as jnp

import jaxga


def rastrigin(x):
    return 10 * x.size + jnp.sum(x**2 - 10 * jnp.cos(2 * jnp.pi * x))


result = jaxga.minimize(rastrigin, [(-5.12, 5.12)] * 20, key=jax.random.key(0))
print(result)
