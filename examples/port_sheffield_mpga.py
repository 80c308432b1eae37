"""Figure 11 of the Sheffield toolbox's guide, line by line: eight populations with migration.

It plans 20 harvests of a growing stock, whose exact optimum is -73.23768. Pass --quick for a
short run.
"""

import itertools
import sys

from jaxga.toolboxes.sheffield import (
    crtrp,
    migrate,
    mutate,
    objharv,
    ranking,
    recombin,
    reins,
    rep,
    select,
)

# Each random routine needs a key of its own, and an integer seed will do.
keys = itertools.count()

NVAR = 20
RANGE = [[0], [200]]
FieldD = rep(RANGE, [1, NVAR])

GGAP = 0.8  # 16 children in each subpopulation,
INSR = 0.9  # of which the best 14 enter.
XOVR = 1
MUTR = 1 / NVAR
MAXGEN = 40 if "--quick" in sys.argv else 1200
SUBPOP = 8
NIND = 20  # In each subpopulation.
MIGR = 0.2  # The share that migrates,
MIGGEN = 20  # once in this many generations.

SEL_F = "sus"
XOV_F = "recdis"
MUT_F = "mutbga"
OBJ_F = objharv  # Python has no need of feval.

Chrom = crtrp(next(keys), SUBPOP * NIND, FieldD)
gen = 0
ObjV = OBJ_F(Chrom)

while gen < MAXGEN:
    FitnV = ranking(ObjV, 2, SUBPOP)
    SelCh = select(next(keys), SEL_F, Chrom, FitnV, GGAP, SUBPOP)
    SelCh = recombin(next(keys), XOV_F, SelCh, XOVR, SUBPOP)
    SelCh = mutate(next(keys), MUT_F, SelCh, FieldD, [MUTR], SUBPOP)
    ObjVOff = OBJ_F(SelCh)
    Chrom, ObjV = reins(next(keys), Chrom, SelCh, SUBPOP, [1, INSR], ObjV, ObjVOff)
    gen = gen + 1
    if gen % MIGGEN == 0:
        # The best individuals go to the subpopulations on either side.
        Chrom, ObjV = migrate(next(keys), Chrom, SUBPOP, [MIGR, 1, 1], ObjV)

best = ObjV.argmin()
print(f"Best after {gen} generations: {ObjV[best]:.4f}, with the harvests\n{Chrom[best]}")
