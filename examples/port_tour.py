"""A Sheffield script for a tour, with its own crossover and mutation, ported line by line.

Thirty cities lie on a circle, so the shortest tour is 6.27 long. Pass --quick for a short run.
"""

import sys

import numpy as np

from jaxga.toolboxes import sheffield

N = 30
NIND = 100
GGAP, Pc, Pm = 0.9, 0.9, 0.3

rng = np.random.default_rng(0)
angles = 2 * np.pi * rng.permutation(N) / N
X = np.column_stack([np.cos(angles), np.sin(angles)])
D = np.linalg.norm(X[:, None] - X[None], axis=2)


def PathLength(Chrom):
    length = np.zeros(len(Chrom))
    for i in range(len(Chrom)):
        p = Chrom[i, :].astype(int)
        length[i] = D[p, np.roll(p, -1)].sum()
    return length


def intercross(a, b):
    """Keep a stretch of `a`, and visit the other cities in the order of `b`."""
    r1, r2 = np.sort(rng.integers(N, size=2))
    rest = b[~np.isin(b, a[r1:r2])]
    return np.concatenate([rest[:r1], a[r1:r2], rest[r1:]])


def ordercross(SelCh, Pc):
    for i in range(0, len(SelCh) - 1, 2):
        if rng.random() < Pc:
            a, b = SelCh[i, :].copy(), SelCh[i + 1, :].copy()
            SelCh[i, :], SelCh[i + 1, :] = intercross(a, b), intercross(b, a)
    return SelCh


def main(ga, MAXGEN):
    Chrom = np.zeros((NIND, N))
    for i in range(NIND):
        Chrom[i, :] = rng.permutation(N)
    ObjV = PathLength(Chrom)
    for _ in range(MAXGEN):
        SelCh = ga.select("sus", Chrom, ga.ranking(ObjV), GGAP)
        SelCh = ga.recombin(ordercross, SelCh, Pc)
        for i in range(len(SelCh)):
            if rng.random() < Pm:
                r1, r2 = np.sort(rng.integers(N + 1, size=2))
                SelCh[i, r1:r2] = SelCh[i, r1:r2][::-1]
        Chrom, ObjV = ga.reins(Chrom, SelCh, 1, 1, ObjV, PathLength(SelCh))
    return ObjV.min()


if __name__ == "__main__":
    print("Shortest tour:", main(sheffield.eager(seed=0), 10 if "--quick" in sys.argv else 300))
