"""Time mlsa beside its peers on the same work, and against the rate at which it makes normals.

The contenders take turns, so a busy machine slows all of them, and the medians are reported.

Usage: python benchmarks/speed.py [volatility] [paths] [asian] [cvar] [spsa]
"""

import importlib
import os
import statistics
import sys
import time

import numpy as np

from mlsa.kernels.cache import kernel
from mlsa.kernels.normals import fill_normals, normal_buffers
from mlsa.kernels.streams import open_stream

CASES = "volatility", "paths", "asian", "cvar", "spsa"
ROUNDS = 9
UNITS = {"step": ("ns", 1e9), "price": ("ms", 1e3)}


@kernel
def normals(fills):
    stream, (bits, z) = open_stream(np.uint64(1)), normal_buffers(1024)
    for _ in range(fills):
        fill_normals(stream, bits, z, 1024)
    return z[0], 1024 * fills


def race(case):
    """Each contender's median seconds a unit, and its root-mean-square error."""
    contenders = case.contenders | {"limit": lambda: (case.exact, normals(50_000)[1])}
    results = {name: [] for name in contenders}
    for _ in range(1 + ROUNDS):  # the first round compiles
        for name, contender in contenders.items():
            began = time.perf_counter()
            estimate, units = contender()
            results[name].append(((time.perf_counter() - began) / units, estimate - case.exact))
            if not abs(estimate - case.exact) <= case.slack:
                sys.exit(f"{case.title}: {name} found {estimate}, not {case.exact}")
    for name, (_, *rounds) in results.items():
        seconds, errors = zip(*rounds, strict=True)
        yield name, (statistics.median(seconds), np.sqrt(np.mean(np.square(errors))))


def report(case):
    results, (symbol, scale) = dict(race(case)), UNITS[case.unit]
    limit, own = results.pop("limit")[0], results["mlsa"][0]
    print(f"\n{case.title:40}{f'{symbol} a {case.unit}':>12}{'over mlsa':>11}{'error':>10}")
    for name, (seconds, error) in results.items():
        print(f"  {name:38}{seconds * scale:12.2f}{seconds / own:11.1f}{error:10.1e}")
    if case.normals:
        share = case.normals * limit / own
        print(
            f"  At {limit * 1e9:.2f} ns a normal, mlsa runs at {share:.0%} of the limit.",
            flush=True,
        )


def main(names):
    if unknown := set(names) - set(CASES):
        sys.exit(f"{', '.join(unknown)} is no case. Choose from: {', '.join(CASES)}.")
    if hasattr(os, "sched_setaffinity"):  # some peers start threads of their own
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name in names:
        for case in importlib.import_module(f"cases.{name}").cases():
            report(case)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
