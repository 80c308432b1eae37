"""The crossover and mutation that each kind of space gets when a slot is left out."""

from jaxga.operators._base import AbstractCrossover, AbstractMutation
from jaxga.operators._crossover.sbx import SBX
from jaxga.operators._mutation.polynomial import PolynomialMutation
from jaxga.spaces import AbstractSpace


def default_variation(space: AbstractSpace) -> tuple[AbstractCrossover, AbstractMutation]:
    """The default crossover and mutation of `space`."""
    if space.kind == "real":
        return SBX(), PolynomialMutation()
    raise TypeError(
        f"space: {type(space).__name__} has {space.kind} genes, for which there is no default "
        "operator. Pass GA(crossover=..., mutation=...)."
    )
