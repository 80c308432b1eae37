"""What every refiner offers."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree

from jaxga.refine._task import Measure, Vector


class Refined(eqx.Module):
    """The outcome of a local search.

    Attributes:
        x: The best point evaluated. It is inside the bounds, and never worse than the start.
        fun: The objective at `x`; NaN if the budget allowed no evaluation.
        violation: `sum(max(ineq, 0)) + sum(max(|eq| - eq_tolerance, 0))` at `x`.
        nfev: Evaluations of the function, finite-difference probes included.
        njev: Derivatives taken by automatic differentiation.
        nit: Steps taken.
        success: Whether the search converged, and `x` is feasible.
    """

    x: PyTree
    fun: Float[Array, ""]
    violation: Float[Array, ""]
    nfev: Int[Array, ""]
    njev: Int[Array, ""]
    nit: Int[Array, ""]
    success: Bool[Array, ""]


class AbstractRefiner(eqx.Module):
    """A local search from one point. Call it to use it alone; implement `solve` to write one."""

    @abc.abstractmethod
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
        """Minimise over flat vectors.

        Args:
            measure: One joint evaluation, `vector -> (cost, ineq, eq)`: a scalar and two 1-D
                arrays, which may be empty.
            start: Where to start.
            lower: Lower bounds, possibly infinite. No point outside the bounds is evaluated.
            upper: Upper bounds. A variable whose bounds are equal is left alone.
            max_evals: The most that `nfev + njev` may reach.
            eq_tolerance: An equality holds when `|eq| <= eq_tolerance`.
            exact: If false, seek the lowest cost that the tolerance allows, which is what wins
                against other individuals; it lies at `|eq| = eq_tolerance`. If true, seek
                `eq = 0`, and prefer the converged point to cheaper ones passed on the way.
        """
