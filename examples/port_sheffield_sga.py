"""Figure 10 of the Sheffield toolbox's guide, line by line: a simple binary GA.

It minimises the sum of 20 squares. Pass --quick for a short run.
"""

import itertools
import sys

import numpy as np

from jaxga.toolboxes.sheffield import (
    bs2rv,
    crtbp,
    mut,
    objfun1,
    ranking,
    recombin,
    reins,
    rep,
    select,
)

# Each random routine needs a key of its own, and an integer seed will do.
keys = itertools.count()

NIND = 40
MAXGEN = 20 if "--quick" in sys.argv else 300
NVAR = 20
PRECI = 20  # Bits a variable.
GGAP = 0.9  # So 36 children a generation, and the best 4 parents live on.

# Each variable is a Gray code on a linear scale from -512 to 512, both included.
FieldD = np.vstack(
    [rep([PRECI], [1, NVAR]), rep([[-512], [512]], [1, NVAR]), rep([[1], [0], [1], [1]], [1, NVAR])]
)
Chrom = crtbp(next(keys), NIND, NVAR * PRECI)
gen = 0
ObjV = objfun1(bs2rv(Chrom, FieldD))
print(f"Best at the start: {ObjV.min():.1f}")

while gen < MAXGEN:
    FitnV = ranking(ObjV)
    SelCh = select(next(keys), "sus", Chrom, FitnV, GGAP)
    SelCh = recombin(next(keys), "xovsp", SelCh, 0.7)
    SelCh = mut(next(keys), SelCh)
    ObjVSel = objfun1(bs2rv(SelCh, FieldD))
    Chrom, ObjV = reins(next(keys), Chrom, SelCh, 1, 1, ObjV, ObjVSel)
    gen = gen + 1

Phen = bs2rv(Chrom, FieldD)
print(f"Best after {gen} generations: {ObjV.min():.1f}, at\n{Phen[ObjV.argmin()]}")
