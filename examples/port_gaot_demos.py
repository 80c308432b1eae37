"""GAOT's five demos with their own settings, through its `ga`, which maximises.

Name the demos to run, or none for all. Pass --quick for a short run of each.
"""

import sys

import jax
import jax.numpy as jnp

from jaxga.toolboxes.gaot import b2f, calcbits, coranaEval, ga, initializega, initializeoga

# The first population and the run each need a key.
start_key, key = jax.random.split(jax.random.key(0))


def generations(count):
    return 3 if "--quick" in sys.argv else count


def gademo1():
    """Ten members climb a wavy line. Its peak is 24.8554, at 7.8567."""
    bounds = [[0, 9]]
    initPop = initializega(start_key, 10, bounds, "gademo1eval1")
    G = generations(25)
    x, _endPop, bPop, _traceInfo = ga(
        key, bounds, "gademo1eval1", [], initPop, [1e-6, 1, 0], "maxGenTerm", G,
        "normGeomSelect", [0.08], "arithXover", [2], "nonUnifMutation", [2, G, 3],
    )  # fmt: skip
    print(f"{x[-1]:.4f} at {x[0]:.4f}; new bests came in generations {bPop[:-1, 0]}")


def gademo2():
    """Corana's function of four variables, with the default operators. Its minimum is 0."""

    def coranaMin(sol, options):
        return sol, -coranaEval(sol[:-1])

    bounds = [[-10_000, 10_000]] * 4
    x, _endPop, _bPop, traceInfo = ga(key, bounds, coranaMin, termParams=generations(100))
    print(f"from {-traceInfo[0, 1]:.4g} down to {-x[-1]:.4g}, at {x[:-1]}")


def floatExample():
    """A rippled surface, with every float operator. Its peak is 38.8503."""
    bounds = [[-3, 12.1], [4.1, 5.8]]
    G = generations(200)
    xFns = "arithXover heuristicXover simpleXover"
    xOpts = [[1, 0], [1, 3], [1, 0]]
    mFns = "boundaryMutation multiNonUnifMutation nonUnifMutation unifMutation"
    mOpts = [[2, 0, 0], [3, G, 3], [2, G, 3], [2, 0, 0]]
    startPop = initializega(start_key, 20, bounds, "gaMichEval", [], [1e-6, 1])
    x, _endPop, _bPop, _traceInfo = ga(
        key, bounds, "gaMichEval", [], startPop, [1e-6, 1, 0], "maxGenTerm", G,
        "normGeomSelect", [0.08], xFns, xOpts, mFns, mOpts,
    )  # fmt: skip
    print(f"{x[-1]:.4f} at {x[:-1]}")


def binaryExample():
    """The same surface, in 24 + 21 bits."""
    bounds = [[-3, 12.1], [4.1, 5.8]]
    startPop = initializega(start_key, 20, bounds, "gaMichEval", [], [1e-6, 0])
    x, endPop, bPop, _traceInfo = ga(
        key, bounds, "gaMichEval", [], startPop, [1e-6, 0, 0], "maxGenTerm", generations(200),
        "roulette", [], "simpleXover", [0.4], "binaryMutation", [0.005],
    )  # fmt: skip
    # Here x has no value at its end, and endPop still holds bits.
    members = b2f(endPop[:, :-1], bounds, calcbits(bounds, 1e-6))
    print(f"{bPop[-1, -1]:.4f} at {x}; the last population's mean is {members.mean(axis=0)}")


def orderBasedExample():
    """The shortest round trip through 15 random cities."""
    cities = jax.random.uniform(jax.random.key(1), (15, 2), maxval=100)

    def tspEval(sol, options):
        stops = cities[sol[:-1]]
        return sol, -jnp.linalg.norm(stops - jnp.roll(stops, 1, axis=0), axis=1).sum()

    bounds = [len(cities)]
    xFns = "cyclicXover uniformXover partmapXover orderbasedXover singleptXover linerorderXover"
    mFns = "inversionMutation adjswapMutation shiftMutation swapMutation threeswapMutation"
    startPop = initializeoga(start_key, 80, bounds, tspEval)
    x, _endPop, _bPop, traceInfo = ga(
        key, bounds, tspEval, [], startPop, [1e-6, 1, 0], "maxGenTerm", generations(100),
        "normGeomSelect", [0.08], xFns, [2] * 6, mFns, [2] * 5,
    )  # fmt: skip
    print(f"from {-traceInfo[0, 1]:.1f} down to {-x[-1]:.1f}, by way of {x[:-1].astype(int)}")


DEMOS = {f.__name__: f for f in (gademo1, gademo2, floatExample, binaryExample, orderBasedExample)}

for name in [word for word in sys.argv[1:] if word != "--quick"] or DEMOS:
    if name not in DEMOS:
        sys.exit(f"There is no demo {name!r}. Choose from {', '.join(DEMOS)}.")
    print(name, end=": ")
    DEMOS[name]()
