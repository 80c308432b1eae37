"""The time to a target, by the median of nine runs with other seeds.

Each contender has a process of its own, and their runs take turns. The cold time is the warm time
plus what the first call of the process took beyond a repeat of it; imports are left out.
"""

import functools
import math
import statistics

from benchmarks.answer import contenders
from benchmarks.answer.contenders import Task
from benchmarks.command import at_least
from benchmarks.common import functions, peers
from benchmarks.common.tables import figure, header, row
from benchmarks.common.worker import workers

RASTRIGIN = (-5.12, 5.12)
# Float32 resolves Schwefel's optimum only to 1e-3.
CLASSICS = {
    "Rastrigin": Task(functions.rastrigin, 20, RASTRIGIN, 1e-3),
    "Schwefel": Task(functions.schwefel, 20, (-500, 500), 1e-2 - 20 * 418.9828873, 420.968746),
    "Griewank": Task(functions.griewank, 20, (-600, 600), 1e-3),
    "Ackley": Task(functions.ackley, 20, (-32.768, 32.768), 1e-3),
    "Rosenbrock": Task(functions.rosenbrock, 20, (-2.048, 2.048), 1e-3, 1),
}
IN_NUMPY = {
    "pycma, IPOP-CMA-ES": peers.ipop_cma_es,
    "SciPy `differential_evolution`": peers.scipy_de,
    "pymoo `GA`": peers.pymoo_ga,
}


def add_options(parser):
    parser.add_argument("--seconds", type=at_least(1), help="when a NumPy peer's run is cut off")


def race(title, entrants, runs):
    """Print one table, whose unit is the first entrant."""
    with workers(entrants) as entered:
        first = {name: worker.time(0)[0] for name, worker in entered.items()}
        results = {name: [] for name in entered}
        for seed in range(runs):
            for name, worker in entered.items():
                # Once most runs have failed, the median is known.
                if sum(spent is None for _, spent in results[name]) <= runs // 2:
                    results[name].append(worker.time(seed))

    header(title, "Reached", "Evaluations", "Warm, s", "Over jaxga", "Cold, s", "Over jaxga")
    unit = None
    for name, outcomes in results.items():
        reached = [(seconds, spent) for seconds, spent in outcomes if spent is not None]
        padded = reached + [(math.inf, math.inf)] * (runs - len(reached))
        warm, spent = map(statistics.median, zip(*padded, strict=True))
        cold = warm + max(first[name] - outcomes[0][0], 0)
        unit = unit or (warm, cold)
        figures = spent, warm, warm / unit[0], cold, cold / unit[1]
        cells = (figure(each) if 0 < each < math.inf else "" for each in figures)
        row(name, f"{len(reached)} of {len(outcomes)}", *cells)


def ga(runs=9):
    """GA() beside pygmo's sga, on Rastrigin"""
    for members, genes, target in ((100, 20, 1), (1024, 100, 100)):
        task = Task(functions.rastrigin, genes, RASTRIGIN, target)
        entrants = {
            f"jaxga `GA({members})`": functools.partial(contenders.our_ga, task, members),
            "pygmo `sga`": functools.partial(contenders.sga, task, members, runs),
        }
        race(f"Rastrigin, {genes} variables, to {target}", entrants, runs)


def beside_default(task, optimizers, seconds):
    return {"jaxga, the default": functools.partial(contenders.our_default, task)} | {
        name: functools.partial(contenders.in_numpy, task, optimizer, seconds)
        for name, optimizer in optimizers.items()
    }


def against_all(title, task, runs, seconds):
    entrants = beside_default(task, IN_NUMPY | {"pygmo `de1220`": peers.pygmo_de}, seconds)
    for name, members in (("CMA_ES", 20), ("DifferentialEvolution", 50)):
        entrants[f"evosax `{name}`"] = functools.partial(contenders.evosax, task, name, members)
    race(f"{title}, {task.genes} variables, to {task.target:g}", entrants, runs)


def separable(runs=9, seconds=2):
    """The default on a separable function"""
    against_all("Shifted Rastrigin", Task(functions.rastrigin, 10, RASTRIGIN, 1e-3), runs, seconds)


def rotated(runs=9, seconds=2):
    """The default on a rotated function, with a condition number of a million"""
    task = Task(functions.ellipsoid, 10, (-5, 5), 1e-3, rotated=True)
    against_all("Rotated ellipsoid", task, runs, seconds)


def classics(runs=9, seconds=4):
    """The default on five shifted functions in 20 variables"""
    for name, task in CLASSICS.items():
        race(name, beside_default(task, IN_NUMPY, seconds), runs)


STUDIES = {study.__name__: study for study in (ga, separable, rotated, classics)}
DEFAULT = ["ga", "separable", "rotated"]
