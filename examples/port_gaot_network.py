"""A GAOT script that trains a small network in NumPy, ported line by line.

The network has one input, five hidden units and one output, and learns a sine. Pass --quick for a
short run.
"""

import sys

import numpy as np

from jaxga.toolboxes import gaot

S1 = 5
S = 3 * S1 + 1  # Weights
popu = 50

P = np.linspace(-3, 3, 40)[None, :]
T = np.sin(P)


def gabpEval(sol, options):
    W1, B1, W2, B2 = sol[0:S1], sol[S1 : 2 * S1], sol[2 * S1 : 3 * S1], sol[3 * S1]
    A1 = np.tanh(W1[:, None] * P + B1[:, None])
    A2 = W2 @ A1 + B2
    val = 1 / np.sum((T - A2) ** 2)
    return sol, val


def main(toolbox, gen):
    aa = np.ones((S, 1)) * [-3, 3]
    initPop = toolbox.initializega(popu, aa, gabpEval, [], [1e-6, 1])
    x, _endPop, _bPop, _trace = toolbox.ga(
        *(aa, gabpEval, [], initPop, [1e-6, 1, 0]),
        *("maxGenTerm", gen),
        *("normGeomSelect", [0.09]),
        *(["arithXover"], [10]),
        *("nonUnifMutation", [20, gen, 3]),
    )
    return 1 / x[-1]


if __name__ == "__main__":
    print("Sum of squares:", main(gaot.eager(seed=0), 10 if "--quick" in sys.argv else 500))
