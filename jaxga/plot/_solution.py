"""Plots of where a search stands."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from jaxga._host import original_exceptions
from jaxga._objective import Objective
from jaxga._settings import check_count
from jaxga.driver._result import Result
from jaxga.plot._axes import axes_or_new, check_result
from jaxga.problems import Problem
from jaxga.spaces import Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = 16


def landscape(
    fun: Callable[..., Any] | Problem,
    result: Result,
    *,
    args: Any = (),
    variables: tuple[int, int] = (0, 1),
    resolution: int = 200,
    ax: "Axes | None" = None,
) -> "Axes":
    """The objective over two real variables, with the last population and the best point.

    Any other variables are held at the best point. Each shade covers an equal area, the best
    darkest. Where a problem's inequalities fail, the picture is hatched.

    Args:
        fun: The objective, or the problem, that was searched.
        result: The run.
        args: Data for `fun`.
        variables: Which two variables to draw, counted through the flattened candidate.
        resolution: Points along each axis; `fun` is evaluated at the square of this many.
        ax: Where to draw; by default a new figure.
    """
    check_result(result)
    check_count("resolution", resolution, 2)
    box = result.state.space.relaxed()
    if not isinstance(box, Real):
        raise ValueError(f"result has {result.state.space.kind} genes. Pass a run on real ones.")
    if len(set(variables) & set(range(box.genes))) != 2 or len(variables) != 2:
        raise ValueError(f"variables is {variables!r}. Pass two of the {box.genes} variables.")
    chosen, (lower, upper) = np.array(variables), np.asarray(box.bounds)
    lines = np.linspace(lower[chosen], upper[chosen], resolution)
    genomes = np.tile(box.encode(result.x), (resolution**2, 1))
    genomes[:, chosen] = np.stack(np.meshgrid(*lines.T), axis=-1).reshape(-1, 2)
    x = box.decode(jnp.asarray(genomes))
    fun, ineq = (fun.fun, fun.ineq) if isinstance(fun, Problem) else (fun, None)
    objective = Objective(fun, args, ineq=ineq, chunk_size=resolution)
    with original_exceptions():
        found, violation = jax.jit(lambda x: objective._evaluate(x, box, None, 0))(x)  # type: ignore[arg-type]
        values = np.ma.masked_invalid(np.reshape(np.asarray(found.fun), (resolution, -1)))

    def coordinates(x: Any) -> np.ndarray:
        return np.asarray(jax.vmap(lambda one: ravel_pytree(one)[0])(x))[:, chosen].T

    ax, grid = axes_or_new(ax), coordinates(x).reshape(2, resolution, resolution)
    _shade(ax, grid, values, result.state._maximize)
    infeasible = np.reshape(np.asarray(violation) > 0, values.shape)
    if infeasible.any():
        ax.contourf(*grid, infeasible, [0.5, 1.5], colors="w", alpha=0.5, hatches=["//"])
    dots: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.5, "clip_on": False, "zorder": 3}
    across, up = coordinates(result.population.x)
    ax.scatter(across, up, 18, "white", label="population", **dots)
    across, up = coordinates(jax.tree.map(lambda leaf: leaf[None], result.x))
    ax.scatter(across, up, 160, "red", marker="*", label="best", **dots)
    if box._log is not None:
        ax.set_xscale("log" if box._log[chosen[0]] else "linear")
        ax.set_yscale("log" if box._log[chosen[1]] else "linear")
    ax.set(xlabel=f"x[{chosen[0]}]", ylabel=f"x[{chosen[1]}]")
    ax.legend()
    return ax


def _shade(ax: "Axes", grid: np.ndarray, values: Any, maximize: bool) -> None:
    from matplotlib.colors import BoundaryNorm

    known = values.compressed() if values.count() else [0]
    levels = np.unique(np.quantile(known, np.linspace(0, 1, _LEVELS + 1)))
    if len(levels) > 1:
        colors, norm = "viridis_r" if maximize else "viridis", BoundaryNorm(levels, 256)
        shades = ax.contourf(*grid, values, levels, cmap=colors, norm=norm)
        ax.figure.colorbar(shades, ax=ax, label="value", format="%.3g")


def trajectory(
    controls: Result | ArrayLike,
    states: ArrayLike | None = None,
    *,
    duration: float | None = None,
    hold: bool = True,
    reference: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Controls over time and, on a second vertical axis, the states that they lead to.

    Args:
        controls: One row a time step; or a result, whose `x` they are.
        states: One row a time, from the start to the end.
        duration: The time at the end. By default the axis counts steps.
        hold: Whether a control lasts for its step. If not, the controls are values at equally
            spaced times, joined by lines.
        reference: Controls to compare with, such as `problem.solution`.
        names: The names of the states.
        ax: Where to draw; by default a new figure.
    """
    if isinstance(controls, Result):
        check_result(controls)
        controls = controls.x
    applied = _columns("controls", controls)
    end = len(applied) - (not hold) if duration is None else duration
    paths = None if states is None else _columns("states", states)
    if names is not None and (paths is None or len(names) != paths.shape[1]):
        raise ValueError(f"names is {names!r}. Pass one name for each column of states.")
    ax = axes_or_new(ax)

    def draw(rows: np.ndarray, name: str, **style: Any) -> None:
        rows = np.concatenate([rows, rows[-1:]]) if hold else rows
        times, shape = np.linspace(0, end, len(rows)), "steps-post" if hold else "default"
        for label, values in zip(_numbered(name, rows), rows.T, strict=True):
            ax.plot(times, values, drawstyle=shape, label=label, **style)

    draw(applied, "control")
    if reference is not None:
        draw(_columns("reference", reference), "reference", color="black", ls=":")
    ax.set(xlabel="step" if duration is None else "time", ylabel="control")
    lines, top = list(ax.lines), ax
    if paths is not None:
        top, times = ax.twinx(), np.linspace(0, end, len(paths))
        for label, values in zip(names or _numbered("state", paths), paths.T, strict=True):
            lines += top.plot(times, values, f"C{len(lines) % 10}--", label=label)
        top.set_ylabel("state")
    top.legend(handles=lines)
    return ax


def _columns(name: str, values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} has shape {array.shape}. Pass an array with one row a time.")
    return array.reshape(len(array), -1)


def _numbered(name: str, rows: np.ndarray) -> list[str]:
    return [name] if rows.shape[1] == 1 else [f"{name} {i}" for i in range(rows.shape[1])]
