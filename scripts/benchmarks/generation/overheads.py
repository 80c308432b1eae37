"""What islands, each operator and the import cost, and the memory of a run."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
from unittest import mock

from benchmarks.common.clock import quickest
from benchmarks.common.worker import Worker
from benchmarks.generation import rastrigin
from benchmarks.generation.race import race

MEMBERS, GENES = 1024, 100
ISLAND_GENERATIONS = 2000


def _search(count):
    import jaxga

    problem = jaxga.problems.rastrigin(20)
    ga = rastrigin.textbook_ga(160 // count)
    algorithm = ga if count == 1 else jaxga.Islands(ga, count)
    arguments = {"key": 0, "algorithm": algorithm, "generations": ISLAND_GENERATIONS}
    return lambda: float(jaxga.minimize(problem, **arguments).fun)


def islands():
    contenders = {"1 x 160": functools.partial(_search, 1), "8 x 20": functools.partial(_search, 8)}
    race("islands: Rastrigin, 20 genes", ISLAND_GENERATIONS, contenders)


def memory():
    work = rastrigin.WORKLOADS["large"]
    print("\npeak memory on large over the population's bytes, above the runtime's own; 9 runs")
    # With this threshold glibc gives each freed array back at once.
    allocators = {"live arrays": {"MALLOC_MMAP_THRESHOLD_": "131072"}, "with glibc's cache": {}}
    for label, settings in allocators.items():
        with (
            mock.patch.dict(os.environ, settings),
            Worker(functools.partial(rastrigin.ours, work)) as worker,
        ):
            worker.time()
            found = [worker.peak_bytes() for _ in range(9)]
        least, *_, most = shares = sorted(each / (4 * work.members * work.genes) for each in found)
        print(f"{label:22}median {statistics.median(shares):.1f}, from {least:.1f} to {most:.1f}")


def importing():
    program = (
        "import time, equinox, jax, jaxtyping, optax; started = time.perf_counter(); {}; "
        "print(time.perf_counter() - started)"
    )
    print("\nseconds to import, after the dependencies")
    # The first import leaves bytecode, which an installed package has from the start.
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        for statement in ("import jaxga", "from jaxga import *"):
            command = [sys.executable, "-c", program.format(statement)]
            seconds = min(float(subprocess.check_output(command, env=settings)) for _ in range(6))
            print(f"{statement:22}{seconds:6.3f}")


def _operator_seconds(operator):
    """One call, as a GA of `MEMBERS` would make it, or None if it is not for such a GA."""
    import jax
    import jax.numpy as jnp

    from jaxga import operators, spaces

    space = {
        "real": spaces.Real(-1, 1, shape=GENES),
        "integer": spaces.Integer(0, 9, shape=GENES),
        "binary": spaces.Binary(GENES),
        "choice": spaces.Choice(range(5), GENES),
        "permutation": spaces.Permutation(GENES),
    }[(operator.serves or ["real"])[0]]
    key = jax.random.key(0)
    old, new = (
        operators.Population(space.sample(each, MEMBERS), jax.random.uniform(each, (MEMBERS,)))
        for each in jax.random.split(key)
    )
    parents, children = operator.arity(space) if operator.slot == "crossover" else (2, 2)
    rows = jnp.arange(parents * -(-MEMBERS // children)).reshape(parents, -1) % MEMBERS
    context = operators.Context(space, generation=19, progress=0.5, population=old, parents=rows)
    try:
        if operator.slot == "replacement":
            operator.admit(old, context)
        context = context.replace(memory=operator.init(context))
    except ValueError:
        return None
    arguments = {
        "initializer": (key, MEMBERS),
        "fitness": (old.cost,),
        "selection": (key, old, MEMBERS),
        "crossover": (key, old.genomes[rows]),
        "mutation": (key, old.genomes),
        "replacement": (key, old, new),
        "migration": (key, jax.tree.map(lambda a: a.reshape(8, -1, *a.shape[1:]), old)),
    }[operator.slot]
    counts = [index + 1 for index, value in enumerate(arguments) if value is MEMBERS]
    call = jax.jit(lambda operator, *arguments: operator(*arguments), static_argnums=counts)
    return quickest([lambda: call(operator, *arguments, context)], 7)[0]


def each_operator():
    from jaxga import operators

    rows = []
    for name in operators.__all__:
        kind = getattr(operators, name)
        if not issubclass(kind, operators.AbstractOperator) or name.startswith("Abstract"):
            continue
        try:
            operator = kind()
        except (TypeError, ValueError):
            continue  # It is made of other operators.
        if (seconds := _operator_seconds(operator)) is not None:
            rows.append((operator.slot, seconds / (MEMBERS * GENES) * 1e9, name))
    print(f"\nnanoseconds a gene, one call on {MEMBERS:,} x {GENES} with default settings")
    for slot, cost, name in sorted(rows):
        print(f"{slot:13}{name:30}{cost:8.1f}")
