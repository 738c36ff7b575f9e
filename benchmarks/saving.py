"""How long does it take to save and to load a study of 100,000 replications, and how much memory?

The memory is the process's peak, with the run and both studies in it. The time to save includes
the statistics and the forecast of the file's report, but no compiling.

Usage: python benchmarks/saving.py [STEPS [REPLICATIONS]]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

import mlsa
from mlsa.studies.results import analysis_of


def peak_bytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def main(steps="1000", replications="100000"):
    changes = {"method.steps": int(steps), "replications": int(replications)}
    small = mlsa.load("classical-robbins-monro", {"method.steps": 20, "replications": 200}).run()
    assert small.forecast  # so that nothing is compiled while the clock runs
    study = mlsa.load("classical-robbins-monro", changes).run()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.json"
        _, saving = timed(mlsa.save_study, study, path)
        again, loading = timed(mlsa.load_study, path)
        size, peak = path.stat().st_size, peak_bytes()
    arrays = zip(analysis_of(study).records.arrays, analysis_of(again).records.arrays, strict=True)
    if any(ours.tobytes() != theirs.tobytes() for ours, theirs in arrays):
        sys.exit("The records did not come back bit for bit.")
    rows = len(study.table)
    print(f"{int(replications):,} replications of {rows} rows ran in {study.seconds:.1f} s.")
    print(f"Saving took {saving:.1f} s, and loading {loading:.1f} s.")
    print(f"The file has {size / 1e6:.0f} MB, and the peak memory was {peak / 1e6:.0f} MB.")


if __name__ == "__main__":
    main(*sys.argv[1:])
