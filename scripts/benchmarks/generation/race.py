"""Timing contenders against each other.

Their warm runs take turns, so that a change in the machine's load falls on all of them.
"""

from collections.abc import Callable

from benchmarks.common.tables import figure, header, row
from benchmarks.common.worker import Run, workers

ROUNDS = 25
# A slow contender sits out the remaining rounds once it has had this long.
SECONDS_EACH = 6.0


def race(title: str, generations: int, contenders: dict[str, Callable[[], Run]]) -> None:
    """Print one table. A run returns its final best value, and the first contender is the unit."""
    print(f"\n## {title}, {generations:,} generations", flush=True)
    with workers(contenders) as entered:
        first = {name: worker.time() for name, worker in entered.items()}
        warm: dict[str, list[float]] = {name: [] for name in entered}
        for _ in range(ROUNDS):
            for name, worker in entered.items():
                if sum(warm[name]) < SECONDS_EACH:
                    warm[name].append(worker.time()[0])
        # The quickest run counts: other work on the machine only ever adds time.
        least = {name: min(times) for name, times in warm.items()}
        unit = next(iter(least))
        header("", "µs a generation", f"Over {unit}", "Seconds to compile", "Peak MB", "Final best")
        for name, (cold, best) in first.items():
            row(
                name,
                figure(least[name] / generations * 1e6),
                figure(least[name] / least[unit]),
                f"{max(cold - least[name], 0):.2f}",
                f"{entered[name].peak_bytes() / 1e6:.1f}",
                f"{best:.5g}",
            )
