"""This checkout against the released commit, in turns: small estimates, and a first start.

    small    one thread's time for a replication of a small study
    plain    the same for a large one, which is all in the compiled kernels
    command  `mlsa run` of a short study on an empty cache, from its start to its exit
    app      from starting the server to the first measured points, at a first and a second start

Usage: python benchmarks/against_release.py [small] [plain] [command] [app]
"""

import contextlib
import io
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.processes import ROOT, run, server

RELEASE, ROUNDS = "9695ceb", 5
TIMED_STUDY = """
import sys, mlsa
experiment = mlsa.load(sys.argv[1], {"replications": int(sys.argv[2])})
print(min(experiment.run(threads=1).seconds for _ in range(4)) / int(sys.argv[2]) * 1000)
"""
POINT = ".st-key-slope-error .mark-symbol.role-mark path"


def in_tree(tree, **environment):
    return {"cwd": tree, "PYTHONPATH": str(tree), **environment}


def study_time(preset, replications):
    def measure(tree):
        result = run(
            "-c", TIMED_STUDY, preset, replications, command=[sys.executable], **in_tree(tree)
        )
        return float(result.stdout)

    return measure


def command_time(tree):
    with tempfile.TemporaryDirectory() as cache:
        began, study = time.perf_counter(), ("volatility-robbins-monro", "--set", "replications=20")
        run("run", *study, **in_tree(tree, MLSA_CACHE_DIR=cache)).check_returncode()
        return time.perf_counter() - began


def app_time(tree, earlier_starts=0):
    with tempfile.TemporaryDirectory() as cache:
        return [one_app_start(tree, cache) for _ in range(earlier_starts + 1)][-1]


def one_app_start(tree, cache):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        quiet = contextlib.redirect_stdout(io.StringIO())
        with quiet, server(**in_tree(tree, MLSA_CACHE_DIR=cache)) as address:
            page.goto(f"{address}/stochastic-approximation")
            main = page.get_by_test_id("stMain")
            main.get_by_role("button", name="Run", exact=True).click(timeout=120_000)
            page.wait_for_selector(POINT, state="attached", timeout=120_000)
            return time.perf_counter() - began


PARTS = {
    "small": {
        "Small means, ms": study_time("regime-all-levels", 100),
        "Small sample averages, ms": study_time("cvar-put", 60),
    },
    "plain": {
        "The volatility study, ms": study_time("volatility-robbins-monro", 10),
        "A typed model's root, ms": study_time("custom-root", 10),
    },
    "command": {"First result in the command, s": command_time},
    "app": {
        "First result in the app, s": app_time,
        "The same at a second start, s": lambda tree: app_time(tree, earlier_starts=1),
    },
}


def main(parts):
    archive = subprocess.run(
        ["git", "archive", "--format=zip", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        print(f"The released commit {RELEASE} is not in this checkout, so it is left out.")
        return
    with tempfile.TemporaryDirectory() as released:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(released)
        print(f"{'':36}{'released':>10}{'now':>10}{'now / released':>16}")
        for name, measure in (pair for part in parts for pair in PARTS[part].items()):
            rounds = [(measure(released), measure(ROOT)) for _ in range(ROUNDS)]
            before, now = map(statistics.median, zip(*rounds, strict=True))
            print(f"{name:36}{before:10.2f}{now:10.2f}{now / before:16.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
