"""COCO's 24 noiseless functions: when each optimiser first reaches each of 51 targets."""

import contextlib
import json
from pathlib import Path

import cocoex
import jax
import numpy as np

import jaxga
from search.peers import PEERS, Finished

FUNCTIONS = range(1, 25)
DIMENSIONS = (2, 3, 5, 10, 20, 40)
TARGETS = np.logspace(2, -8, 51)
EVALUATIONS_PER_VARIABLE = 10_000
BOUND = 5.0
OURS = "jaxga"


class Trial:
    """One problem, with an outside count of the evaluations made on it."""

    def __init__(self, function: int, dimension: int, instance: int) -> None:
        self.problem = cocoex.BareProblem("bbob", function, dimension, instance)
        self.optimum = self.problem.best_value()
        self.dimension, self.seed = dimension, 100 * instance + function
        self.budget, self.spent = EVALUATIONS_PER_VARIABLE * dimension, 0
        self.hits: list[int] = []

    def __call__(self, points: np.ndarray) -> np.ndarray:
        values = np.array([self.problem(point) for point in np.ascontiguousarray(points, float)])
        gaps = values[: max(self.budget - self.spent, 0)] - self.optimum
        for target in TARGETS[len(self.hits) :]:
            if not np.any(gaps <= target):
                break
            self.hits.append(self.spent + int(np.argmax(gaps <= target)) + 1)
        self.spent += len(values)
        return values

    def until_finished(self, points: np.ndarray) -> np.ndarray:
        if self.spent >= self.budget or len(self.hits) == len(TARGETS):
            raise Finished
        return self(points)


def run_peer(name: str, trials: list[Trial]) -> None:
    for trial in trials:
        upper = np.full(trial.dimension, BOUND)
        with contextlib.suppress(Finished):
            PEERS[name](trial.until_finished, -upper, upper, trial.seed)


def run_ours(trials: list[Trial]) -> None:
    """`minimize` with no settings. The target only spares evaluations that could not score."""
    # One function for all the trials, so that they share a compiled program.
    fun = jaxga.blackbox(lambda points, number: trials[number](points), batched=True)
    with jax.enable_x64():
        for number, trial in enumerate(trials):
            jaxga.minimize(
                fun,
                [(-BOUND, BOUND)] * trial.dimension,
                key=trial.seed,
                args=(number,),
                max_evals=trial.budget,
                stop=jaxga.stop.Target(trial.optimum + TARGETS[-1] / 2),
            )


def measure(name: str, dimension: int, instances: list[int], folder: Path) -> list[list[int]]:
    """For each instance and function, the evaluations at which targets fell.

    Results are kept in `folder`, and only the missing ones are measured.
    """
    paths = {instance: folder / f"{name}-{dimension}-{instance}.json" for instance in instances}
    missing = [instance for instance, path in paths.items() if not path.exists()]
    # Ours compiles once for all instances. A peer is slow, so each of its instances is saved.
    for group in [missing] if name == OURS else [[instance] for instance in missing]:
        trials = [Trial(number, dimension, each) for each in group for number in FUNCTIONS]
        run_ours(trials) if name == OURS else run_peer(name, trials)
        folder.mkdir(parents=True, exist_ok=True)
        for start, instance in zip(range(0, len(trials), len(FUNCTIONS)), group, strict=True):
            hits = [trial.hits for trial in trials[start : start + len(FUNCTIONS)]]
            paths[instance].write_text(json.dumps(hits))
    return [hits for path in paths.values() for hits in json.loads(path.read_text())]


def run(
    names: list[str], dimensions: list[int], instances: list[int], folder: Path, plot: Path | None
) -> None:
    """Print each optimiser's score and its targets by function, and draw the standard plot."""
    results: dict[int, dict[str, list[list[int]]]] = {}
    for dimension in dimensions:
        print(f"\n{dimension} variables, instances {instances}")
        print(f"{'':12}{'score':>6}{'solved':>8}", *(f"{number:2}" for number in FUNCTIONS))
        for name in names:
            hits = measure(name, dimension, instances, folder)
            results.setdefault(dimension, {})[name] = hits
            reached = np.reshape([len(each) for each in hits], (len(instances), -1))
            solved = f"{np.sum(reached == len(TARGETS))}/{reached.size}"
            by_function = (f"{mean:2.0f}" for mean in reached.mean(axis=0))
            score = reached.mean() / len(TARGETS)
            print(f"{name:12}{score:6.3f}{solved:>8}", *by_function, flush=True)
    if plot is not None:
        draw(results, plot)


def draw(results: dict[int, dict[str, list[list[int]]]], path: Path) -> None:
    """The share of all targets reached against evaluations, one panel a dimension."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(0.6 + 3.2 * len(results), 3.3), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    budgets = np.geomspace(1, EVALUATIONS_PER_VARIABLE, 200)
    for axes, (dimension, by_name) in zip(panels, results.items(), strict=True):
        for name, hits in by_name.items():
            times = np.sort([time for each in hits for time in each]) / dimension
            shares = np.searchsorted(times, budgets, side="right") / (len(hits) * len(TARGETS))
            axes.semilogx(budgets, shares, label=name, linewidth=2.2 if name == OURS else 1.2)
        axes.set(title=f"{dimension} variables", xlabel="evaluations per variable", ylim=(0, 1))
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share of targets reached")
    panels[0].legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=110)
