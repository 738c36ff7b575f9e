"""Typed models with events, several outputs, fits and weights: their intervals, and their speed.

    coverage  how often `solve` says solved, with an interval that holds every right value
    levels    the telescoping check, and the declared rates against the measured ones
    speed     one thread's coupled samples, against the same levels in NumPy

Usage: python benchmarks/typed_models.py [coverage] [levels] [speed] [--seeds N] [--only NAME ...]
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import mlsa
from mlsa.kernels.streams import root_key
from mlsa.problems import CustomSde
from mlsa.sampling.tally import Tally

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.typed_models import CASES, GBM, MERTON

STRIKES = np.arange(60, 160, 2)


def coverage(cases, asked):
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print(f"{'':32}{'solved':>7}{'covered':>8}{'error/ε':>8}{'cost':>9}{'seconds':>8}")
    for name, case in cases.items():
        problem, began = case.problem, time.perf_counter()
        runs = [
            mlsa.solve(problem, case.tolerance, seed=seed, points=asked.points) for seed in seeds
        ]
        squares = [np.square(run.estimate - case.right).sum() for run in runs if run.solved]
        print(
            f"{name:32}{len(squares):7}{sum(map(case.covered_by, runs)):8}"
            f"{np.sqrt(np.mean(squares or np.nan)) / case.tolerance:8.2f}"
            f"{np.median([run.cost for run in runs]):9.1e}"
            f"{(time.perf_counter() - began) / len(seeds):8.2f}",
            *{run.notes[0][:90] for run in runs if not run.solved},
            flush=True,
        )


def levels(cases, asked):
    samples = asked.samples
    for name, case in cases.items():
        try:
            found = mlsa.levels(case.problem, samples=samples)
        except mlsa.InputError as refusal:
            print(f"{name:32}{refusal}")
            continue
        rates = (
            f"{symbol} {rate.declared:g} {'-' if rate.fitted is None else round(rate.fitted, 2)}"
            f" {rate.verdict}"
            for symbol, rate in zip("αβ", found.rates.values(), strict=False)
        )
        print(
            f"{name:32}check {found.table['check'].max():4.2f}  "
            + "".join(f"{x:28}" for x in rates),
            flush=True,
        )


def numpy_level(kind, steps, count, random):
    """The level differences' means and variances, by Euler's scheme on arrays of paths."""
    h, fine, coarse = 1 / steps, np.full(count, 100.0), np.full(count, 100.0)
    drift, sums = 0.05 - np.expm1(-0.055) * (kind == "jumps"), np.zeros((2, count))
    for pair in range(1, steps // 2 + 1):
        increments, both = random.standard_normal((2, count)) * h**0.5, 1.0
        for increment in increments:
            fine *= 1 + drift * h + 0.2 * increment
            if kind == "jumps":
                jumps = random.poisson(h, count)
                some, factor = np.flatnonzero(jumps), np.ones(count)
                factor[some] = np.exp(random.normal(-0.1 * jumps[some], 0.3 * jumps[some] ** 0.5))
                fine *= factor
                both = both * factor
        coarse *= (1 + 2 * drift * h + 0.2 * increments.sum(axis=0)) * both
        if kind == "dates" and pair % (steps // 24) == 0:
            sums += fine, coarse
    fine, coarse = sums / 12 if kind == "dates" else (fine, coarse)
    strikes = STRIKES[:, None] if kind == "outputs" else 100
    differences = np.exp(-0.05) * (np.maximum(fine - strikes, 0) - np.maximum(coarse - strikes, 0))
    return differences.mean(axis=-1), differences.var(axis=-1)


def best_time(function, *arguments):
    def once():
        began = time.perf_counter()
        function(*arguments)
        return time.perf_counter() - began

    return min(once() for _ in range(5))


def speed(*_):
    models = {
        "dates": GBM | {"dates": 12, "output": ["exp(-0.05) * max(date_average(S) - 100, 0)"]},
        "jumps": MERTON,
        "outputs": GBM | {"output": [f"exp(-0.05) * max(S - {k}, 0)" for k in STRIKES]},
    }
    count, random = 2**15, np.random.default_rng(1)

    def own_level(sampler, level):
        tally = Tally(sampler, np.empty(0), root_key(1), matrix=np.eye(sampler.outputs))
        list(tally.extend({level: count}))

    for kind, keys in models.items():
        sampler, line = CustomSde(**keys).question().sampler, f"{kind:8}"
        for level in (2, 4, 6):
            steps = int(sampler.size(level))
            ratio = best_time(numpy_level, kind, steps, count, random) / best_time(
                own_level, sampler, level
            )
            line += f"{steps:6} steps: {ratio:4.1f} times"
        print(line, flush=True)


def main():
    parts = {"coverage": coverage, "levels": levels, "speed": speed}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--samples", type=int, default=100_000, help="on each level")
    parser.add_argument("--points", default="random", choices=["random", "sobol"])
    parser.add_argument("--only", nargs="+", default=list(CASES), choices=list(CASES))
    asked = parser.parse_args()
    cases = {name: CASES[name] for name in asked.only}
    for part in asked.parts:
        parts[part](cases, asked)


if __name__ == "__main__":
    main()
