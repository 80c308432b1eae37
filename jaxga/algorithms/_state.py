"""The state of a run."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree, UInt32

from jaxga._individuals.population import Genomes, Population
from jaxga._xla import random
from jaxga._xla.objects import with_objects
from jaxga._xla.order import in_order, order_of
from jaxga._xla.tracing import STATIC, changed, record
from jaxga.algorithms._history import History
from jaxga.algorithms._seen import Seen
from jaxga.operators import Context
from jaxga.spaces import AbstractSpace


class Candidates(eqx.Module):
    """One individual or many, in the user's units and sign."""

    x: PyTree
    fun: Float[Array, "..."]
    violation: Float[Array, "..."]
    aux: PyTree

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        return with_objects(value) if name == "x" else value

    def __repr__(self) -> str:
        return eqx.tree_pformat(self, short_arrays=False)


class Sizes(NamedTuple):
    """The numbers of individuals that fix an algorithm's shapes.

    Attributes:
        first: Evaluated at the start.
        batch: Evaluated in each generation.
        members: Kept from one generation to the next.
    """

    first: int
    batch: int
    members: int


class Search(NamedTuple):
    """What an algorithm carries from one generation to the next.

    Attributes:
        population: The members, which results show and migration exchanges.
        memory: Any other pytree of arrays, or None.
    """

    population: Population
    memory: PyTree = None


class Proposal(NamedTuple):
    """What an algorithm asks to have evaluated.

    Attributes:
        genomes: One row a candidate.
        plan: Any pytree of arrays that `accept` will need, or None.
    """

    genomes: Genomes
    plan: PyTree = None


class Budget(NamedTuple):
    """The run's limits. One that was not set is the largest number its counter holds."""

    generations: Int[Array, ""]
    max_evals: Int[Array, ""]


@record
class Recipe:
    """What the library's choices for a run rest on, so that they are the same when it is resumed.

    Attributes:
        max_evals: The budget for which it chose the algorithm, if it did.
        parallel: How many evaluations could run at once.
        format: The checkpoint format whose defaults fill the slots that were left out.
        open_ended: Whether the run may end long before that budget is spent.
    """

    max_evals: int | None = dataclasses.field(metadata=STATIC, default=None)
    parallel: int = dataclasses.field(metadata=STATIC, default=1)
    format: int = dataclasses.field(metadata=STATIC, default=2)
    open_ended: bool = dataclasses.field(metadata=STATIC, default=False)


class Digest(NamedTuple):
    """What a problem was: its traced part, and its black boxes before and after a run."""

    traced: Any
    before: Any
    after: Any

    def is_unsure_of(self, present: "Digest") -> Any:
        """Whether the black boxes may have changed since."""
        return (self.before != present.before) & (self.after != present.before)


class Log(NamedTuple):
    """What `minimize` leaves in a state, so that a resumed run continues it."""

    history: History
    memories: tuple[PyTree, ...]
    recipe: Recipe
    digest: Digest


class State(eqx.Module):
    """All that a run needs to go on, as a plain pytree of arrays.

    Attributes:
        space: The space that is searched.
        generation: Generations bred so far; the first population is generation 0.
        nfev: Evaluations of the objective so far.
        njev: Derivatives of it taken so far.
    """

    space: AbstractSpace
    generation: Int[Array, ""]
    nfev: Int[Array, ""]
    njev: Int[Array, ""]
    _key: UInt32[Array, "2"]
    _budget: Budget
    _pending: Proposal | None
    _maximize: bool = eqx.field(static=True)
    # These two are None until the first population has been told.
    _search: Search | None = None
    _champion: Population | None = None
    _log: Log | None = None
    _seen: Seen | None = None

    @property
    def best(self) -> Candidates:
        """The best individual ever evaluated: `x`, `fun`, `violation` and `aux`."""
        return self._candidates(self._told(self._champion))

    @property
    def population(self) -> Candidates:
        """The present members, those of all islands together: `x`, `fun`, `violation` and `aux`."""
        return self._candidates(self._flat_members())

    @property
    def members(self) -> Population:
        """The present members as operators see them, with a leading axis for islands."""
        return self._told(self._search).population

    def _flat_members(self) -> Population:
        # Leading axes that `generation` has too are those of vmapped runs.
        start, stop = jnp.ndim(self.generation), self.members.cost.ndim
        return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, start, stop), self.members)

    def _candidates(self, members: Population) -> Candidates:
        costs = members.cost if members.objectives is None else members.objectives
        orders = []

        def decode(space: AbstractSpace, genomes: Genomes) -> PyTree:
            orders.append(order_of(x := space.decode(genomes)))
            return x

        x = _over_runs(decode, jnp.ndim(self.generation))(self.space, members.genomes)
        return Candidates(
            in_order(x, orders[0]), self._signed(costs), members.violation, members.aux
        )

    def _signed(self, values: Array) -> Array:
        """Costs from the user's values, or the reverse."""
        return -values if self._maximize else values

    def _told(self, part: Any) -> Any:
        if part is None:
            raise ValueError("state: nothing has been evaluated yet. Call tell first.")
        return part

    def _context(self) -> Context:
        progress = jnp.maximum(
            self.generation / self._budget.generations,
            (self.nfev + self.njev) / self._budget.max_evals,
        )
        return Context(self.space, generation=self.generation, progress=jnp.minimum(progress, 1))

    def _coming_generation(self) -> Int[Array, ""]:
        """The generation that the next `tell` completes."""
        return self.generation + (self._search is not None)

    def _keys(self) -> tuple[PRNGKeyArray, PRNGKeyArray]:
        """The keys of the coming generation: one for the algorithm, one for the objective."""
        keys = random.split(random.wrap(self._key), 2, stream=self._coming_generation())
        return keys[0], keys[1]

    def _replace(self, **changes: Any) -> Self:
        return changed(self, **changes)


def _over_runs(function: Any, axes: int) -> Any:
    return function if axes == 0 else jax.vmap(_over_runs(function, axes - 1))
