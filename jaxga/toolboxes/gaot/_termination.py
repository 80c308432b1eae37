"""When `ga` ends."""

import math
from typing import Any

import jax.numpy as jnp
from jax.tree_util import Partial
from jaxtyping import Array, Bool

from jaxga import stop
from jaxga.toolboxes import _arguments as read
from jaxga.toolboxes.gaot import _custom, _tables
from jaxga.toolboxes.gaot._algorithm import numbers, unnamed


def maxGenTerm(options: Any, bestPop: Any = None, pop: Any = None) -> Bool[Array, ""]:
    """Whether the last generation is reached. `options` is `[generation, last]`."""
    generation, last = read.vector("maxGenTerm: options", options, 2)
    return jnp.asarray(generation >= last)


def optMaxGenTerm(options: Any, bestPop: Any, pop: Any) -> Bool[Array, ""]:
    """Whether the last generation is reached, or a value in `pop` is within epsilon of the optimum.

    `options` is `[generation, last, optimum, epsilon]`. A value above the optimum counts too.
    """
    generation, last, optimum, epsilon = read.vector("optMaxGenTerm: options", options, 4)
    values = read.matrix("optMaxGenTerm: pop", pop)[:, -1]
    return jnp.any(optimum - values <= epsilon) | (generation >= last)


def limits(termFN: Any, termParams: Any) -> tuple[int | None, tuple[Any, ...]]:
    """The native `generations` and `stop` for these arguments of `ga`."""
    given = "maxGenTerm" if unnamed(termFN) else termFN
    chosen = _tables.choose("ga: termFN", given, ("maxGenTerm", "optMaxGenTerm"))
    if callable(chosen):
        row = numbers("ga: termParams", read.entries("ga: termParams", termParams))
        return None, (Partial(_custom.termination, _custom.as_termination(chosen), row),)
    last, optimum, epsilon = read.entries("ga: termParams", termParams, 3)
    generations = read.whole("ga: termParams[0]", last, 100, 0)
    if chosen == "maxGenTerm":
        return generations, ()
    optimum = read.number("ga: termParams[1], the optimum,", optimum, None, -math.inf, math.inf)
    epsilon = read.number("ga: termParams[2]", epsilon, 1e-6, high=math.inf)
    return generations, (stop.Target(optimum - epsilon),)
