"""Test the judge: how often does a slope's 95% interval cover a slope that is known exactly?

Every process obeys its theory, so `steeper` and `flatter` are false alarms. `warned` is the share
of verdicts which say that their interval cannot be trusted, and `silent` the share of all seeds
that miss the slope without such a warning.

With --judge, the bare errors go to `mlsa.judge`: as independent ones where they are.

Usage: python benchmarks/calibration.py [--judge] [SEEDS]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.known_slopes import PROCESSES, judged, rates

COUNTS = 20, 50, 100, 500


def main(*arguments):
    (seeds,) = [each for each in arguments if each != "--judge"] or ["1000"]
    print(f"{'':44}{'replications':>12}{'covered':>9}{'alarms':>8}{'warned':>8}{'silent':>8}")
    for name, process in PROCESSES.items():
        if "--judge" in arguments:
            process = judged(process, independent=name.startswith("Estimates"))
        for count in COUNTS:
            shares = np.array(rates(process, count, range(1, int(seeds) + 1)))
            print(f"{name:44}{count:12} " + "".join(f"{x:8.1%}" for x in shares), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
