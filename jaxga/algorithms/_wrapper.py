"""Algorithms that are built around another."""

import dataclasses
from typing import Self

import equinox as eqx
from jaxtyping import Array, PRNGKeyArray, PyTree

from jaxga._population import Genomes, Population
from jaxga.algorithms._base import AbstractAlgorithm, Effort, Sizes, check_algorithm
from jaxga.algorithms._evaluator import Evaluator
from jaxga.algorithms._state import Pending, Search
from jaxga.operators import Context
from jaxga.spaces import AbstractSpace


class AbstractWrapper(AbstractAlgorithm):
    """Hands every step to the algorithm inside; a subclass overrides the steps it changes."""

    algorithm: AbstractAlgorithm = eqx.field(metadata={"check": check_algorithm})

    def _prepare(self, space: AbstractSpace) -> Self:
        return dataclasses.replace(self, algorithm=self.algorithm._prepare(space))

    def _sizes(self, space: AbstractSpace) -> Sizes:
        return self.algorithm._sizes(space)

    def _seed(self, key: PRNGKeyArray, context: Context) -> Genomes:
        return self.algorithm._seed(key, context)

    def _begin(self, key: PRNGKeyArray, first: Population, context: Context) -> Search:
        return self.algorithm._begin(key, first, context)

    def _propose(self, key: PRNGKeyArray, search: Search, context: Context) -> Pending:
        return self.algorithm._propose(key, search, context)

    def _accept(
        self,
        key: PRNGKeyArray,
        search: Search,
        plan: PyTree,
        children: Population,
        context: Context,
    ) -> Search:
        return self.algorithm._accept(key, search, plan, children, context)

    @property
    def _refines(self) -> bool:
        return self.algorithm._refines

    def _improve(
        self, children: Population, evaluator: Evaluator, allowance: Array, context: Context
    ) -> tuple[Population, Effort]:
        return self.algorithm._improve(children, evaluator, allowance, context)
