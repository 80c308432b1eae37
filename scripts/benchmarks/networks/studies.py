"""Networks trained by the default, beside evosax's strategies."""

import argparse
import functools
import statistics
from pathlib import Path

import jax.numpy as jnp

import jaxga
from benchmarks.common.kept import kept
from benchmarks.common.tables import header, row
from benchmarks.common.worker import Run, Worker
from benchmarks.networks import evosax_runs, tasks

# Each task, and the widths of its hidden layers with their budgets of episodes.
TASKS = {
    "Pendulum": (lambda: tasks.control("Pendulum-v1", 200), {16: 30_000, 96: 15_000}),
    "Acrobot": (lambda: tasks.control("Acrobot-v1", 200), {16: 5_000, 96: 5_000}),
    "Spirals": (tasks.spirals, {16: 30_000, 96: 15_000}),
}
PEERS = ("Open_ES", "PGPE")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cache", type=Path, help="a folder that keeps evosax's returns")


def returns(runs: int = 5, cache: Path | None = None) -> None:
    """Mean return over 1,000 new episodes: the median of the runs, and the worst"""
    header("Task", "Weights", "Episodes", "jaxga", *PEERS)
    for name, (make, budgets) in TASKS.items():
        task = make()
        for hidden, episodes in budgets.items():
            cells = []
            for trainer in ("jaxga", *PEERS):
                folder = cache if trainer in PEERS else None
                found = [
                    kept(
                        folder,
                        (trainer, name, hidden, episodes, seed),
                        functools.partial(_trained, trainer, task, hidden, episodes, seed),
                    )
                    for seed in range(runs)
                ]
                cells.append(f"{statistics.median(found):.4g} ({min(found):.4g})")
            genes = jaxga.spaces.Around(task.weights(0, hidden)).genes
            row(name, f"{genes:,}", f"{episodes:,}", *cells)


def _trained(trainer: str, task: tasks.Task, hidden: int, episodes: int, seed: int) -> float:
    weights = task.weights(1000 + seed, hidden)
    if trainer in PEERS:
        return tasks.fresh_mean(task, evosax_runs.train(trainer, task, weights, seed, episodes))
    space = jaxga.spaces.Around(weights)
    result = jaxga.maximize(task.reward, space, key=seed, with_key=True, max_evals=episodes)
    return tasks.fresh_mean(task, result.x)


def memory() -> None:
    """The peak memory of a warm run, above that of the runtime and the program"""
    header("Weights", "chunk_size", "MB")
    for hidden, chunk_size in ((314, 4), (997, 4), (997, None)):
        with Worker(functools.partial(_large_run, hidden, chunk_size)) as worker:
            _, genes = worker.time()
            row(f"{genes:,}", chunk_size, f"{worker.peak_bytes() / 1e6:,.0f}")


def _large_run(hidden: int, chunk_size: int | None) -> Run:
    task = tasks.spirals()
    space = jaxga.spaces.Around(task.weights(0, hidden), scale=0.01)

    def run() -> int:
        result = jaxga.maximize(
            task.reward, space, key=0, with_key=True, max_evals=400, chunk_size=chunk_size
        )
        assert jnp.isfinite(result.fun)
        return space.genes

    return run


STUDIES = {"returns": returns, "memory": memory}
