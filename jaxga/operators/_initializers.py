"""Ways to make a first population."""

from typing import ClassVar

from jaxtyping import PRNGKeyArray

from jaxga._population import Genomes
from jaxga.operators._base import AbstractInitializer
from jaxga.operators._context import Context

__all__ = ["UniformSampling"]


class UniformSampling(AbstractInitializer):
    """Independent members, uniform over the space (or over its `initial` bounds)."""

    stays_in_space: ClassVar = True

    def __call__(self, key: PRNGKeyArray, count: int, context: Context) -> Genomes:
        return context.space.sample(key, count)
