"""The simple GA of the Sheffield guide's Figure 10: Gray-coded bits on the sphere.

Pass --quick for a short run.
"""

import sys

import jax.numpy as jnp

import jaxga
from jaxga import operators as ops

space = jaxga.spaces.Coded(-512, 512, shape=20, bits=20, gray=True)

# jaxga.presets.sheffield_sga(), spelt out.
ga = jaxga.GA(
    population=40,
    offspring=36,
    selection=ops.StochasticUniversal(ops.LinearRanking(pressure=2)),
    crossover=ops.PointCrossover(rate=0.7),
    mutation=ops.BitFlip(gene_rate=0.7 / space.genes),
    replacement=ops.Reinsertion(replace="worst"),
)

generations = 10 if "--quick" in sys.argv else 300
result = jaxga.minimize(
    lambda x: jnp.sum(x**2), space, key=0, algorithm=ga, generations=generations
)
print(result)
