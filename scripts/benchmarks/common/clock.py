"""Timing calls within one process."""

import time
from collections.abc import Callable, Sequence
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The seconds that a call takes, and its result. The function must wait for its own work."""
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def quickest(calls: Sequence[Callable[[], Any]], repeats: int) -> list[float]:
    """The least time of each warm call, taken in turn so that all share the machine's drift."""
    import jax

    rounds = [
        [timed(lambda call: jax.block_until_ready(call()), call)[0] for call in calls]
        for _ in range(repeats + 1)
    ]
    return [min(times) for times in zip(*rounds[1:], strict=True)]
