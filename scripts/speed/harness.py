"""Timing contenders against each other.

Each runs in a process of its own, so that its compile time and peak memory are its alone. Their
warm runs take turns, so that a change in the machine's load falls on all of them.
"""

import concurrent.futures
import ctypes
import dataclasses
import gc
import math
import multiprocessing
import platform
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

Run = Callable[[], float]
"""One whole run; returns its final best value."""

ROUNDS = 25
# A slow contender sits out the remaining rounds once it has had this long.
SECONDS_EACH = 6.0

_run: Run


@dataclasses.dataclass
class Timing:
    first_seconds: float
    warm_seconds: list[float]
    best: float
    peak_bytes: float = 0

    @property
    def seconds(self) -> float:
        """The quickest warm run: other work on the machine only ever adds time."""
        return min(self.warm_seconds)

    @property
    def compile_seconds(self) -> float:
        return max(self.first_seconds - self.seconds, 0)


def _prepare(make: Callable[[], Run]) -> None:
    global _run
    _run = make()


def _time() -> tuple[float, float]:
    started = time.perf_counter()
    best = _run()
    return time.perf_counter() - started, best


def _peak_bytes() -> float:
    """The most memory that a warm run takes, above that of the runtime and the compiled program."""
    if "jax" in sys.modules:
        statistics = sys.modules["jax"].local_devices()[0].memory_stats() or {}
        if "peak_bytes_in_use" in statistics:
            return statistics["peak_bytes_in_use"]
    if platform.libc_ver()[0] != "glibc":
        return math.nan

    def high_water_mark() -> int:
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    # Freed memory goes back to the system, so that the run cannot reuse it unseen.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the mark.
    before = high_water_mark()
    _run()
    return high_water_mark() - before


def race(contenders: dict[str, Callable[[], Run]]) -> dict[str, Timing]:
    """Time each contender: a picklable function that sets up a run and returns it."""
    context = multiprocessing.get_context("spawn")
    workers = {name: concurrent.futures.ProcessPoolExecutor(1, context) for name in contenders}
    timings = {}
    try:
        for name, make in contenders.items():
            workers[name].submit(_prepare, make).result()
            seconds, best = workers[name].submit(_time).result()
            timings[name] = Timing(seconds, [], best)
        for _ in range(ROUNDS):
            for name, timing in timings.items():
                if sum(timing.warm_seconds) < SECONDS_EACH:
                    timing.warm_seconds.append(workers[name].submit(_time).result()[0])
        for name, timing in timings.items():
            timing.peak_bytes = workers[name].submit(_peak_bytes).result()
    finally:
        for worker in workers.values():
            worker.shutdown()
    return timings


def peaks(make: Callable[[], Run], count: int) -> list[float]:
    """The peak bytes of `count` warm runs, in a process of their own."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        worker.submit(_prepare, make).result()
        worker.submit(_time).result()
        return [worker.submit(_peak_bytes).result() for _ in range(count)]


def report(title: str, generations: int, timings: dict[str, Timing]) -> None:
    """Print one table. The ratio is a contender's time over that of the first."""
    ours = next(iter(timings.values())).seconds
    print(f"\n{title}, {generations} generations")
    print(
        f"{'':18}{'µs/generation':>14}{'ratio':>9}{'compile s':>11}{'peak MB':>9}{'final best':>12}"
    )
    for name, timing in timings.items():
        print(
            f"{name:18}{timing.seconds / generations * 1e6:14,.1f}{timing.seconds / ours:9.2f}"
            f"{timing.compile_seconds:11.2f}{timing.peak_bytes / 1e6:9.1f}{timing.best:12.5g}",
            flush=True,
        )
