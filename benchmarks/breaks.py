"""Break each method on purpose, in a copy of the project, and see which test catches it.

Where a break changes the error of a root method, a study should also depart from its forecast.

Usage: python benchmarks/breaks.py [PART OF A NAME]
"""

import contextlib
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
RI6, SCHEMES = "samplers/schemes/ri6.py", "samplers/test_schemes.py"
# The file, its text, what replaces that, and where the tests are.
BREAKS = {
    "Uncoupled levels": (
        "samplers/sde_source.py",
        "copy(writer.dw, summed)",
        'copy(writer.dw, (f"-{slot}" for slot in summed))',
        "problems/test_conventions.py",
    ),
    "A level dropped from a root's step": (
        "algorithms/roots/many_samples.py",
        '["finest"] else 1.0',
        '["finest"] else 1.0 * (level != 1)',
        "methods/test_recursion.py",
    ),
    "A level dropped from a mean": (
        "algorithms/means/estimators.py",
        "for tally, level, weight in terms)",
        "for tally, level, weight in terms if level != 1)",
        "methods/test_means.py",
    ),
    "A level dropped from a sample average": (
        "algorithms/sample_average/sample.py",
        "self.level_mean(level, x) for level in self.levels)",
        "self.level_mean(level, x) for level in self.levels if level != 1)",
        "methods/test_sample_average.py",
    ),
    "A wrong weight in the average": (
        "algorithms/recursion/average.py",
        "n**average.weight_exponent",
        "n ** (average.weight_exponent + 1)",
        "methods/test_recursion.py",
    ),
    "A wrong weight of a random level": (
        "algorithms/roots/one_sample.py",
        "1 / (self.probabilities[level] * count)",
        "1 / (self.probabilities[0] * count)",
        "methods/test_variants.py",
    ),
    "A wrong weight in extrapolation": (
        "algorithms/roots/many_samples.py",
        "schedule.last_weight if",
        "schedule.last_weight**2 if",
        "methods/test_variants.py",
    ),
    "A wrong sign in RI6's area": (RI6, "-increment.signs[k]", "increment.signs[k]", SCHEMES),
    "A wrong sign in RI6's own term": (RI6, "(up - down) * (_it", "(down - up) * (_it", SCHEMES),
    "A wrong sign in RI6's mixed term": (RI6, "2) - (2 * b", "2) + (2 * b", SCHEMES),
}
# For each break that changes a root method's error: a preset in which it does, with changes.
# A forecast's survey draws from the same broken scheme as the run, and follows it on the levels
# that it covers. So RI6's break departs only where the finer levels matter: at a high volatility.
RI6_ROOT = "volatility-robbins-monro", {"problem.scheme": "ri6", "problem.volatility": 0.45}
STUDIES = {
    "Uncoupled levels": ("volatility-robbins-monro", {}),
    "A level dropped from a root's step": ("volatility-robbins-monro", {}),
    "A wrong weight in the average": ("classical-polyak-ruppert", {"method.gain": 0.1}),
    "A wrong weight of a random level": (
        "classical-robbins-monro",
        {"problem.bias": 5, "method.estimator": "randomised", "method.steps": 20_000},
    ),
    "A wrong weight in extrapolation": ("extrapolated-levels", {}),
    "A wrong sign in RI6's own term": RI6_ROOT,
}
COMPARE = """
import mlsa
study = mlsa.load({!r}, {!r}).run()
print(f"error {{study.table.error.iloc[-1]:.3g}}, {{study.forecast_match}}")
"""


@contextlib.contextmanager
def broken_copy(file, old, new):
    """A function that runs Python in the copy, and returns what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("mlsa", "tests"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        text = (copy / "mlsa" / file).read_text(encoding="utf-8")
        if text.count(old) != 1:
            sys.exit(f"{file} no longer holds {old!r} exactly once. Update this break.")
        (copy / "mlsa" / file).write_text(text.replace(old, new), encoding="utf-8")
        yield functools.partial(python_in, copy, MLSA_CACHE_DIR=str(copy / "cache"))


def python_in(folder, *arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"COLUMNS": "400", **variables},
        capture_output=True,
        text=True,
        check=False,
    ).stdout.strip()


def catcher(python, tests):
    """The first test that fails on an assertion, or None. A crash would prove nothing."""
    output = python("-m", "pytest", "-xq", "--tb=no", f"tests/{tests}")
    found = re.search(r"(?m)^FAILED \S+::(\w+).* - (assert|AssertionError)", output)
    return found and found[1]


def main(part=""):
    missed = 0
    for name in (name for name in BREAKS if part.lower() in name.lower()):
        *change, tests = BREAKS[name]
        with broken_copy(*change) as python:
            found = catcher(python, tests)
            missed += not found
            print(f"{name:40}{found or 'NOT CAUGHT'}", flush=True)
            if name in STUDIES:
                code = COMPARE.format(*STUDIES[name])
                sound, broken = python_in(ROOT, "-c", code), python("-c", code)
                missed += not (sound.endswith("matches") and broken.endswith("departs"))
                print(f"{'':40}sound: {sound}; broken: {broken}", flush=True)
    sys.exit(missed > 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
