"""Sobol points: what they save, and whether `solve`'s intervals still cover.

    savings   the cost with random points over that with Sobol points, for several tasks
    coverage  `solve` on every built-in mean, and on problems that should mislead Sobol points

Usage: python benchmarks/sobol.py savings
       python benchmarks/sobol.py coverage [SEEDS [CASE_OR_KIND ...]]
"""

import statistics
import sys
from pathlib import Path

import hard_cases

import mlsa
from mlsa import problems

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.sobol_cases import KINDS

REPLICATIONS = 10
MEAN, LEAST = mlsa.MultilevelMonteCarlo, mlsa.SampleAverage
STUDIES = {
    "European call, Milstein": (problems.Option(scheme="milstein"), MEAN, 0.002),
    "Asian call, Milstein": (problems.Option(payoff="asian", scheme="milstein"), MEAN, 0.002),
    "Lookback, Milstein": (problems.Option(payoff="lookback", scheme="milstein"), MEAN, 0.005),
    "Digital, Milstein": (problems.Option(payoff="digital", scheme="milstein"), MEAN, 0.01),
    "European call, Euler": (problems.Option(), MEAN, 0.005),
    "Digital, Euler": (problems.Option(payoff="digital"), MEAN, 0.1),
    "Heston call": (problems.Heston(), MEAN, 0.01),
    "European call, one level": (problems.Option(scheme="milstein"), mlsa.MonteCarlo, 0.02),
    "Sample average: CVaR of a put": (problems.PutCvar(), LEAST, 0.02),
    "Sample average: newsvendor": (problems.Newsvendor(), LEAST, 0.02),
    "Sample average: nested CVaR": (problems.NestedCvar(), LEAST, 0.02),
}
SOLVED = {
    "solve: Asian call": (problems.Option(payoff="asian", scheme="milstein"), 0.002),
    "solve: implied volatility": (problems.ImpliedVolatility(), 1e-4),
    "solve: the same, more exactly": (problems.ImpliedVolatility(), 2e-5),
    "solve: CVaR of a put": (problems.PutCvar(), 0.02),
}


def show(name, tolerance, random, sobol):
    print(f"{name:36}{tolerance:10g}{random:10.1e}{sobol:10.1e}{random / sobol:8.1f}", flush=True)


def savings():
    print(f"{'':36}{'tolerance':>10}{'random':>10}{'Sobol':>10}{'ratio':>8}")
    for name, (problem, kind, tolerance) in STUDIES.items():
        methods = (kind(tolerances=[tolerance], points=points) for points in ("random", "sobol"))
        studies = (mlsa.study(problem, method, replications=REPLICATIONS) for method in methods)
        show(name, tolerance, *(study.table.cost[0] for study in studies))
    for name, (problem, tolerance) in SOLVED.items():
        costs = (
            statistics.fmean(
                mlsa.solve(problem, tolerance, seed=seed, points=points).cost
                for seed in range(REPLICATIONS)
            )
            for points in ("random", "sobol")
        )
        show(name, tolerance, *costs)


if __name__ == "__main__":
    if sys.argv[1:2] == ["coverage"]:
        sys.exit(hard_cases.main(*sys.argv[2:] or ["200"], kinds=KINDS))
    savings()
