"""Recombination through a normal distribution that adapts its mean, size and shape."""

import dataclasses
import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxga._individuals import ordering
from jaxga._individuals.population import Population
from jaxga._xla import random
from jaxga._xla.matmul import matmul
from jaxga._xla.settings import flag, nonnegative, positive
from jaxga.operators._adaptive.shared import members_of, memory_of
from jaxga.operators._base import AbstractCrossover
from jaxga.operators._context import Context
from jaxga.spaces import AbstractSpace

# Both as shares of a gene's range. A wider distribution would fold onto itself, and see no slope.
_WIDEST = 1 / 3
_MARGIN = 0.05


class Distribution(NamedTuple):
    """Children are `mean + range * (factor @ normal)`, folded into the box."""

    mean: Float[Array, " genes"]
    factor: Float[Array, "genes genes"] | Float[Array, " genes"]
    # The fading sum of the mean's moves, in the coordinates of the normal draws.
    path: Float[Array, " genes"]
    # How many generations count as one.
    pooled: Float[Array, ""]


class _Rates(NamedTuple):
    path: Array
    size: Array
    rank_one: Array
    best: Array
    worst: Array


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
    variables. The selection and the replacement do not steer it.

    Rugged functions need more children an update than smooth ones. To act like k times as many,
    it takes the rates that those would have, and moves 1 / k of the way each generation.

    Args:
        scale: The first standard deviation, as a share of the range of the first population.
        growth: A search that starts in generation g has `k = 1 + growth * g`. Under `Restarts`
            each search is thus more thorough than the last, as in IPOP-CMA-ES.
        diagonal: Adapt only each gene's own deviation, in time and memory linear in the genes.
            Otherwise both are quadratic.
    """

    serves: ClassVar = ("real",)
    stays_in_space: ClassVar = True
    scale: ArrayLike = positive(0.1, schedule=False)
    _: dataclasses.KW_ONLY
    growth: ArrayLike = nonnegative(0.01, schedule=False)
    diagonal: bool = flag(False)

    def arity(self, space: AbstractSpace) -> tuple[int, int]:
        return 1, 1

    def init(self, context: Context) -> Distribution:
        members, (lower, upper) = members_of(context), context.space.bounds
        best = members.genomes[ordering.best_index(members)]
        low, high = getattr(context.space, "initial_bounds", (lower, upper))
        share = jnp.where(high > low, (high - low) / (upper - lower), 1)
        deviation = context.rate(self.scale, best.dtype) * share
        return Distribution(
            mean=_unfold(best, lower, upper),
            factor=deviation if self.diagonal else jnp.diag(deviation),
            path=jnp.zeros_like(best),
            pooled=(1 + jnp.asarray(self.growth) * context.generation).astype(best.dtype),
        )

    def __call__(
        self, key: PRNGKeyArray, parents: Float[Array, "1 families genes"], context: Context
    ) -> Float[Array, "1 families genes"]:
        self.check(context.space)
        mean, factor, *_ = memory_of(self, context)
        lower, upper = (bound[None] for bound in context.space.bounds)
        draws = random.normal(key, parents.shape[1:], parents.dtype)
        steps = draws * factor[None] if self.diagonal else matmul(draws, factor.T)
        return context.space.repair(_fold(mean[None] + (upper - lower) * steps, lower, upper))[None]

    def adapt(self, key: PRNGKeyArray, children: Population, context: Context) -> Distribution:
        mean, factor, path, pooled = memory_of(self, context)
        count, genes = children.size, mean.size
        if count < 2:
            raise ValueError(
                "CovarianceCrossover ranks its children. Pass GA(offspring=2) or more."
            )
        lower, upper = context.space.bounds
        draws = random.normal(key, (count, genes), mean.dtype)
        table = _rank_weights(count)
        parents = 1 / float(np.sum(table[0] ** 2))
        rates = _rates(genes, parents * pooled, self.diagonal)
        rates = _Rates(*(rate / pooled for rate in rates))
        best, worst = jnp.asarray(table, mean.dtype)[:, ordering.positions(children)]

        move = jnp.sum(best[:, None] * draws, axis=0)
        path = (1 - rates.path) * path + jnp.sqrt(rates.path * (2 - rates.path) * parents) * move
        # The worst are often the longest: at equal length, they cannot shrink the factor past 0.
        weights = rates.best * best - rates.worst * worst * genes / jnp.sum(draws**2, axis=1)
        keep = 1 - (rates.rank_one + rates.best - rates.worst) / 2
        if self.diagonal:
            step = factor * move
            factor *= keep + (rates.rank_one * path**2 + matmul(weights, draws**2)) / 2
            deviation = jnp.abs(factor)
        else:
            step = matmul(factor, move)
            rows = jnp.concatenate([draws, path[None]])
            weighted = jnp.append(weights, rates.rank_one)[:, None] / 2 * rows
            factor = keep * factor + matmul(matmul(factor, rows.T), weighted)
            deviation = jnp.linalg.norm(factor, axis=1, keepdims=True)

        expected = math.sqrt(2) * math.exp(math.lgamma((genes + 1) / 2) - math.lgamma(genes / 2))
        size = jnp.exp(jnp.minimum(rates.size * (jnp.linalg.norm(path) / expected - 1), 1))
        factor *= jnp.minimum(size, _WIDEST / deviation)
        return Distribution(mean + (upper - lower) * step / pooled, factor, path, pooled)


def _rank_weights(count: int) -> np.ndarray:
    """By rank, the weights of the better half and those of the worse half. Each row sums to 1."""
    raw = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    halves = np.maximum(np.stack([raw, -raw]), 0)
    return halves / halves.sum(axis=1, keepdims=True)


def _rates(genes: int, parents: Array, diagonal: bool) -> _Rates:
    """The learning rates for an effective number of parents."""
    path = (parents + 2) / (genes + parents + 5)
    damping = 1 + path + 2 * jnp.maximum(jnp.sqrt((parents - 1) / (genes + 1)) - 1, 0)
    # A diagonal has fewer entries to learn, so it can learn faster (Ros and Hansen, 2008).
    haste = (genes + 2) / 3 if diagonal else 1
    rank_one = haste * 2 / ((genes + 1.3) ** 2 + parents)
    best = haste * 2 * (parents - 1.75 + 1 / parents) / ((genes + 2.0) ** 2 + parents)
    best = jnp.minimum(best, 1 - rank_one)
    worst = jnp.clip(1 - rank_one - best, 0, genes * (rank_one + best)) / genes
    return _Rates(path, path / damping, rank_one, best, worst)


def _fold(points: Array, lower: Array, upper: Array) -> Array:
    """Mirror points into the box, rounding each crease so that an optimum on a bound is smooth."""
    width = upper - lower
    unit = (points - lower) / jnp.where(width > 0, width, 1)
    # A triangle wave between -margin and 1 + margin, as a distance from the nearer end.
    period = 1 + 2 * _MARGIN
    turns = jnp.round((unit + _MARGIN) / period)
    depth = jnp.abs(unit + _MARGIN - turns * period)
    inward = jnp.where(depth < 2 * _MARGIN, depth**2 / (4 * _MARGIN), depth - _MARGIN) * width
    folded = jnp.where(turns / 2 == jnp.floor(turns / 2), lower + inward, upper - inward)
    # Points well inside keep every digit.
    return jnp.where((unit >= _MARGIN) & (unit <= 1 - _MARGIN), points, folded)


def _unfold(point: Array, lower: Array, upper: Array) -> Array:
    """The nearest point that folds onto this point of the box."""
    margin = _MARGIN * (upper - lower)
    inward = jnp.minimum(point - lower, upper - point)
    outward = (jnp.sqrt(margin) - jnp.sqrt(jnp.minimum(inward, margin))) ** 2
    return jnp.where(point - lower < upper - point, point - outward, point + outward)
