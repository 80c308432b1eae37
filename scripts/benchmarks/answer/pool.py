"""How busy the default keeps a pool of 16 threads, with a black box that sleeps.

The function is Rosenbrock's in 10 variables, in float64. The share is of the time from the start of
its first call to the end of its last, so it includes the polish, and any compiling in between.
"""

import concurrent.futures
import functools
import time

from benchmarks.command import at_least
from benchmarks.common.functions import rosenbrock
from benchmarks.common.tables import figure, header, row
from benchmarks.common.worker import Worker

THREADS = 16


def add_options(parser):
    parser.add_argument("--max-evals", type=at_least(1), default=3200)
    parser.add_argument("--milliseconds", type=at_least(1), default=50, help="of an evaluation")


def search(milliseconds, **settings):
    """A run that returns when each of its evaluations began and ended."""
    import jax

    import jaxga

    jax.config.update("jax_enable_x64", True)
    spans = []

    def slow(x):
        began = time.perf_counter()
        time.sleep(milliseconds / 1e3)
        spans.append((began, time.perf_counter()))
        return rosenbrock(x)

    fun = jaxga.blackbox(slow, map=concurrent.futures.ThreadPoolExecutor(THREADS).map)

    def run():
        spans.clear()
        jax.block_until_ready(jaxga.minimize(fun, [(-5, 5)] * 10, key=0, **settings))
        return spans

    return run


def report(milliseconds, **settings):
    header("", "Evaluations", "Seconds", "From first to last evaluation", "The pool is busy")
    with Worker(functools.partial(search, milliseconds, **settings)) as worker:
        for label in ("cold", "warm"):
            seconds, spans = worker.time()
            starts, ends = zip(*spans, strict=True)
            length = max(ends) - min(starts)
            share = (sum(ends) - sum(starts)) / (THREADS * length)
            row(label, f"{len(spans):,}", figure(seconds), figure(length), f"{share:.0%}")


def told(max_evals, milliseconds):
    """With parallel=16"""
    report(milliseconds, max_evals=max_evals, parallel=THREADS)


def untold(max_evals, milliseconds):
    """With parallel left out"""
    report(milliseconds, max_evals=max_evals)


STUDIES = {"told": told, "untold": untold}
DEFAULT = ["told"]
