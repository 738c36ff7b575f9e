"""Figures 1 and 2: RI6 on the finest level, against Euler on all.

The paper gives these as curves only, so its value is the saving that it proves for the limit.
"""

from functools import partial

from mlsa.charts.comparison import comparison_data
from mlsa.charts.series import series_layout
from papers import Exhibit, Row, sized

QUIET = (
    "The noise is so weak that the variances fall like h² on every affordable level. With measured"
    " variances the coarsest levels take most of the work, and RI6 cannot save on them."
)
EARLY = "The factor 4 holds only as ε tends to 0."
FIGURES = {
    "1a": ("accelerated-linear", 5, QUIET),
    "1b": ("accelerated-linear-square", 5, QUIET),
    "2a": ("accelerated-nonlinear", 6, EARLY),
    "2b": ("accelerated-noncommutative", 6, QUIET),
}


def rows(reason, studies):
    plain, accelerated = (studies[label].table.iloc[-1] for label in ("Euler", "RI6"))
    saving, quantity = plain.cost / accelerated.cost, f"Saving at ε = 1/{1 / plain.tolerance:.0f}"
    yield Row(quantity, "4 or more, in the limit", f"{saving:.2f}", saving >= 4, reason)


def chart(studies):
    layout = series_layout("error", "cost", tuple(studies))
    return sized(layout, comparison_data(studies, "complexity"))


def exhibits(full):
    for figure, (preset, finest, reason) in FIGURES.items():
        size = {"replications": 20, "budget": 1e16}
        if full:
            size["method.tolerances"] = [4.0**-j for j in range(finest + 1)]
        runs = {"RI6": (preset, size), "Euler": (preset, size | {"method.finest_scheme": "same"})}
        yield Exhibit(f"DRö Figure {figure}", runs, partial(rows, reason), chart)
