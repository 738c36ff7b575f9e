"""The variance of each level's mean against its count of Sobol points."""

from collections.abc import Mapping, Sequence

import numpy as np

from mlsa.studies.number_text import cell_text
from mlsa.studies.slopes import log_slope
from mlsa.survey.sobol import sobol_counts

COLUMNS = ("level", "samples", "variance", "random_variance")
_FITTED_COUNTS = 6  # the last ones


def count_columns(
    spreads: Mapping[int, Sequence[float]], variances: np.ndarray, samples: int
) -> dict[str, np.ndarray]:
    """A row for each level and count. `variances` are those of single samples, by level."""
    rows = [
        (level, count, spread / count, variances[level] / count)
        for level in sorted(spreads)
        if level < len(variances)
        for count, spread in zip(sobol_counts(samples), spreads[level], strict=True)
    ]
    columns = np.array(rows).reshape(-1, len(COLUMNS)).T
    kinds = int, int, float, float
    return {name: x.astype(kind) for name, x, kind in zip(COLUMNS, columns, kinds, strict=True)}


def count_summary(columns: Mapping[str, np.ndarray]) -> list[list[str]]:
    """A heading, and a row for each level: its largest count, and the slope that leads there."""
    rows = [["level", "Sobol samples", "variance of the mean", "times lower", "slope"]]
    for level in np.unique(columns["level"]):
        _, counts, own, random = (columns[name][columns["level"] == level] for name in COLUMNS)
        fitted = slice(-_FITTED_COUNTS, None)
        varies = len(counts) > 1 and (own[fitted] > 0).all()
        slope = float(log_slope(counts[fitted], own[fitted])) if varies else np.nan
        gain = random[-1] / own[-1] if own[-1] else np.nan
        cells = (level, "d"), (counts[-1], ",d"), (own[-1], ".3g"), (gain, ",.1f"), (slope, ".2f")
        rows.append([cell_text(*cell) for cell in cells])
    return rows
