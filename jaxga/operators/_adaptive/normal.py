"""Operators that draw children from a normal distribution, which they adapt."""

import dataclasses
import math
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxga.extend import Population, flag, nonnegative, number, ordering, positive, random, whole
from jaxga.operators._adaptive.distribution import Distribution, rank_weights, standard_rates
from jaxga.operators._base import (
    AbstractCrossover,
    AbstractMutation,
    Context,
    members_of,
    memory_of,
)
from jaxga.operators._replacement import best_of_families
from jaxga.spaces import AbstractSpace


class CovarianceCrossover(AbstractCrossover):
    """Children of the whole last generation, by covariance matrix adaptation (CMA).

    Children are `m + A z`, with z standard normal, folded into the box at its bounds. The mean m
    starts at the best member. The better half of each generation's children are the parents of the
    next: with weights w that fall with rank, and are negative for the worse half,

        m += A sum(w z), over the better half
        s = (1 - c) s + sqrt(c (2 - c) / sum(w^2)) sum(w z), likewise
        A = A (I + c1 / 2 (s s' - I) + cmu / 2 sum(w (z z' - I))) exp(c / d (|s| / E|z| - 1))

    This is the form that needs no matrix decomposition (Beyer and Sendhoff, 2017), with the rates
    of Hansen's CMA-ES. It uses only the order of the children, and learns any linear change of
    variables. The selection and the replacement do not steer it. Use it with `NoMutation()`,
    since it learns from the children as it drew them.

    Rugged functions need more children an update than smooth ones. To act like k times as many,
    it takes the rates that those would have, and moves 1 / k of the way each generation.

    Args:
        scale: The first standard deviation, as a share of the range of the first population.
        growth: A search that starts in generation g has `k = pooling + growth * g`. Under
            `Restarts` each search is thus more thorough than the last, as in IPOP-CMA-ES.
        diagonal: Adapt only each gene's own deviation, in time and memory linear in the genes.
            Otherwise both are quadratic.
        pooling: The k of the first search.
        late: Work out each z from the child itself, cut to a usual length (Hansen, 2011). Children
            may then be up to a generation late, or come from elsewhere. An update takes cubic time.
    """

    serves: ClassVar = ("real",)
    stays_in_space: ClassVar = True
    scale: ArrayLike = positive(0.1, schedule=False)
    _: dataclasses.KW_ONLY
    growth: ArrayLike = nonnegative(0.01, schedule=False)
    diagonal: bool = flag(False)
    pooling: ArrayLike = number(1.0, low=1, schedule=False)
    late: bool = flag(False)

    def arity(self, space: AbstractSpace) -> tuple[int, int]:
        return 1, 1

    def init(self, context: Context) -> Distribution:
        members = members_of(context)
        best = members.genomes[ordering.best_index(members)]
        pooled = jnp.asarray(self.growth) * context.generation + self.pooling
        scale = context.rate(self.scale, best.dtype)
        return Distribution.around(best, scale, pooled, context.space, self.diagonal)

    def __call__(
        self, key: PRNGKeyArray, parents: Float[Array, "1 families genes"], context: Context
    ) -> Float[Array, "1 families genes"]:
        self.check(context.space)
        draws = random.normal(key, parents.shape[1:], parents.dtype)
        return memory_of(self, context).points(draws, context.space)[None]

    def adapt(self, key: PRNGKeyArray, children: Population, context: Context) -> Distribution:
        old = memory_of(self, context)
        count, genes, dtype = children.size, old.mean.size, old.mean.dtype
        if count < 2:
            raise ValueError(
                "CovarianceCrossover ranks its children. Pass GA(offspring=2) or more."
            )
        draws = random.normal(key, (count, genes), dtype)
        draws = old.draws_of(children.genomes, draws, context.space) if self.late else draws
        table, parents = rank_weights(count)
        weights = jnp.asarray(table, dtype)[:, ordering.positions(children)]
        rates = standard_rates(genes, parents * old.pooled, self.diagonal)
        return old.adapted(draws, weights, parents, rates, context.space)


