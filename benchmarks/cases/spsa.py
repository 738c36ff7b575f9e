"""Time averaged SPSA on the smooth bowl: mlsa on one thread, NumPy, and noisyopt if installed."""

import importlib.util
import statistics
import sys
import time

import numpy as np

import mlsa

STEPS, REPLICATIONS, ROUNDS = 4000, 2048, 7
ROTATION, MINIMISER = np.array([[0.8, 0.6], [-0.6, 0.8]]), np.array([[2.0], [1.0]])
CURVATURES = np.array([1.0, 2.0])
generator = np.random.default_rng(1)


def bowl(x):
    z = ROTATION @ (x - MINIMISER)
    return CURVATURES @ (z * (0.5 * z + 0.8) - 0.8 * np.sin(z))


def engine():
    method = mlsa.KieferWolfowitz(gradient="spsa", steps=STEPS)
    study = mlsa.study(mlsa.problems.SmoothBowl(), method, replications=REPLICATIONS, threads=1)
    return study.estimate, STEPS * REPLICATIONS


def vectorised():
    """With the engine's own economy: one normal for the noise of a difference."""
    x = np.tile([[3.0], [0.0]], REPLICATIONS)
    average = x.copy()
    for n in range(1, STEPS + 1):
        shift = np.where(generator.integers(2, size=x.shape, dtype=bool), 1.0, -1.0) * n ** (-1 / 6)
        difference = bowl(x + shift) - bowl(x - shift) + generator.normal(0, 0.5**0.5, REPLICATIONS)
        x -= n**-0.75 / 2 * difference / shift
        average += (x - average) / n
    return average.mean(axis=1), STEPS * REPLICATIONS


def peer():
    import noisyopt

    def observe(x):
        return bowl(x[:, None])[0] + generator.normal(0, 0.5)

    found = noisyopt.minimizeSPSA(
        observe, np.array([3.0, 0]), niter=STEPS, paired=False, alpha=0.75, gamma=1 / 6
    )
    return found.x, STEPS


def main():
    contenders = {"mlsa, 1 thread": engine, "NumPy": vectorised}
    if importlib.util.find_spec("noisyopt"):
        contenders["noisyopt"] = peer
    timings = {name: [] for name in contenders}
    for _ in range(1 + ROUNDS):  # the first round compiles
        for name, contender in contenders.items():
            began = time.perf_counter()
            estimate, steps = contender()
            timings[name].append((time.perf_counter() - began) / steps * 1e9)
            if np.linalg.norm(estimate - MINIMISER[:, 0]) > 0.5:
                sys.exit(f"{name} found {estimate}, not (2, 1)")
    medians = {name: statistics.median(values[1:]) for name, values in timings.items()}
    print(f"{'':18}{'ns a step':>10}{'relative':>10}")
    for name, median in medians.items():
        print(f"{name:18}{median:10.1f}{median / medians['mlsa, 1 thread']:10.1f}")


if __name__ == "__main__":
    main()
