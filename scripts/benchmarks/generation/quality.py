"""Whether the tuned GA searches as the textbook one does."""

import jax
import numpy as np
from scipy import stats

import jaxga
from benchmarks.generation import textbook
from benchmarks.generation.rastrigin import EDGE, jax_objective, textbook_ga


def final_bests(runs, members=100, genes=20, generations=200):
    """The final best values of `runs` runs of jaxga, and of as many textbook ones."""
    fun, bounds, algorithm = jax_objective(), [(-EDGE, EDGE)] * genes, textbook_ga(members)

    def ours(key):
        return jaxga.minimize(
            fun, bounds, key=key, algorithm=algorithm, generations=generations
        ).fun

    def plain(key):
        return textbook.search(key, fun, -EDGE, EDGE, members, genes, generations)

    keys = jax.random.split(jax.random.key(0), (2, runs))
    return np.array([jax.jit(jax.vmap(ours))(keys[0]), jax.jit(jax.vmap(plain))(keys[1])])


def run():
    ours, plain = final_bests(512)
    print("\nfinal best of 512 runs of 100 x 20, 200 generations")
    for name, values in (("jaxga", ours), ("textbook JAX", plain)):
        print(f"{name:18}mean {values.mean():.3f} ± {stats.sem(values):.3f}")
    print(f"Mann-Whitney p = {stats.mannwhitneyu(ours, plain).pvalue:.2f}")
