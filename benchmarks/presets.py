"""How often do a preset's three slopes all agree, and how long does it take?

Usage: python benchmarks/presets.py [SEEDS [PRESET ...]]
"""

import statistics
import sys

import mlsa
from mlsa.experiments.files import preset_names

FULL_SIZE = {"regression-paper"}


def main(seeds="10", *names):
    print(f"{'':28}{'agree':>6}{'seconds':>9}   median slopes (theory): error, cost")
    for name in names or sorted(set(preset_names()) - FULL_SIZE):
        studies = [mlsa.load(name, {"seed": seed + 1}).run() for seed in range(int(seeds))]
        agreeing = sum(
            all(s.verdict == "agrees" for s in study.slopes.values()) for study in studies
        )
        slopes = (
            f"{statistics.median(study.slopes[key].fitted for study in studies):6.2f}"
            f" ({studies[0].slopes[key].theory:.2f})"
            for key in ("error", "cost")
        )
        seconds = max(study.seconds for study in studies)
        print(f"{name:28}{agreeing:6}{seconds:9.1f}  {', '.join(slopes)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
