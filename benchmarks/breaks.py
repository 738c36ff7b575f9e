"""Break each method on purpose, in a copy of the project, and see which test catches it.

Usage: python benchmarks/breaks.py [PART OF A NAME]
"""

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


def catcher(file, old, new, tests):
    """The first test that fails on an assertion, or None. A crash would prove nothing."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("mlsa", "tests"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        text = (copy / "mlsa" / file).read_text(encoding="utf-8")
        if text.count(old) != 1:
            sys.exit(f"{file} no longer holds {old!r} exactly once. Update this break.")
        (copy / "mlsa" / file).write_text(text.replace(old, new), encoding="utf-8")
        output = subprocess.run(
            [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"tests/{tests}"],
            cwd=copy,
            env=os.environ | {"MLSA_CACHE_DIR": str(copy / "cache"), "COLUMNS": "400"},
            capture_output=True,
            text=True,
            check=False,
        ).stdout
    found = re.search(r"(?m)^FAILED \S+::(\w+).* - (assert|AssertionError)", output)
    return found and found[1]


def main(part=""):
    missed = 0
    for name in (name for name in BREAKS if part.lower() in name.lower()):
        found = catcher(*BREAKS[name])
        missed += not found
        print(f"{name:40}{found or 'NOT CAUGHT'}", flush=True)
    sys.exit(missed > 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
