"""Does each estimator of a mean meet its tolerance? Root-mean-square error over the tolerance.

Usage: python benchmarks/tolerances.py [SEED [METHOD ...]]
"""

import sys

import numpy as np

import mlsa
from mlsa import problems

REPLICATIONS = 100
PROBLEMS = {
    **{
        f"{payoff}, {scheme}": problems.Option(payoff=payoff, scheme=scheme)
        for payoff in ("european", "asian", "lookback", "digital", "barrier")
        for scheme in ("euler", "milstein")
    },
    "call at strike 180": problems.Option(strike=180, scheme="milstein"),
    "digital at strike 160": problems.Option(payoff="digital", strike=160),
    "heston": problems.Heston(),
    "linear-sde": problems.LinearSde(),
    "linear-sde, x²": problems.LinearSde(power=2),
    "nonlinear-sde": problems.NonlinearSde(),
    "noncommutative-sde": problems.NoncommutativeSde(),
    "random-pde": problems.RandomPde(),
}
METHODS = {
    "multilevel": mlsa.MultilevelMonteCarlo(),
    "pilot 10": mlsa.MultilevelMonteCarlo(pilot=10),
    "RI6 finest": mlsa.MultilevelMonteCarlo(finest_scheme="ri6"),
    "extrapolated": mlsa.MultilevelMonteCarlo(extrapolate=True),
    "a-priori": mlsa.MultilevelMonteCarlo(allocation="a-priori"),
    "plain": mlsa.MonteCarlo(),
    "Sobol": mlsa.MultilevelMonteCarlo(points="sobol"),
    "plain, Sobol": mlsa.MonteCarlo(points="sobol"),
}


def ratios(problem, method, seed):
    """From 256 times the smallest default tolerance, where levels are least regular, to twice.

    The first samples of Sobol points meet more tolerances, so theirs are four times smaller.
    """
    tolerances = method.filled(problem).tolerances[-1] * 2.0 ** np.arange(1, 9)
    tolerances /= 4 if method.points == "sobol" else 1
    study = mlsa.study(
        problem, method.replace(tolerances=tolerances), replications=REPLICATIONS, seed=seed
    )
    if study.replications.finished < REPLICATIONS:
        sys.exit("\n".join(study.notes))
    return (study.table.error / study.table.tolerance).to_numpy()


def main(seed=1, *names):
    methods = {name: METHODS[name] for name in names or METHODS}
    print(f"{'mean / worst':24}" + "".join(f"{name:>14}" for name in methods))
    found = {name: [] for name in methods}
    for label, problem in PROBLEMS.items():
        cells = []
        for name, method in methods.items():
            try:
                found[name].append(ratios(problem, method, int(seed)))
                cells.append(f"{found[name][-1].mean():.2f} / {found[name][-1].max():.2f}")
            except mlsa.InputError:  # RI6 does not couple to every problem
                cells.append("-")
        print(f"{label:24}" + "".join(f"{cell:>14}" for cell in cells), flush=True)
    cells = (f"{np.mean(values):.2f} / {np.max(values):.2f}" for values in found.values())
    print(f"{'all':24}" + "".join(f"{cell:>14}" for cell in cells))


if __name__ == "__main__":
    main(*sys.argv[1:])
