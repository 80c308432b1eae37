"""Every row of the tables in docs/from-mathworks.md runs, and does what its option means."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import jaxga
from jaxga import Status

PAGE = Path(__file__).parents[2] / "docs" / "from-mathworks.md"
ROWS = dict(re.findall(r"^\| `(\w+)[^|]*\| `([^`]*)`", PAGE.read_text("utf-8"), re.MULTILINE))
NAMES = {name: getattr(jaxga, name) for name in jaxga.__all__ if name != "plot"} | {
    "ops": jaxga.operators,
    "jnp": jnp,
    "LinearConstraint": LinearConstraint,
    "f": lambda x: jnp.sum((x - 2) ** 2),
    "fs": lambda x: [x @ x, jnp.sum((x - 2) ** 2)],
    "c": lambda x: x @ x - 8,
    "ceq": lambda x: x[0] - 2 * x[1],
    "bounds": [(0, 3)] * 2,
    **{"lb": [0, 0], "ub": [3, 3], "x0": [0.5, 0.1], "A": [[1, 1]], "b": [3]},
    **{"Aeq": [[1, -1]], "beq": [1]},
}


def near(x, expected):
    return np.allclose(x, expected, atol=1e-3)


def gains(result):
    return result.fun < result.history.best[0]


CHECKS = {
    "ga": lambda r: near(r.x, np.array([2, 1]) * 1.2),
    "gamultiobj": lambda r: len(r.x) > 50 and r.fun.min(axis=0).max() < 0.01,
    "fmincon": lambda r: near(r.x, [2, 1]),
    "A": lambda r: 2.5 < r.x.sum() <= 3,
    "Aeq": lambda r: near(r.population.x @ np.array([1, -1]), 1),
    "intcon": lambda r: r.x[1] == 2 and r.x[0] % 1 != 0,
    "PopulationSize": lambda r: len(r.population.x) == 50,
    "EliteCount": lambda r: np.sum(r.state.members.birth < r.nit) == 3,
    **dict.fromkeys(("CrossoverFraction", "SelectionFcn", "FitnessScalingFcn"), gains),
    **dict.fromkeys(("CrossoverFcn", "MutationFcn", "UseVectorized", "UseParallel"), gains),
    "InitialPopulationMatrix": lambda r: r.history.best[0] == 0,
    "InitialPopulationRange": lambda r: r.history.best[0] >= 2 > r.fun,
    "PopulationType": lambda r: r.x.tolist() == [1, 1],
    "MaxGenerations": lambda r: r.nit == 7,
    "MaxTime": lambda r: r.status == Status.GENERATIONS,
    "FitnessLimit": lambda r: r.status == Status.TARGET and r.fun <= 0.5,
    "MaxStallGenerations": lambda r: r.status == Status.STALL,
    "ConstraintTolerance": lambda r: r.success and abs(r.x[0] - 2 * r.x[1]) <= 0.1,
    "HybridFcn": lambda r: r.njev > 0 and near(r.x, 2),
    "OutputFcn": lambda r: r.nit == 2,
    "Display": gains,
    "MaxIterations": lambda r: r.nit == 1,
    "MaxFunctionEvaluations": lambda r: r.nfev + r.njev <= 3,
    "SpecifyObjectiveGradient": lambda r: r.njev == 0 and near(r.x, 2),
}


@pytest.mark.parametrize("name", sorted(ROWS.keys() | CHECKS.keys()))
def test_row(name):
    with ThreadPoolExecutor(4) as pool:
        names = NAMES | {"pool": pool}
        if re.match(r"\w+=", ROWS[name]):
            usual = {"fun": NAMES["f"], "space": NAMES["bounds"], "algorithm": jaxga.GA(50)}
            usual |= {"key": 0, "generations": 30}
            result = jaxga.minimize(**usual | eval(f"dict({ROWS[name]})", names))
        else:
            result = eval(ROWS[name], names)
    assert CHECKS[name](result)