class MultiParentCrossover(AbstractCrossover):
    """Adaptive real-coded ensemble crossover, AREX (Akimoto and others, 2009).

    With k parents x_i whose mean is g, a child is `m + a sum(e_i (x_i - g))`. The e_i are normal
    with variance `1 / (k - 1)`, and m is the parents' mean with weights k, k - 1, ..., 1 from best
    to worst. Children thus follow their parents' covariance, whatever the axes.

    The expansion a starts at 1, and never falls below it. It grows while the best k children of a
    family lie to one side: `a *= sqrt(1 - c + c L / L0)`, where L is the variance over i of their
    mean e_i, L0 is its expectation, and `c = 1 / (5 genes)`.

    Use it with `RoundRobin(shuffle=True)`, `BestChildren`, `offspring` equal to `children`, and a
    population of 6 to 20 times the genes.

    Args:
        parents: The parents of a family; by default one more than the genes, the fewest that span
            the space.
        children: Its children; by default four times the genes.
    """

    serves: ClassVar = ("real",)
    parents: int | None = whole(None, minimum=2)
    _: dataclasses.KW_ONLY
    children: int | None = whole(None)

    def arity(self, space: AbstractSpace) -> tuple[int, int]:
        return self.parents or space.genes + 1, self.children or 4 * space.genes

    def init(self, context: Context) -> Float[Array, ""]:
        return jnp.ones((), context.space.bounds[0].dtype)

    def __call__(
        self, key: PRNGKeyArray, parents: Float[Array, "parents families genes"], context: Context
    ) -> Float[Array, "children families genes"]:
        self.check(context.space)
        count, families, _ = parents.shape
        rows = context.own_parents(count * families).reshape(count, families)
        places = jax.vmap(ordering.positions, 1, 1)(members_of(context).take(rows))
        weights = (2 * (count - places) / (count * (count + 1))).astype(parents.dtype)
        # Measured from one parent, so that genes on which all agree are passed on exactly.
        offsets = parents - parents[:1]
        centre = jnp.sum(weights[..., None] * offsets, axis=0, keepdims=True)
        spread = jnp.einsum(
            "cfp,pfg->cfg",
            self._draws(key, families, context),
            offsets - offsets.mean(axis=0, keepdims=True),
            precision=lax.Precision.HIGHEST,
        )
        return parents[:1] + (centre + memory_of(self, context) * spread)

    def adapt(self, key: PRNGKeyArray, children: Population, context: Context) -> Float[Array, ""]:
        heirs = best_of_families(children, context)
        draws = self._draws(key, heirs.shape[1], context)
        count, present = draws.shape[-1], heirs >= 0
        totals = jnp.sum(jnp.where(present[..., None], draws.reshape(-1, count)[heirs], 0), axis=0)
        ratio = (
            (count - 1) * jnp.var(totals, axis=1, ddof=1) / present.sum(axis=0, dtype=draws.dtype)
        )
        rate = 1 / (5 * context.space.genes)
        return jnp.maximum(memory_of(self, context) * jnp.sqrt(1 - rate + rate * ratio.mean()), 1)

    def _draws(
        self, key: PRNGKeyArray, families: int, context: Context
    ) -> Float[Array, "children families parents"]:
        parents, children = self.arity(context.space)
        dtype = context.space.bounds[0].dtype
        return random.normal(key, (children, families, parents), dtype) / math.sqrt(parents - 1)


class SelfAdaptiveMutation(AbstractMutation):
    """Gaussian mutation with step sizes that each member inherits, as in evolution strategies.

    A child first changes its parent's step size, `s' = s exp(N / sqrt(2 n))` for n genes, and then
    every gene, `x' = x + s' (upper - lower) N`, each N a fresh standard normal. Step sizes that
    make good children live on with them, in `Population.traits`. They stay at most 1.

    Args:
        scale: The first population's step size, as a share of each gene's range.
        per_gene: Keep a step size for each gene, with a further factor `exp(N / sqrt(2 sqrt(n)))`.
    """

    serves: ClassVar = ("real",)
    scale: ArrayLike = positive(0.1, schedule=False)
    _: dataclasses.KW_ONLY
    per_gene: bool = flag(False)

    def inherit(
        self, key: PRNGKeyArray, count: int, context: Context
    ) -> Float[Array, "count steps"]:
        genes, dtype = context.space.genes, context.space.bounds[0].dtype
        shape = (count, genes if self.per_gene else 1)
        if context.population is None or context.population.traits is None:
            return jnp.full(shape, context.rate(self.scale, dtype))
        change = random.normal(key, (count, 1), dtype, stream=1) / math.sqrt(2 * genes)
        if self.per_gene:
            change += random.normal(key, shape, dtype, stream=2) / math.sqrt(2 * math.sqrt(genes))
        steps = context.population.traits[context.own_parents(count)] * jnp.exp(change)
        # A step that underflowed to 0 could never grow again.
        return jnp.clip(steps, jnp.finfo(dtype).tiny, 1)

    def __call__(
        self, key: PRNGKeyArray, genomes: Float[Array, "members genes"], context: Context
    ) -> Float[Array, "members genes"]:
        self.check(context.space)
        lower, upper = context.space.finite_bounds
        noise = random.normal(key, genomes.shape, genomes.dtype)
        return genomes + self.inherit(key, len(genomes), context) * (upper - lower)[None] * noise
