"""Does `solve` ever call a wrong answer solved? Each hard case, with many seeds.

Usage: python benchmarks/hard_cases.py [SEEDS [CASE_OR_KIND ...]] [--sobol]

SEEDS is a count, or a range such as 100:140. The exit code is 1 if a limit is missed. With --sobol,
the cases are solved on Sobol points, except for Python samplers.
"""

import collections
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.hard_cases import KINDS
from tests.support.hard_cases.case import attempt

MOST_MISSES_OVERALL, MOST_MISSES_IN_A_CASE, FEWEST_SOLVED = 0.05, 0.15, 0.9


def report(case, seeds):
    """Print a case's line. Returns its solved runs, its misses, and whether it meets the limits."""
    began = time.perf_counter()
    runs = [attempt(case, seed) for seed in seeds]
    solved = [run for run in runs if run.solved]
    misses = sum(not run.covers for run in solved)
    offered = [run for run in runs if run.error is not None and not run.solved]
    sound = misses <= MOST_MISSES_IN_A_CASE * len(solved)
    sound &= not case.must_solve or len(solved) >= FEWEST_SOLVED * len(runs)
    error = statistics.fmean(run.error**2 for run in solved) ** 0.5 if solved else float("nan")
    print(
        f"{case.name:30}{len(solved):7}{misses:7}{error / case.tolerance:8.2f}"
        f"{max(run.cost for run in runs):10.2g}{(time.perf_counter() - began) / len(runs):9.2f}"
        f"{'' if sound else '   LIMIT MISSED'}",
        flush=True,
    )
    if offered:
        covering = sum(run.covers for run in offered)
        print(f"    {covering} of {len(offered)} intervals of unsolved runs cover")
    reasons = collections.Counter(run.notes[0][:60] for run in runs if not run.solved)
    for reason, count in reasons.most_common(2):
        print(f"    {count} unsolved: {reason}...")
    return len(solved), misses, sound


def on_sobol_points(cases):
    own = (case for case in cases if not case.problem.question().sampler.without_sobol)
    return [replace(case, options=case.options | {"points": "sobol"}) for case in own]


def main(seeds="40", *names, kinds=KINDS):
    seeds = range(*map(int, seeds.split(":")))
    print(f"{'':30}{'solved':>7}{'missed':>7}{'error/ε':>8}{'top cost':>10}{'seconds':>9}")
    results = [
        report(case, seeds)
        for kind, cases in kinds.items()
        for case in cases
        if not names or kind in names or case.name in names
    ]
    solved, misses, sound = map(sum, zip(*results, strict=True))
    print(
        f"{misses} of {solved} solved runs miss. {sound} of {len(results)} cases meet the limits."
    )
    return sound < len(results) or misses > MOST_MISSES_OVERALL * solved


if __name__ == "__main__":
    arguments = [argument for argument in sys.argv[1:] if argument != "--sobol"]
    sobol = {kind: on_sobol_points(KINDS[kind]) for kind in KINDS if "--sobol" in sys.argv}
    sys.exit(main(*arguments, kinds=sobol or KINDS))
