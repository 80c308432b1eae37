"""The first call of a new process, on Rastrigin in 20 variables: run included, imports left out."""

import collections
import functools
import statistics
import tempfile

import numpy as np

from benchmarks.common.functions import rastrigin
from benchmarks.common.tables import figure, header, row
from benchmarks.common.worker import Worker
from benchmarks.generation.rastrigin import EDGE, WORKLOADS, evosax, jax_objective

SMALL = WORKLOADS["small"]


def ours(*, ga=False, black_box=False):
    """`GA()` for as long as the small workload, or else the default with no settings."""
    import jaxga

    def run():
        fun, settings = jax_objective(), {}
        if black_box:
            fun = jaxga.blackbox(lambda x: np.float32(rastrigin(x)))
            settings["max_evals"] = 20_000
        if ga:
            settings |= {"algorithm": jaxga.GA(), "generations": SMALL.generations}
        return float(jaxga.minimize(fun, [(-EDGE, EDGE)] * SMALL.genes, key=0, **settings).fun)

    return run


OURS = {"`GA()`": functools.partial(ours, ga=True), "the default": ours}


def first(make):
    with Worker(make) as worker:
        return worker.time()


def cold(runs=3):
    """Seconds of the first call, by the median of several processes"""
    contenders = {"evosax `SimpleGA`": functools.partial(evosax, SMALL), **OURS}
    rounds = [[first(make)[0] for make in contenders.values()] for _ in range(runs)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    header("", "Seconds", "Over evosax")
    for name, seconds in zip(contenders, medians, strict=True):
        row(name, figure(seconds), f"{seconds / medians[0]:.2f}")


def with_cache(make, folder):
    """The run of `make` under JAX's persistent cache; it returns how many programs it compiled."""
    import jax

    jax.config.update("jax_enable_compilation_cache", True)
    jax.config.update("jax_compilation_cache_dir", folder)
    # By default JAX does not keep a program that took under a second to compile.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    events, search = collections.Counter(), make()
    jax.monitoring.register_event_listener(lambda name, **_: events.update([name]))
    jax.monitoring.register_event_duration_secs_listener(
        lambda name, *_, **__: events.update([name])
    )

    def run():
        events.clear()
        search()
        # The first event also fires for a program that is then found in the cache.
        asked = events["/jax/core/compile/backend_compile_duration"]
        return asked - events["/jax/compilation_cache/cache_hits"]

    return run


def cached():
    """Two processes, one after the other, that share JAX's persistent cache"""
    header("", "First: seconds", "Programs compiled", "Second: seconds", "Programs compiled")
    contenders = OURS | {"the default, on a black box": functools.partial(ours, black_box=True)}
    for name, make in contenders.items():
        with tempfile.TemporaryDirectory() as folder:
            one, two = (first(functools.partial(with_cache, make, folder)) for _ in range(2))
        row(name, figure(one[0]), one[1], figure(two[0]), two[1])


STUDIES = {"cold": cold, "cached": cached}
