"""The choice of a solver from the shape of the problem."""

import functools

import jax
from jaxtyping import ArrayLike

from jaxga._settings import interval, option
from jaxga.refine._base import AbstractRefiner, Refined
from jaxga.refine._derivatives import MODES, Derivatives
from jaxga.refine._lbfgs import LBFGS
from jaxga.refine._sqp import SQP
from jaxga.refine._task import Measure, Vector


class Auto(AbstractRefiner):
    """The solver that suits the problem, chosen when it is traced.

    Args:
        iterations: The most steps to take.
        derivatives: "reverse", "forward", "finite", or "auto" for the first of these that works.
    """

    iterations: ArrayLike = interval(10_000)
    derivatives: Derivatives = option("auto", MODES)

    def solve(
        self,
        measure: Measure,
        start: Vector,
        lower: Vector,
        upper: Vector,
        max_evals: ArrayLike,
        *,
        eq_tolerance: ArrayLike = 1e-4,
        exact: bool = False,
    ) -> Refined:
        measure = jax.jit(functools.partial(measure))
        _, ineq, eq = jax.eval_shape(measure, start)
        kind = SQP if ineq.size + eq.size else LBFGS
        return kind(self.iterations, derivatives=self.derivatives).solve(
            measure, start, lower, upper, max_evals, eq_tolerance=eq_tolerance, exact=exact
        )
