"""The standing of an individual, without its genes."""

from typing import NamedTuple, Self

from jaxtyping import Array, Float

from jaxga import _ordering
from jaxga._population import Population
from jaxga._tracing import choose


class Record(NamedTuple):
    """A cost and a violation to beat."""

    cost: Float[Array, ""]
    violation: Float[Array, ""]

    @classmethod
    def of(cls, members: Population) -> Self:
        """The standing of the best of `members`."""
        row = _ordering.best_index(members)
        return cls(members.cost[row], members.violation[row])

    def beats(self, other: Self) -> Array:
        return _ordering.better(self, other)

    def best_with(self, other: Self) -> Self:
        return choose(other.beats(self), other, self)


def check_one_objective(name: str, members: Population) -> None:
    """Raise if `members` have several objectives, among which no record can be kept."""
    if members.objectives is not None:
        raise ValueError(
            f"{name} follows the best value, but there are {members.objectives.shape[-1]} "
            "objectives. Pass the algorithm without it."
        )
