"""The time of one call of a plain function in a study, in Python and compiled by numba."""

import time

import numba

import mlsa


def excess(x, rng):
    return x[0] - 1 + rng.normal()


def loss(x, rng):
    return (x[0] - 1) ** 2 + (x[1] + 1) ** 2 + rng.normal()


def nanoseconds_per_call(problem, method, steps):
    mlsa.study(problem, method(steps=10), replications=128, threads=1)  # the pilot, and compiling
    began = time.process_time()
    study = mlsa.study(problem, method(steps=steps), replications=128, threads=1)
    return 1e9 * (time.process_time() - began) / (128 * study.table.cost.iloc[-1])


if __name__ == "__main__":
    for function, task, start, method in (
        (excess, "root", [0], mlsa.RobbinsMonro),
        (loss, "minimum", [0, 0], mlsa.KieferWolfowitz),
    ):
        for kind, wrap, steps in (("Python", lambda f: f, 1000), ("numba", numba.njit, 100_000)):
            problem = mlsa.problems.NoisyFunction(function=wrap(function), task=task, start=start)
            print(
                f"{task:8} {kind:7} {nanoseconds_per_call(problem, method, steps):7.0f} ns a call"
            )
