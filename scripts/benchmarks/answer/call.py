"""What a warm eager call costs before it has done any work: a sphere, for one generation."""

import statistics
import time

import jax
import jax.numpy as jnp

import jaxga
from benchmarks.common.clock import timed
from benchmarks.common.tables import figure, header, row

BOUNDS = [(-5.0, 5.0)] * 5
# A case that turns out to compile at every call is cut short.
CALLS, SECONDS_EACH = 200, 3.0


def new_sphere():
    return lambda x: jnp.sum((x - 1) ** 2)


def measure(objective, algorithm):
    """The seconds of each warm call, and the mean processor time. `objective()` gives `fun`."""

    def call(seed):
        result = jaxga.minimize(objective(), BOUNDS, key=seed, algorithm=algorithm(), generations=1)
        jax.block_until_ready(result)

    call(0)
    times, started = [], time.process_time()
    while len(times) < CALLS and sum(times) < SECONDS_EACH:
        times.append(timed(call, len(times))[0])
    return times, (time.process_time() - started) / len(times)


def warm():
    """Milliseconds a warm call"""
    header("Algorithm", "Objective", "Quickest", "Median", "Processor time", "Calls")
    sphere = new_sphere()
    for name, algorithm in (("the default", lambda: None), ("`GA()`", jaxga.GA)):
        for label, objective in (("the same", lambda: sphere), ("a new lambda", new_sphere)):
            times, processor = measure(objective, algorithm)
            seconds = min(times), statistics.median(times), processor
            row(name, label, *(figure(1e3 * each) for each in seconds), len(times))


STUDIES = {"warm": warm}
