"""The record of a run's generations."""

import equinox as eqx
from jaxtyping import Array, Float, Int, PyTree


class History(eqx.Module):
    """One entry a generation, the first population at index 0. Values are in the user's sign.

    Under `jit` or `vmap` the length is fixed by the budget, and a run that stopped early repeats
    its last entry. No entry is NaN: where no value is finite, `best` and `mean` are infinite.
    With several objectives, `best`, `mean` and `std` have a column for each, and `best` is its
    least value among the population's most feasible members.

    Attributes:
        best: The value of the best individual so far.
        mean: The mean of the population's finite values.
        std: Their standard deviation.
        nfev: Evaluations so far.
        violation: The constraint violation of the best individual so far.
        statistics: What the `statistics` function returned, or None.
    """

    best: Float[Array, " generations"]
    mean: Float[Array, " generations"]
    std: Float[Array, " generations"]
    nfev: Int[Array, " generations"]
    violation: Float[Array, " generations"]
    statistics: PyTree
