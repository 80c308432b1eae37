"""Turning `ga`'s lists of names and parameters into a native GA."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jax.tree_util import Partial

from jaxga import GA, presets
from jaxga import operators as ops
from jaxga.spaces import AbstractSpace
from jaxga.toolboxes import _arguments as read
from jaxga.toolboxes.gaot import _custom, _tables

_DEFAULT_NAMES = {
    "real": {
        "xOver": "arithXover heuristicXover simpleXover",
        "mut": "boundaryMutation multiNonUnifMutation nonUnifMutation unifMutation",
    },
    "binary": {"xOver": "simpleXover", "mut": "binaryMutation"},
    "permutation": {
        "xOver": " ".join(_tables.ORDER_CROSSOVERS),
        "mut": " ".join(_tables.ORDER_MUTATIONS),
    },
}
# Every other operator acts twice a generation by default.
_DEFAULT_COUNTS = {
    "boundaryMutation": 4,
    "multiNonUnifMutation": 6,
    "nonUnifMutation": 4,
    "unifMutation": 4,
}
_MODES = {
    "real": "float GA",
    "binary": "binary GA (params[1] is 0)",
    "permutation": "order-based GA (bounds is one number)",
}


class Setting(NamedTuple):
    """What an operator may need to know about the run."""

    space: AbstractSpace
    bounds: Any
    generations: int | None


def algorithm(size: int, setting: Setting, selecting: Any, crossing: Any, mutating: Any) -> GA:
    """The GA for three pairs of `ga`'s arguments, each the functions and their parameters."""
    selection = _selection(*selecting)
    crossovers = _operators(setting, "xOver", *crossing)
    mutations = _operators(setting, "mut", *mutating)
    if setting.space.kind == "binary":
        return dataclasses.replace(
            presets.gaot_binary(size, selection=selection),
            crossover=_in_sequence(crossovers),
            mutation=_in_sequence(mutations),
        )
    if not any(count for _, count in crossovers + mutations):
        raise ValueError("ga: xOverParams and mutParams apply no operator. Give a positive count.")
    return presets.gaot_float(size, selection=selection, operators=crossovers + mutations)


def numbers(name: str, row: list[Any]) -> Any:
    """A row of parameters as the array that the user's function receives; NaN where left out."""
    return read.array(name, [np.nan if read.omitted(each) else each for each in row]).astype(float)


def _selection(selectFN: Any, selectParams: Any) -> Any:
    given = "normGeomSelect" if unnamed(selectFN) else selectFN
    chosen = _tables.choose("ga: selectFN", given, _tables.SELECTIONS)
    row = read.entries("ga: selectParams", selectParams)
    if callable(chosen):
        own = _custom.as_operator("selectFN", chosen)
        return Partial(_custom.selection, own, numbers("ga: selectParams", row))
    return _tables.selection(chosen, f"ga: selectParams of {chosen}", row)


def _operators(setting: Setting, kind: str, names: Any, params: Any) -> list[tuple[Any, int]]:
    """Each operator of one kind, and how often it acts."""
    names = _DEFAULT_NAMES[setting.space.kind][kind] if unnamed(names) else names
    names = names if isinstance(names, list | tuple) else [names]
    names = [name for each in names for name in (each.split() if isinstance(each, str) else [each])]
    known = _tables.CROSSOVERS if kind == "xOver" else _tables.MUTATIONS
    chosen = [_tables.choose(f"ga: {kind}FNs", name, known) for name in names]
    rows = _rows(f"ga: {kind}Params", params, len(chosen))
    return [_operator(kind, each, row, setting) for each, row in zip(chosen, rows, strict=True)]


def _operator(kind: str, chosen: Any, row: list[Any], setting: Setting) -> tuple[Any, int]:
    name = getattr(chosen, "__name__", "a function") if callable(chosen) else chosen
    label, frequency = f"ga: {kind}Params of {name}", [*row, None][0]
    # In the binary GA the frequency is a probability; otherwise it is a count.
    count, rate = 1, 1.0
    if setting.space.kind != "binary":
        count = read.whole(f"{label}: the count", frequency, _DEFAULT_COUNTS.get(name, 2), 0)
    elif kind == "xOver":
        rate = read.number(f"{label}: the probability", frequency, 0.6)

    if callable(chosen):
        bound = (
            _custom.as_operator(f"{kind}FNs", chosen),
            setting.bounds,
            numbers(label, row or [count]),
        )
        if kind == "xOver":
            return ops.CustomCrossover(Partial(_custom.crossover, *bound, rate)), count
        return Partial(_custom.mutation, *bound), count
    operator = _tables.variation(name, label, row, setting.generations)
    if setting.space.kind not in (serves := getattr(operator, "serves", ("real",))):
        wanted = " or the ".join(_MODES[each] for each in _MODES if each in serves)
        raise ValueError(
            f"ga: {kind}FNs has {name}, which is for the {wanted}, but this is the "
            f"{_MODES[setting.space.kind]}. Choose another operator."
        )
    return dataclasses.replace(operator, rate=rate) if kind == "xOver" else operator, count


def _rows(name: str, params: Any, count: int) -> list[list[Any]]:
    """One row of parameters for each of `count` operators. The rows may differ in length."""
    if read.omitted(params):
        return [[]] * count
    rows = list(params) if isinstance(params, list | tuple) or np.ndim(params) else [params]
    if count == 1 and not (isinstance(rows[0], list | tuple) or np.ndim(rows[0])):
        rows = [rows]
    if len(rows) != count:
        raise ValueError(f"{name} has {len(rows)} rows. Pass one for each of {count} operators.")
    return [read.entries(name, row) for row in rows]


def _in_sequence(pairs: list[tuple[Any, int]]) -> Any:
    return pairs[0][0] if len(pairs) == 1 else ops.InSequence(*(part for part, _ in pairs))


def unnamed(names: Any) -> bool:
    """Whether an argument that names functions asks for the default."""
    return not names.strip() if isinstance(names, str) else read.omitted(names)
