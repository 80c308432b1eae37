"""Whether integer arithmetic on the variables can wrap around, by following their ranges."""

import functools
import math
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxga._problem.precision import USE_64_BITS, warn
from jaxga._xla.jaxprs import is_literal
from jaxga._xla.traces import Trace
from jaxga._xla.tracing import is_ours, is_traced
from jaxga.spaces import AbstractSpace

# The least and the greatest value, along a first axis: of each element, or of all. None is unknown.
_Range = np.ndarray | None

_MOVES = {"broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "slice", "dynamic_slice"}
_MOVES |= {"gather", "sort", "split", "unstack", "copy", "convert_element_type"}
_MOVES |= {"reduce_max", "reduce_min"}
_PICKS = {"concatenate": 0, "stack": 0, "max": 0, "min": 0, "select_n": 1}


def check_integers(trace: Trace, space: AbstractSpace, shapes: PyTree, data: list[Any]) -> None:
    """Warn if `trace` may overflow. It takes a candidate of these `shapes`, and lastly `data`."""
    jaxpr = trace.code.jaxpr
    if (
        not any(map(_is_whole, jax.tree.leaves(shapes)))
        or is_traced(space)
        or not is_ours(type(space))
    ):
        return
    extremes = jax.tree.map(
        lambda reach, part: [reach] * len(jax.tree.leaves(part)),
        space._extremes(),
        shapes,
        is_leaf=lambda reach: reach is None,
    )
    floats = 0 if trace.floats is None else len(trace.floats)
    leading = [*map(_of, trace.constants), *[None] * floats]
    leading += jax.tree.leaves(extremes, is_leaf=lambda reach: reach is None)
    between = [None] * (len(jaxpr.invars) - len(leading) - len(data))
    try:
        _follow(jaxpr, [*leading, *between, *map(_of, data)])
    except OverflowError as error:
        size, dtype = error.args
        cure = f"{USE_64_BITS}, or compute" if dtype.itemsize < 8 else "Compute"
        warn(
            f"fun or a constraint computes integers that may reach {size:.3g} within the space, "
            f"and {dtype} wraps around beyond {np.iinfo(dtype).max:,}. {cure} with floats, as in "
            "x.astype(float)."
        )


def _of(value: PyTree) -> _Range:
    if is_traced(value) or not _is_whole(jax.typeof(value)) or not np.size(value):
        return None
    return np.array([np.min(value), np.max(value)], float)


def _is_whole(kind: Any) -> bool:
    return getattr(getattr(kind, "dtype", None), "kind", None) in ("i", "b")


def _follow(jaxpr: Any, inputs: list[_Range]) -> list[_Range]:
    ranges = dict(zip(jaxpr.invars, inputs, strict=True))

    def read(atom: Any) -> _Range:
        if atom.aval.dtype == bool:
            return np.array([0.0, 1.0])
        return _of(atom.val) if is_literal(atom) else ranges.get(atom)

    for each in jaxpr.eqns:
        if each.primitive.name == "jit":
            found = _follow(each.params["jaxpr"].jaxpr, list(map(read, each.invars)))
            ranges.update(zip(each.outvars, found, strict=True))
        elif each.outvars and _is_whole(kind := each.outvars[0].aval) and kind.dtype != bool:
            reach = _apply(each, list(map(read, each.invars)))
            if reach is not None and np.abs(reach).max(initial=0) > np.iinfo(kind.dtype).max + 1:
                raise OverflowError(np.abs(reach).max(), kind.dtype)
            ranges.update(
                dict.fromkeys(each.outvars[: 1 if each.primitive.name == "sort" else None], reach)
            )
    return list(map(read, jaxpr.outvars))


def _apply(equation: Any, operands: list[Any]) -> _Range:
    name, settings = equation.primitive.name, equation.params
    if name == "iota":
        return np.array([0.0, settings["shape"][settings["dimension"]] - 1])
    operands = operands[:1] if name in _MOVES else operands[_PICKS.get(name, 0) :]
    if not operands or any(each is None or not each.size for each in operands):
        return None
    first, shape = operands[0], equation.invars[0].aval.shape
    own = first.shape[1:] == shape
    if name == "slice" and own:
        ends = settings["start_indices"], settings["limit_indices"]
        return first[:, *map(slice, *ends, settings["strides"] or [1] * len(shape))]
    if name in _MOVES or name in _PICKS:
        return _hull(np.concatenate([each.ravel() for each in operands]))
    if any(each.shape != first.shape for each in operands):
        # An operand of one range for all its elements lines up with one of a range for each.
        rank = max(each.ndim for each in operands)
        operands = [each.reshape(each.shape + (1,) * (rank - each.ndim)) for each in operands]
    match name:
        case "add":
            return operands[0] + operands[1]
        case "sub":
            return operands[0] - operands[1][::-1]
        case "neg":
            return -first[::-1]
        case "mul":
            return _product(*operands)
        case "abs" | "square" | "integer_pow":
            powers = np.sort(first ** settings.get("y", 1 if name == "abs" else 2), axis=0)
            even = name != "integer_pow" or settings["y"] % 2 == 0
            return np.stack([0 * powers[0], np.abs(powers).max(0)]) if even else powers
        case "reduce_sum" | "cumsum" | "reduce_prod":
            count = math.prod(
                shape[axis]
                for axis in settings.get("axes") or [settings.get("axis")]
                if axis is not None
            )
            if name == "reduce_prod":
                return np.array([-1.0, 1.0]) * min(np.abs(first).max(), 1e9) ** min(count, 30)
            return _hull(np.append(count * first, first))
        case "dot_general":
            count = math.prod(shape[axis] for axis in settings["dimension_numbers"][0][0])
            return count * _product(*map(_hull, operands))
    return None


def _hull(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(), values.max()])


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    corners = [a * b for a in first for b in second]
    return np.stack([functools.reduce(pick, corners) for pick in (np.minimum, np.maximum)])
