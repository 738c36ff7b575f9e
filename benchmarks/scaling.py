"""How time and memory grow with threads, workers and replications, and how fast mlsa starts.

Usage: python benchmarks/scaling.py [threads] [replications] [start] [cluster]
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import mlsa

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.processes import MLSA

ROUNDS = 7
WORK = {
    "The volatility study": ("volatility-robbins-monro", {"replications": 60}),
    "One large replication": (
        "volatility-robbins-monro",
        {"replications": 1, "method.steps": 30, "method.noise_scale": 0.01},
    ),
    "Multilevel means": ("regime-all-levels", {"replications": 100}),
    "One mean to 0.001": ("regime-all-levels", {"replications": 1, "method.tolerances": [0.001]}),
    "Small sample averages": ("cvar-put", {"replications": 60}),
    "Sample averages to 0.01": ("cvar-put", {"replications": 16, "method.tolerances": [0.01]}),
    "Kiefer-Wolfowitz": ("limit-law", {"replications": 4096}),
}
CLUSTER_WORK = {
    "The volatility study": ("volatility-robbins-monro", {}),
    "Small sample averages": ("cvar-put", {"replications": 300}),
    "One mean to 0.0005": ("regime-all-levels", {"replications": 1, "method.tolerances": [5e-4]}),
}
MEASURED = """
import re, sys, mlsa
changes = {"replications": int(sys.argv[1]), "method.steps": 50}
study = mlsa.load("volatility-robbins-monro", changes).run()
study.slopes
# Linux's own peak: getrusage would report the parent's.
print(study.seconds, int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1000)
"""


def medians(*contenders, rounds=ROUNDS):
    """Of the seconds that each takes. They take turns, after a round that compiles."""
    seconds = [[] for _ in contenders]
    for _ in range(1 + rounds):
        for contender, own in zip(contenders, seconds, strict=True):
            began = time.perf_counter()
            contender()
            own.append(time.perf_counter() - began)
    return [statistics.median(own[1:]) for own in seconds]


def compare(work, label, rounds=ROUNDS, **where):
    for name, source in work.items():
        run = mlsa.load(*source).run
        one, two = medians(
            lambda run=run: run(threads=1), lambda run=run: run(**where), rounds=rounds
        )
        print(
            f"{name:32}1 thread {one:5.2f} s, {label} {two:5.2f} s: {one / two:.2f} times",
            flush=True,
        )


def threads():
    compare(WORK, "2 threads", threads=2)


def cluster():
    from tests.support.cluster import cluster as started

    with started(workers=2) as own:
        compare(CLUSTER_WORK, "2 workers", rounds=3, client=own.client)


def output(*command):
    return subprocess.run(command, capture_output=True, check=True, text=True).stdout


def replications():
    counts = 1000, 10_000
    rounds = [
        [output(sys.executable, "-c", MEASURED, str(n)).split() for n in counts] for _ in range(3)
    ]
    for count, own in zip(counts, zip(*rounds, strict=True), strict=True):
        seconds, megabytes = (
            statistics.median(map(float, each)) for each in zip(*own, strict=True)
        )
        print(f"{count:6} replications of 50 steps: {seconds:5.2f} s, peak {megabytes:.0f} MB")


def start():
    tiny = "run", "gain-too-small", "--set", "replications=20", "--set", "method.steps=10"
    timed = "import time; t = time.perf_counter(); import mlsa; print(time.perf_counter() - t)"
    imported = statistics.median(float(output(sys.executable, "-c", timed)) for _ in range(ROUNDS))
    [ran] = medians(lambda: output(*MLSA, *tiny))
    print(f"import mlsa: {imported:.2f} s. A tiny mlsa run, from start to exit: {ran:.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (threads, replications, start, cluster)}
    for name in sys.argv[1:] or parts:
        parts[name]()
