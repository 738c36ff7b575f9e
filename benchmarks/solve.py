"""How often `solve` covers the truth on typed models, and how they compare with built-in ones."""

import math
import statistics
import time

import numpy as np

import mlsa
from mlsa.problems import CustomSde, Option

SEEDS = 200
GBM = {"states": ["S"], "initial": [100], "drift": ["r * S"], "diffusion": [["sigma * S"]]}
GBM["parameters"] = {"r": 0.05, "sigma": 0.2}
CALL, PRICE = "exp(-r * T) * max(S - 100, 0)", 10.4505835722
MEAN = CustomSde(**GBM, output=[CALL])
CASES = {
    "mean": (MEAN, 0.05, [PRICE]),
    "increasing root": (
        MEAN.replace(
            task="root",
            output=[f"{CALL} - {PRICE}"],
            parameters={"r": 0.05},
            unknowns=["sigma"],
            start=[0.5],
        ),
        1e-3,
        [0.2],
    ),
    "decreasing root, times 1,000": (
        MEAN.replace(task="root", output=["1000 * (S - k)"], unknowns=["k"], start=[1]),
        0.05,
        [100 * math.exp(0.05)],
    ),
    "two unknowns": (
        MEAN.replace(
            task="root",
            output=["S - 100 * exp(0.1)", "S^2 - 1e4 * exp(0.29)"],
            parameters={},
            unknowns=["r", "sigma"],
            start=[0, 0.2],
        ),
        2e-3,
        [0.1, 0.3],
    ),
    "quantile": (MEAN.replace(task="quantile", level=0.95, output=["S"]), 0.3, [143.1854884]),
    "CVaR": (
        MEAN.replace(task="cvar", level=0.95, output=["max(110 - S, 0) - 10.7 * exp(r)"]),
        0.1,
        [30.3569275],
    ),
}


def accuracy(problem, tolerance, truth):
    mlsa.solve(problem, tolerance)  # compiles
    began = time.perf_counter()
    solutions = [mlsa.solve(problem, tolerance, seed=seed) for seed in range(SEEDS)]
    each = (time.perf_counter() - began) / SEEDS
    solved = [s for s in solutions if s.solved]
    covered = sum(((s.low <= truth) & (truth <= s.high)).all() for s in solved) / SEEDS
    error = math.sqrt(np.mean([np.sum((s.estimate - truth) ** 2) for s in solved]))
    return (
        f"{len(solved)} solved, {covered:.1%} covered, error {error / tolerance:.2f} ε,"
        f" {1000 * each:.0f} ms each"
    )


def seconds(problem):
    return mlsa.levels(problem, levels=6, samples=10**6, threads=1).seconds


def first_run(exponent):
    began = time.perf_counter()
    mlsa.levels(MEAN.replace(diffusion=[[f"sigma * abs(S)^{exponent}"]]), levels=2, samples=10)
    return time.perf_counter() - began


if __name__ == "__main__":
    pairs = [(seconds(MEAN), seconds(Option(refinement=2))) for _ in range(9)]
    print(f"Typed speed over built-in: {statistics.median(b / a for a, b in pairs):.2f}")
    fresh = [first_run(0.9 + time.time() % 1 / 20) for _ in range(5)]  # never in the cache
    print(f"A new model's first run: {fresh[0]:.1f} s, then {statistics.median(fresh[1:]):.1f} s")
    for name, case in CASES.items():
        print(f"{name}: {accuracy(*case)}")
