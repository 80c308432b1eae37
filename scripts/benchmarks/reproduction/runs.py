"""Running a study's seeds at once, and reading the originals' runs."""

import json
import pathlib
from typing import NamedTuple

import jax
import numpy as np

import jaxga


class Runs(NamedTuple):
    """For each run, the best value and the evaluations spent."""

    best: np.ndarray
    evaluations: np.ndarray | None = None


def ours(problem, algorithm, runs, space=None, **options):
    """Vmapped runs, in which a gradient is charged as one evaluation a variable."""

    def run(key):
        result = jaxga.minimize(problem, space, key=key, algorithm=algorithm, **options)
        return result.fun, result.nfev + problem.space.genes * result.njev

    keys = jax.random.split(jax.random.key(0), runs)
    return Runs(*map(np.asarray, jax.jit(jax.vmap(run))(keys)))


def original(name):
    """Runs of the toolbox itself, in GNU Octave 7.3; None if there are none."""
    table = json.loads(pathlib.Path(__file__).with_name("original_runs.json").read_text())
    if name not in table:
        return None
    return Runs(**{field: np.array(values) for field, values in table[name].items()})
