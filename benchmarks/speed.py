"""Time the paper's volatility study in mlsa, in a hand-written numba loop and in NumPy.

The contenders take turns, so a busy machine slows all of them, and the medians are reported.
"""

import resource
import statistics
import sys
import time

import baselines
import numpy as np

import mlsa

STEPS, REPLICATIONS, ROUNDS = 100, 10, 9


def engine(threads, replications=REPLICATIONS):
    problem, method = mlsa.problems.ImpliedVolatility(), mlsa.RobbinsMonro(steps=STEPS)
    study = mlsa.study(problem, method, replications=replications, threads=threads)
    return study.estimate[0], study.table.cost.iloc[-1] * replications


def main():
    generator = np.random.default_rng(1)
    contenders = {
        "mlsa, 1 thread": lambda: engine(1),
        "mlsa, 2 threads": lambda: engine(2, 2 * REPLICATIONS),
        "numba loop": lambda: baselines.compiled_replication(baselines.loop_mean, STEPS, generator),
        "NumPy": lambda: baselines.replication(baselines.numpy_mean, STEPS, generator),
    }
    timings = {name: [] for name in contenders}
    for _ in range(1 + ROUNDS):  # the first round compiles
        for name, contender in contenders.items():
            began = time.perf_counter()
            estimate, cost = contender()
            timings[name].append((time.perf_counter() - began) / cost * 1e9)
            if abs(estimate - 0.2) > 1e-3:
                sys.exit(f"{name} found {estimate}, not 0.2")

    medians = {name: statistics.median(values[1:]) for name, values in timings.items()}
    print(f"{'':18}{'ns a step':>10}{'relative':>10}")
    for name, median in medians.items():
        print(f"{name:18}{median:10.2f}{median / medians['mlsa, 1 thread']:10.2f}")

    began = time.perf_counter()
    engine(None, 200)
    print(f"The whole study, 200 replications on all cores: {time.perf_counter() - began:.1f} s")
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
