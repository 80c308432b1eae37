"""The time to a given accuracy on five shifted functions, beside SciPy, pycma and pymoo."""

import contextlib
import functools
import time
from collections.abc import Callable

import numpy as np
from speed.harness import race
from speed.rastrigin import WORKLOADS, evosax

import jaxga
from search.peers import PEERS, Finished
from search.success import CLASSICS, classic

RUNS = 9
PEER_RUNS = 3
PEER_SECONDS = 4.0


def _schwefel(x: np.ndarray) -> np.ndarray:
    inside = np.clip(x, -500, 500)
    return np.sum((x - inside) ** 2 - inside * np.sin(np.sqrt(np.abs(inside))), axis=1)


def _griewank(x: np.ndarray) -> np.ndarray:
    roots = np.sqrt(np.arange(1, x.shape[1] + 1))
    return 1 + np.sum(x**2, axis=1) / 4000 - np.prod(np.cos(x / roots), axis=1)


def _ackley(x: np.ndarray) -> np.ndarray:
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2, axis=1)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * x), axis=1))


def _rastrigin(x: np.ndarray) -> np.ndarray:
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x), axis=1)


def _rosenbrock(x: np.ndarray) -> np.ndarray:
    return np.sum(100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2, axis=1)


# The peers are quickest with NumPy, a whole population at a call.
IN_NUMPY = {
    "rastrigin": _rastrigin,
    "schwefel": _schwefel,
    "griewank": _griewank,
    "ackley": _ackley,
    "rosenbrock": _rosenbrock,
}


def our_seconds(name: str, seed: int) -> float:
    """One whole eager call, from its arguments to its result; infinite if it fails."""
    problem = classic(name, seed)[0]
    target = float(problem.optimum) + CLASSICS[name]
    started = time.perf_counter()
    best = float(jaxga.minimize(problem, key=seed, stop=jaxga.stop.Target(target)).fun)
    return time.perf_counter() - started if best <= np.float32(target) else np.inf


def peer_seconds(peer: str, name: str, seed: int, limit: float) -> float:
    """A peer's time to the same accuracy; infinite if that takes longer than `limit`."""
    problem, offset = classic(name, seed)
    lower, upper = (np.asarray(side, float) for side in (problem.space.lower, problem.space.upper))
    target, seconds = float(problem.optimum) + CLASSICS[name], np.inf

    def fun(points: np.ndarray) -> np.ndarray:
        nonlocal seconds
        values, elapsed = IN_NUMPY[name](points - offset), time.perf_counter() - started
        if elapsed > limit:
            raise Finished
        if values.min() <= target:
            seconds = elapsed
            raise Finished
        return values

    started = time.perf_counter()
    with contextlib.suppress(Finished):
        PEERS[peer](fun, lower, upper, seed)
    return seconds


def peer_median(peer: str, name: str) -> float:
    times: list[float] = []
    # Once most runs have failed, the median is known.
    while len(times) < PEER_RUNS and times.count(np.inf) <= PEER_RUNS // 2:
        times.append(peer_seconds(peer, name, len(times), PEER_SECONDS))
    return float(np.median(times)) if len(times) == PEER_RUNS else np.inf


def first_call(name: str) -> Callable[[], float]:
    """A run with no settings at all, so that it compiles the polish too."""
    problem = classic(name, 0)[0]
    return lambda: float(jaxga.minimize(problem, key=0).fun)


def run() -> None:
    """Print the warm times, then the time of a first call beside evosax's compilation."""
    for peer in PEERS:
        # Imports are not part of a peer's time.
        peer_seconds(peer, "ackley", 0, 0)
    print(f"Median seconds to accuracy; a peer's run is cut off at {PEER_SECONDS:g}")
    print(f"{'':12}{'jaxga':>9}", *(f"{peer:>12}" for peer in PEERS), f"{'ratio':>9}")
    for name in CLASSICS:
        our_seconds(name, 0)
        ours = float(np.median([our_seconds(name, seed) for seed in range(RUNS)]))
        theirs = [peer_median(peer, name) for peer in PEERS]
        cells = (f"{s:.3f}" if s < np.inf else f"> {PEER_SECONDS:g}" for s in theirs)
        ratio = f"{'> ' * (min(theirs) == np.inf)}{min(*theirs, PEER_SECONDS) / ours:.1f}"
        print(
            f"{name:12}{ours:9.4f}", *(f"{cell:>12}" for cell in cells), f"{ratio:>9}", flush=True
        )

    ours_first, theirs_first = race(
        {
            "jaxga": functools.partial(first_call, "rastrigin"),
            "evosax": functools.partial(evosax, WORKLOADS["small"]),
        }
    ).values()
    print(
        f"\nFirst call on Rastrigin: {ours_first.first_seconds:.2f} s, "
        f"{ours_first.first_seconds / theirs_first.compile_seconds:.2f} times evosax's "
        f"compilation ({theirs_first.compile_seconds:.2f} s)"
    )
