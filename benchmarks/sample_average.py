"""Accuracy, work, coverage and memory of sample average approximation. It takes some minutes."""

import resource

import numpy as np

import mlsa
from mlsa.problems import NestedCvar, PutCvar

TOLERANCES = [2.0**-k for k in range(1, 6)]
CASES = {
    "put, Milstein": PutCvar(),
    "put, Euler": PutCvar(scheme="euler"),
    "nested, antithetic": NestedCvar(),
    "nested, plain": NestedCvar(antithetic=False),
}

if __name__ == "__main__":
    for box in ({}, {"lower": -50, "upper": 150}):
        method = mlsa.SampleAverage(
            estimator="single-level", allocation="a-priori", tolerances=[1], pilot=10**8
        )
        study = mlsa.study(PutCvar(**box), method, replications=1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"10^8 samples, {box or 'default box'}: {study.seconds:.1f} s, peak {peak:.0f} MB")
    for name, problem in CASES.items():
        table = mlsa.study(
            problem, mlsa.SampleAverage(tolerances=TOLERANCES), replications=100
        ).table
        ratios, last = table.error / table.tolerance, table.iloc[-1]
        gaps = mlsa.study(problem, mlsa.OptimalityGap(tolerances=[0.25, 0.1]), replications=200)
        print(
            f"{name}: error over tolerance {np.mean(ratios):.2f} (worst {ratios.max():.2f}),"
            f" cost × squared error {last.cost * last.error**2:,.0f},"
            f" gap covered in {gaps.table.covered.min():.1%}"
        )
