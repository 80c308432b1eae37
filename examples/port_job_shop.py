"""A Sheffield script for a job shop, with loops over single genes, ported line by line.

Each of six jobs visits five machines in an order of its own. The k-th time that a job occurs in a
chromosome stands for its k-th operation. Pass --quick for a short run.
"""

import sys

import numpy as np

from jaxga.toolboxes import sheffield

JOBS, MACHINES = 6, 5
NIND = 40
GGAP, XOVR, MUTR = 0.9, 0.8, 0.6

rng = np.random.default_rng(0)
Jm = np.array([rng.permutation(MACHINES) for job in range(JOBS)])
T = rng.integers(1, 11, (JOBS, MACHINES))


def cal(Chrom):
    """The time at which each schedule ends."""
    ObjV = np.zeros(len(Chrom))
    for i in range(len(Chrom)):
        done, jobFree, machineFree = np.zeros(JOBS, int), np.zeros(JOBS), np.zeros(MACHINES)
        for j in range(JOBS * MACHINES):
            job = int(Chrom[i, j])
            machine = Jm[job, done[job]]
            end = max(jobFree[job], machineFree[machine]) + T[job, done[job]]
            jobFree[job] = machineFree[machine] = end
            done[job] += 1
        ObjV[i] = jobFree.max()
    return ObjV


def mend(Chrom):
    """After a crossover, give the places of a job that occurs too often to those that lack one."""
    for i in range(len(Chrom)):
        counts = np.bincount(Chrom[i, :].astype(int), minlength=JOBS)
        for j in range(JOBS * MACHINES):
            job = int(Chrom[i, j])
            if counts[job] > MACHINES:
                Chrom[i, j] = lacking = np.argmin(counts)
                counts[job] -= 1
                counts[lacking] += 1
    return Chrom


def main(ga, MAXGEN):
    Chrom = mend(ga.crtbp(NIND, JOBS * MACHINES, JOBS))
    ObjV = cal(Chrom)
    for _ in range(MAXGEN):
        SelCh = ga.select("rws", Chrom, ga.ranking(ObjV), GGAP)
        SelCh = mend(ga.recombin("xovsp", SelCh, XOVR))
        for i in range(len(SelCh)):
            if rng.random() < MUTR:
                a, b = rng.integers(JOBS * MACHINES, size=2)
                SelCh[i, a], SelCh[i, b] = SelCh[i, b], SelCh[i, a]
        Chrom, ObjV = ga.reins(Chrom, SelCh, 1, 1, ObjV, cal(SelCh))
    return ObjV.min()


if __name__ == "__main__":
    print("Earliest end:", main(sheffield.eager(seed=0), 10 if "--quick" in sys.argv else 200))
