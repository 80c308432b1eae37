"""GAOT's five demos, with their own settings.

Name the demos to run, or none for all. Pass --quick for a short run of each.
"""

import sys

import jax
import jax.numpy as jnp

import jaxga
from jaxga import operators as ops
from jaxga import presets, problems, spaces

LOWER, UPPER = [-3, 4.1], [12.1, 5.8]


def generations(count):
    return 3 if "--quick" in sys.argv else count


def wave():
    """Ten members climb a wavy line. Its peak is 24.8554, at 7.8567."""

    def height(x):
        return x + 10 * jnp.sin(5 * x) + 7 * jnp.cos(4 * x)

    operators = [(ops.ArithmeticCrossover(), 2), (ops.NonUniformMutation(), 2)]
    ga = presets.gaot_float(10, operators=operators)
    space = spaces.Real(0, 9)
    return jaxga.maximize(height, space, key=0, algorithm=ga, generations=generations(25))


def corana():
    """Corana's function of four variables, with Table I's operators. Its minimum is 0."""
    problem, ga = problems.corana(4, form="gaot"), presets.gaot_float()
    return jaxga.minimize(problem, key=0, algorithm=ga, generations=generations(100))


def ripples(point):
    x, y = point
    return 21.5 + x * jnp.sin(4 * jnp.pi * x) + y * jnp.sin(20 * jnp.pi * y)


def floats():
    """A rippled surface, with every float operator. Its peak is 38.8503."""
    operators = [
        (ops.ArithmeticCrossover(), 1),
        (ops.HeuristicCrossover(), 1),
        (ops.PointCrossover(), 1),
        (ops.BoundaryMutation(), 2),
        (ops.NonUniformMutation(gene_rate=1), 3),
        (ops.NonUniformMutation(), 2),
        (ops.UniformMutation(), 2),
    ]
    ga = presets.gaot_float(20, operators=operators)
    space = spaces.Real(LOWER, UPPER)
    return jaxga.maximize(ripples, space, key=0, algorithm=ga, generations=generations(200))


def bits():
    """The same surface, in 24 + 21 bits."""
    ga = presets.gaot_binary(
        20, selection=ops.Roulette(), crossover_rate=0.4, mutation_gene_rate=0.005
    )
    space = spaces.Coded(LOWER, UPPER, precision=1e-6)
    return jaxga.maximize(ripples, space, key=0, algorithm=ga, generations=generations(200))


def tour():
    """The shortest round trip through 15 random cities."""
    problem = problems.tour(jax.random.uniform(jax.random.key(1), (15, 2), maxval=100))
    operators = [
        ops.CycleCrossover(),
        ops.UniformOrderCrossover(),
        ops.PartiallyMappedCrossover(),
        ops.PointOrderCrossover(points=2),
        ops.PointOrderCrossover(points=1),
        ops.LinearOrderCrossover(),
        ops.InversionMutation(),
        ops.AdjacentSwapMutation(),
        ops.ShiftMutation(),
        ops.SwapMutation(),
        ops.ThreeSwapMutation(),
    ]
    ga = presets.gaot_float(operators=[(operator, 2) for operator in operators])
    return jaxga.minimize(problem, key=0, algorithm=ga, generations=generations(100))


DEMOS = {demo.__name__: demo for demo in (wave, corana, floats, bits, tour)}

for name in [word for word in sys.argv[1:] if word != "--quick"] or DEMOS:
    if name not in DEMOS:
        sys.exit(f"There is no demo {name!r}. Choose from {', '.join(DEMOS)}.")
    print(f"{DEMOS[name].__doc__}\n{DEMOS[name]()}\n")
