"""Measure how jaxga scales with runs, generations and members, and what a progress bar costs.

Each row is the headline workloads' GA on Rastrigin in 20 genes, warm, and the best of a few calls.
"""

import contextlib
import functools
import io

import jax

import jaxga
from benchmarks.common.clock import quickest
from benchmarks.common.tables import header, row
from benchmarks.common.worker import Worker
from benchmarks.generation.rastrigin import textbook_ga

GENES, MEMBERS = 20, 100


def add_options(parser):
    parser.add_argument(
        "--quick",
        dest="scale",
        action="store_const",
        const=100,
        default=1,
        help="a hundredth of each size",
    )


def call(members=MEMBERS, driver=jaxga.minimize, **arguments):
    problem, ga = jaxga.problems.rastrigin(GENES), textbook_ga(members)
    return functools.partial(driver, problem, key=0, algorithm=ga, **arguments)


def sized(members, generations):
    search = call(members, generations=generations)
    return lambda: float(jax.block_until_ready(search()).fun)


def growth(name, sizes, settings):
    header(name.capitalize(), "Seconds", "Peak MB")
    rows = []
    for size in sizes:
        with Worker(functools.partial(sized, *settings(size))) as worker:
            worker.time()
            rows.append(min(worker.time()[0] for _ in range(2)))
            row(f"{size:,}", f"{rows[-1]:.3f}", f"{worker.peak_bytes() / 1e6:.1f}")
    print(f"\n{sizes[1] // sizes[0]} times the {name} take {rows[1] / rows[0]:.1f} times as long")


def runs(scale):
    counts, length = (64, 1000), max(200 // scale, 1)
    calls = [call(driver=jaxga.replicate, runs=count, generations=length) for count in counts]
    each = [taken / count for taken, count in zip(quickest(calls, 2), counts, strict=True)]
    for count, taken in zip(counts, each, strict=True):
        print(f"{count:>5,} runs of {length} generations: {1e3 * taken:.2f} ms a run")
    print(f"a run of {counts[1]:,} costs {each[1] / each[0]:.2f} times a run of {counts[0]}")


def generations(scale):
    growth("generations", (10_000 // scale, 100_000 // scale), lambda size: (MEMBERS, size))


def members(scale):
    growth("members", (100_000 // scale, 1_000_000 // scale), lambda size: (size, 10))


def progress(scale):
    length = 20_000 // scale
    with contextlib.redirect_stderr(io.StringIO()):
        plain, drawn = quickest([call(generations=length, progress=on) for on in (False, True)], 7)
    print(f"{length:,} generations: {plain:.3f} s, and {drawn:.3f} s with a bar")
    print(f"the bar costs {drawn / plain - 1:.1%}")


STUDIES = {study.__name__: study for study in (runs, generations, members, progress)}
