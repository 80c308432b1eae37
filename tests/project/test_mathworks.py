"""Every row of the tables in docs/how-to/from-mathworks.md runs, and does what its option means.

Each option's check must also fail when the option is left out.
"""

import contextlib
import dataclasses
import io
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import jaxga
from jaxga import Status
from jaxga import operators as ops
from tests.support import slow_but

PAGE = Path(__file__).parents[2] / "docs/how-to/from-mathworks.md"
ROWS = dict(re.findall(r"^\| `(\w+)[^|]*\| `([^`]*)`", PAGE.read_text("utf-8"), re.MULTILINE))
NAMES = {name: getattr(jaxga, name) for name in jaxga.__all__ if name != "plot"} | {
    "ops": ops,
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


def options(row, **names):
    """The arguments of `minimize`: the usual ones, and over them those of the row."""
    names = NAMES | names
    usual = {"fun": names["f"], "space": names["bounds"], "algorithm": jaxga.GA(40)}
    return usual | {"key": 0, "generations": 30} | eval(f"dict({row})", names)


def solve(row):
    return jaxga.minimize(**options(row)) if re.match(r"\w+=|$", row) else eval(row, dict(NAMES))


def near(x, expected):
    return np.allclose(x, expected, atol=1e-3)


def broods(row, **slots):
    """The first children of 1,000 runs of the row's GA, with the other `slots` overridden.

    Each of the 20 genes of member i is i, within a range of 1,000, and it costs i cubed.
    """
    space, members = jaxga.spaces.Real(-500, 500, shape=20), np.arange(50.0)
    ga = dataclasses.replace(options(row)["algorithm"].prepare(space), **slots)
    assert ga.population == 50

    def brood(key):
        _, state = ga.init(key, space, x0=np.tile(members[:, None], 20))
        return ga.ask(ga.tell(state, members**3))[0]

    return np.asarray(jax.jit(jax.vmap(brood))(jnp.arange(1000)))


def crossed(row):
    """Each child's changes from one parent to the other; None if any gene is neither's."""
    children = broods(row, selection=ops.RoundRobin(), mutation=ops.NoMutation())
    return None if (children % 1).any() else np.count_nonzero(np.diff(children), axis=-1)


def four_pairs_in_five_cross(row):
    changes = crossed(row)
    return changes is not None and abs(np.mean(changes > 0) - 0.8) < 0.01


def parents_are_cut_twice(row):
    changes = crossed(row)
    # One of the two cuts falls after the last gene one time in ten.
    return changes is not None and changes.max() == 2 and np.mean(changes == 2) > 0.85


def surplus(row):
    """How much more often each member is a parent in each run than its rank is due."""
    children = broods(row, crossover=ops.NoCrossover(), mutation=ops.NoMutation())
    return (children[..., :1] == np.arange(50)).sum(axis=1) - np.linspace(2, 0, 50)[None]


def sampling_has_the_least_spread(row):
    return np.abs(surplus(row)).max() < 1


def the_wheel_is_weighted_by_rank(row):
    found = surplus(row)
    return np.abs(found.mean(axis=0)).max() < 0.2 and np.abs(found).max() > 2


def steps_are_normal_and_a_tenth_of_the_range(row):
    children = broods(row, crossover=ops.NoCrossover())
    steps = children - np.median(children, axis=-1, keepdims=True)
    return stats.kstest(steps[steps != 0], stats.norm(0, 100).cdf).pvalue > 1e-3


def the_function_gets_whole_generations(row):
    call, shapes = options(row), set()

    def noting(x):
        shapes.add(x.shape)
        return call["fun"](x)

    result = jaxga.minimize(**call | {"fun": noting})
    return (40, 2) in shapes and near(result.fun, NAMES["f"](result.x))


def four_workers_share_the_calls(row):
    threads = set()

    def f(x):
        threads.add(threading.current_thread().name)
        time.sleep(0.005)
        return ((x - 2) ** 2).sum()

    with ThreadPoolExecutor(4, "worker") as pool:
        result = jaxga.minimize(**options(row, f=f, pool=pool) | {"generations": 2})
    return threads == {f"worker_{i}" for i in range(4)} and result.parallel == 4


def progress_is_shown(row):
    with contextlib.redirect_stderr(io.StringIO()) as shown:
        result = solve(row)
    return "30/30" in shown.getvalue() and f"best={result.fun:.6g}" in shown.getvalue()


def the_run_ends_after_a_minute(row):
    clock = mock.Mock(now=0.0)

    def monotonic():
        clock.now += 1e-6
        return clock.now

    def take_seven_seconds(state):
        clock.now += 7

    with mock.patch("time.monotonic", monotonic):
        result = jaxga.minimize(**options(row), callback=take_seven_seconds)
    return (result.status, result.nit) == (Status.TIME, 9)


# What the result alone shows.
RESULTS = {
    "ga": lambda r: near(r.x, np.array([2, 1]) * 1.2),
    "gamultiobj": lambda r: len(r.x) > 50 and r.fun.min(axis=0).max() < 0.01,
    "fmincon": lambda r: near(r.x, [2, 1]),
    "A": lambda r: 2.5 < r.x.sum() <= 3,
    "Aeq": lambda r: near(r.population.x @ np.array([1, -1]), 1),
    "intcon": lambda r: r.x[1] == 2 and r.x[0] % 1 != 0,
    "PopulationSize": lambda r: len(r.population.x) == 50,
    "EliteCount": lambda r: np.sum(r.state.members.birth < r.nit) == 3,
    "InitialPopulationMatrix": lambda r: r.history.best[0] == 0,
    "InitialPopulationRange": lambda r: r.history.best[0] >= 2 > r.fun,
    "PopulationType": lambda r: r.x.tolist() == [1, 1],
    "MaxGenerations": lambda r: r.nit == 7,
    "FitnessLimit": lambda r: r.status == Status.TARGET and r.fun <= 0.5,
    "MaxStallGenerations": lambda r: r.status == Status.STALL,
    "ConstraintTolerance": lambda r: r.success and abs(r.x[0] - 2 * r.x[1]) <= 0.1,
    "HybridFcn": lambda r: r.njev > 0 and near(r.x, 2),
    "OutputFcn": lambda r: r.nit == 2,
    "MaxIterations": lambda r: r.nit == 1,
    "MaxFunctionEvaluations": lambda r: r.nfev + r.njev <= 3,
    "SpecifyObjectiveGradient": lambda r: r.njev == 0 and near(r.x, 2),
}
CHECKS = {name: lambda row, holds=holds: holds(solve(row)) for name, holds in RESULTS.items()} | {
    "CrossoverFraction": four_pairs_in_five_cross,
    "SelectionFcn": sampling_has_the_least_spread,
    "FitnessScalingFcn": the_wheel_is_weighted_by_rank,
    "CrossoverFcn": parents_are_cut_twice,
    "MutationFcn": steps_are_normal_and_a_tenth_of_the_range,
    "UseVectorized": the_function_gets_whole_generations,
    "UseParallel": four_workers_share_the_calls,
    "Display": progress_is_shown,
    "MaxTime": the_run_ends_after_a_minute,
}
# An edit that makes a row wrong, though it still runs.
SLIPS = {
    "CrossoverFraction": ("(rate=", "(gene_rate="),
    "SelectionFcn": ("StochasticUniversal()", "Roulette(ops.LinearRanking())"),
    "FitnessScalingFcn": ("ops.LinearRanking()", ""),
    "CrossoverFcn": ("(2)", "(1)"),
    "MutationFcn": ("0.1", "0.11"),
    "UseVectorized": ("X - 2", "X - 1"),
    "UseParallel": (", map=pool.map", ""),
    "Display": ("True", "False"),
    "MaxTime": ("60", "50"),
}


@pytest.mark.parametrize("name", slow_but(["MaxTime"], sorted(ROWS.keys() | CHECKS.keys())))
def test_row(name):
    row, check = ROWS[name], CHECKS[name]
    assert check(row)
    if row.startswith("algorithm=GA(50, "):
        assert not check("algorithm=GA(50)")
    elif re.match(r"\w+=", row):
        assert not check("")
    if name in SLIPS:
        assert not check(row.replace(*SLIPS[name]))
