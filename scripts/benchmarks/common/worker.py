"""A contender in a process of its own, so that its compile time and memory are its alone."""

import concurrent.futures
import contextlib
import ctypes
import gc
import math
import multiprocessing
import platform
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.common.clock import timed

Run = Callable[..., Any]
"""One whole run, which waits for its result."""

_run: Run


class Worker(concurrent.futures.ProcessPoolExecutor):
    """A new process. `make` is picklable, and there imports what it needs and returns the run."""

    def __init__(self, make: Callable[[], Run]) -> None:
        super().__init__(1, multiprocessing.get_context("spawn"))
        self.submit(_prepare, make).result()

    def time(self, *arguments: Any) -> tuple[float, Any]:
        """The seconds of one run, and its result."""
        return self.submit(_time, *arguments).result()

    def peak_bytes(self) -> float:
        """The most memory that a warm run takes, above that of the runtime and the program."""
        return self.submit(_peak_bytes).result()


@contextlib.contextmanager
def workers(contenders: dict[str, Callable[[], Run]]) -> Iterator[dict[str, Worker]]:
    """A worker for each contender."""
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(Worker(make)) for name, make in contenders.items()}


def _prepare(make: Callable[[], Run]) -> None:
    global _run
    _run = make()
    # Neither the imports that jaxga defers nor the start of JAX's backend are part of a first call.
    if jaxga := sys.modules.get("jaxga"):
        for name in jaxga.__all__:
            getattr(jaxga, name)
    if jax := sys.modules.get("jax"):
        jax.jit(lambda x: x + 1)(0).block_until_ready()


def _time(*arguments: Any) -> tuple[float, Any]:
    return timed(_run, *arguments)


def _peak_bytes() -> float:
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
