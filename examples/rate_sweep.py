"""A grid of crossover and mutation rates, each with many seeds, as one program and a heat map.

Rates are traced, so `jax.vmap` sweeps them. Writes rate_sweep.png. Pass --quick for a small run.
"""

import sys

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxga
from jaxga import operators as ops

quick = "--quick" in sys.argv
problem = jaxga.problems.rastrigin(10)
crossover_rates = jnp.linspace(0, 1, 2 if quick else 6)
gene_rates = jnp.geomspace(0.003, 1, 2 if quick else 8)
keys = jax.random.split(jax.random.key(0), 2 if quick else 15)


def best_value(crossover_rate, gene_rate, key):
    ga = jaxga.GA(
        population=50,
        selection=ops.Tournament(4),
        crossover=ops.SBX(rate=crossover_rate, exchange_rate=0.5),
        mutation=ops.PolynomialMutation(gene_rate=gene_rate, symmetric=False),
    )
    return jaxga.minimize(problem, key=key, algorithm=ga, generations=10 if quick else 200).fun


grid = jnp.meshgrid(crossover_rates, gene_rates, indexing="ij")
over_keys = jax.vmap(best_value, in_axes=(None, None, 0))
values = jax.jit(jax.vmap(over_keys, in_axes=(0, 0, None)))(*map(jnp.ravel, grid), keys)
medians = jnp.median(values, axis=1).reshape(grid[0].shape)

best = medians.argmin()
print(
    f"The best median, {medians.min():.3g}, comes with crossover rate {grid[0].ravel()[best]:.2g} "
    f"and mutation rate {grid[1].ravel()[best]:.2g}."
)

figure, ax = plt.subplots(layout="constrained")
image = ax.imshow(medians, origin="lower", aspect="auto", norm="log")
ax.set_xticks(range(len(gene_rates)), [f"{rate:.2g}" for rate in gene_rates])
ax.set_yticks(range(len(crossover_rates)), [f"{rate:.2g}" for rate in crossover_rates])
ax.set(xlabel="mutation rate per gene", ylabel="crossover rate")
figure.colorbar(image, label=f"median best value of {len(keys)} runs")
figure.savefig("rate_sweep.png")
