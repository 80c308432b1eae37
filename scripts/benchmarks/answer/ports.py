"""The ported scripts of `examples/`, with `eager()` and with every array converted by hand."""

import inspect
import itertools
import runpy
from collections.abc import Callable
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import jax
import numpy as np

import jaxga
from benchmarks.common.clock import timed
from benchmarks.common.tables import header, row
from jaxga.toolboxes import gaot, sheffield

FLOAT64 = True
EXAMPLES = Path(__file__).parents[3] / "examples"
PORTS = {
    "port_populations": sheffield,
    "port_tour": sheffield,
    "port_job_shop": sheffield,
    "port_gaot_network": gaot,
}
GENERATIONS = 100


def _by_hand(toolbox: ModuleType) -> SimpleNamespace:
    """What a user would do without `eager`: count seeds, and call `numpy.array` on each result."""
    seeds = itertools.count()

    def own(function: Callable[..., Any]) -> Callable[..., Any]:
        if toolbox is gaot:
            return jaxga.blackbox(function)
        return lambda key, rows, rate: function(np.array(rows), rate)

    def converting(routine: Callable[..., Any]) -> Callable[..., Any]:
        is_random = "key" in inspect.signature(routine).parameters

        def call(*args: Any) -> Any:
            args = tuple(own(each) if callable(each) else each for each in args)
            return jax.tree.map(np.array, routine(*[next(seeds)] * is_random, *args))

        return call

    return SimpleNamespace(**{name: converting(getattr(toolbox, name)) for name in toolbox.__all__})


def ports(runs: int = 5) -> None:
    """Milliseconds a generation, warm: the quickest of several runs that take turns."""
    header("Script", "eager", "By hand", "Ratio")
    for name, toolbox in PORTS.items():
        main = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"]
        contenders = toolbox.eager(), _by_hand(toolbox)
        seconds = [[timed(main, each, GENERATIONS)[0] for each in contenders] for _ in range(runs)]
        eager, by_hand = 1000 * np.min(seconds, axis=0) / GENERATIONS
        row(name, f"{eager:.2f}", f"{by_hand:.2f}", f"{eager / by_hand:.2f}")


STUDIES = {"ports": ports}
