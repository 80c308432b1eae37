"""A Sheffield script with four populations and a migration of its own, ported line by line.

It minimises Rastrigin's function of 10 variables. Pass --quick for a short run.
"""

import sys

import numpy as np

from jaxga.toolboxes import sheffield

MP = 4  # Populations
NIND = 40
NVAR = 10
PRECI = 20
GGAP = 0.9


def ObjectFunction(X):
    return np.sum(X**2 - 10 * np.cos(2 * np.pi * X) + 10, axis=1)


def immigrant(Chrom, ObjV):
    """The best of each population replaces the worst of the next."""
    for i in range(MP):
        best, following = np.argmin(ObjV[i]), (i + 1) % MP
        worst = np.argmax(ObjV[following])
        Chrom[following][worst, :] = Chrom[i][best, :]
        ObjV[following][worst] = ObjV[i][best]


def main(ga, MAXGEN):
    FieldD = ga.rep([[PRECI], [-5.12], [5.12], [1], [0], [1], [1]], [1, NVAR])
    pc, pm = np.linspace(0.7, 0.9, MP), np.linspace(0.001, 0.02, MP)
    Chrom = [ga.crtbp(NIND, NVAR * PRECI) for i in range(MP)]
    ObjV = [ObjectFunction(ga.bs2rv(Chrom[i], FieldD)) for i in range(MP)]
    for _ in range(MAXGEN):
        for i in range(MP):
            FitnV = ga.ranking(ObjV[i])
            SelCh = ga.select("sus", Chrom[i], FitnV, GGAP)
            SelCh = ga.recombin("xovsp", SelCh, pc[i])
            SelCh = ga.mut(SelCh, pm[i])
            ObjVSel = ObjectFunction(ga.bs2rv(SelCh, FieldD))
            Chrom[i], ObjV[i] = ga.reins(Chrom[i], SelCh, 1, 1, ObjV[i], ObjVSel)
        immigrant(Chrom, ObjV)
    return np.min(ObjV)


if __name__ == "__main__":
    print("Least value:", main(sheffield.eager(seed=0), 10 if "--quick" in sys.argv else 500))
