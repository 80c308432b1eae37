"""Algorithms that are built around another."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
from jaxtyping import Array, PRNGKeyArray, PyTree

from jaxga._individuals.population import Genomes, Population
from jaxga.algorithms._base import AbstractAlgorithm, Effort, check_algorithm
from jaxga.algorithms._evaluator import Evaluator
from jaxga.algorithms._state import Proposal, Search, Sizes
from jaxga.operators import Context
from jaxga.spaces import AbstractSpace


def check_inner(name: str, value: Any) -> None:
    """Raise unless `value` is an algorithm that may run inside another."""
    check_algorithm(name, value)
    if isinstance(value, AbstractWrapper) and value._outermost:
        kind = type(value).__name__
        raise ValueError(
            f"{name} is a {kind}, which must be the outermost algorithm. Put {kind} around the "
            "whole."
        )


def check_one_objective(name: str, members: Population) -> None:
    """Raise if `members` have several objectives, and so no best value."""
    if members.objectives is not None:
        raise ValueError(
            f"{name} follows the best value, but there are {members.objectives.shape[-1]} "
            "objectives. Pass the algorithm without it."
        )


def check_real(name: str, space: AbstractSpace) -> None:
    """Raise unless `space` is a box of real numbers."""
    if space.kind != "real":
        raise TypeError(
            f"{name} searches real variables, but the space is {type(space).__name__}. "
            "Pass a GA, or leave algorithm out."
        )


def as_algorithms(name: str, algorithms: Any) -> tuple[AbstractAlgorithm, ...]:
    """The two or more algorithms that the algorithm `name` is to run."""
    if not isinstance(algorithms, list | tuple) or len(algorithms) < 2:
        raise TypeError(f"{name}: algorithms is {algorithms!r}. Pass a list of two or more.")
    for each in algorithms:
        check_inner(f"{name}: one of algorithms", each)
    return tuple(algorithms)


def prepare_all(
    name: str, algorithms: Sequence[AbstractAlgorithm], space: AbstractSpace, *, alike: bool = False
) -> tuple[AbstractAlgorithm, ...]:
    """Each of the algorithms inside `name`, prepared; raises if one refines, or if their sizes
    should be `alike` and are not."""
    prepared = tuple(each.prepare(space) for each in algorithms)
    if any(each._needs_objective for each in prepared):
        raise ValueError(
            f"{name}: one of algorithms refines its children. Put Memetic around the {name} "
            "instead."
        )
    sizes = [each.sizes(space) for each in prepared]
    if alike and len(set(sizes)) > 1:
        raise ValueError(
            f"{name}: algorithms have the sizes {sizes}. One program runs them all, so give them "
            "the same population and offspring."
        )
    return prepared


class AbstractWrapper(AbstractAlgorithm):
    """Hands every step to the algorithm inside; a subclass overrides the steps it changes."""

    # Whether it has a `_crown`, which only the outermost algorithm is asked for.
    _outermost: ClassVar[bool] = False
    algorithm: AbstractAlgorithm = eqx.field(metadata={"check": check_inner})

    def prepare(self, space: AbstractSpace) -> Self:
        return dataclasses.replace(self, algorithm=self.algorithm.prepare(space))

    def sizes(self, space: AbstractSpace) -> Sizes:
        return self.algorithm.sizes(space)

    def populate(self, key: PRNGKeyArray, context: Context) -> Genomes:
        return self.algorithm.populate(key, context)

    def begin(self, key: PRNGKeyArray, first: Population, context: Context) -> Search:
        return self.algorithm.begin(key, first, context)

    def propose(self, key: PRNGKeyArray, search: Search, context: Context) -> Proposal:
        return self.algorithm.propose(key, search, context)

    def accept(
        self,
        key: PRNGKeyArray,
        search: Search,
        plan: PyTree,
        children: Population,
        context: Context,
    ) -> Search:
        return self.algorithm.accept(key, search, plan, children, context)

    @property
    def _refines(self) -> bool:
        return self.algorithm._refines

    @property
    def _needs_objective(self) -> bool:
        return self.algorithm._needs_objective

    def _improve(
        self, children: Population, evaluator: Evaluator, allowance: Array, context: Context
    ) -> tuple[Population, Effort]:
        return self.algorithm._improve(children, evaluator, allowance, context)


def merge_islands(members: Population, keep: int = 0) -> Population:
    """Members along one axis however deeply islands nest, behind the first `keep` axes."""
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, keep, members.cost.ndim), members)


def shaped_like(members: Population, template: Population) -> Population:
    """The inverse of `merge_islands(template)`."""
    return jax.tree.map(lambda new, old: new.reshape(old.shape), members, template)
