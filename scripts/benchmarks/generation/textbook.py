"""The benchmark's GA in plain JAX, straight from the formulas, sharing no code with jaxga."""

import jax
import jax.numpy as jnp


def crossover(key, first, second, lower, upper, eta=15, rate=0.9, gene_rate=0.5):
    keys = jax.random.split(key, 3)
    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    beta = 1 + 2 * jnp.minimum(low - lower, upper - high) / (high - low)
    alpha = 2 - beta ** -(eta + 1.0)
    u = jax.random.uniform(keys[0], first.shape)
    spread = jnp.where(u <= 1 / alpha, alpha * u, 1 / (2 - alpha * u)) ** (1 / (eta + 1))
    crosses = jax.random.bernoulli(keys[1], rate, (len(first), 1))
    crosses &= jax.random.bernoulli(keys[2], gene_rate, first.shape) & (low < high)
    middle, half = (first + second) / 2, spread * (second - first) / 2
    children = jnp.where(crosses, middle - half, first), jnp.where(crosses, middle + half, second)
    return jnp.concatenate(children)


def mutation(key, x, lower, upper, eta=20):
    keys = jax.random.split(key)
    u = jax.random.uniform(keys[0], x.shape)
    floor = (1 - jnp.minimum(x - lower, upper - x) / (upper - lower)) ** (eta + 1.0)
    down = (2 * u + (1 - 2 * u) * floor) ** (1 / (eta + 1)) - 1
    up = 1 - (2 * (1 - u) + 2 * (u - 0.5) * floor) ** (1 / (eta + 1))
    mutates = jax.random.bernoulli(keys[1], 1 / x.shape[1], x.shape)
    return jnp.where(mutates, x + jnp.where(u <= 0.5, down, up) * (upper - lower), x)


def search(key, fun, lower, upper, members, genes, generations):
    """The final best value."""

    def generation(population, key):
        x, cost = population
        keys = jax.random.split(key, 3)
        one, other = jax.random.randint(keys[0], (2, members), 0, members)
        pool = x[jnp.where(cost[one] <= cost[other], one, other)]
        children = crossover(keys[1], pool[0::2], pool[1::2], lower, upper)
        children = mutation(keys[2], children, lower, upper)
        values = jax.vmap(fun)(children)
        elite, worst = jnp.argmin(cost), jnp.argmax(values)
        return (children.at[worst].set(x[elite]), values.at[worst].set(cost[elite])), None

    keys = jax.random.split(key, generations + 1)
    x = jax.random.uniform(keys[0], (members, genes), minval=lower, maxval=upper)
    (_, cost), _ = jax.lax.scan(generation, (x, jax.vmap(fun)(x)), keys[1:])
    return cost.min()
