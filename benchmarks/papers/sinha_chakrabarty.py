"""Tables 1 to 6, and Figures 1 and 2 of them. Each has 100 replications at ε = 1/2 to 1/32."""

from functools import partial

import numpy as np

from mlsa.charts.series import series_data, series_layout
from mlsa.studies.comparison import margin_of
from papers import Exhibit, Row, sized

# Each table's root-mean-square errors, and its costs.
TABLES = {
    1: (
        [0.6129, 0.2866, 0.1530, 0.0771, 0.0437],
        [1.8381e5, 1.2872e6, 9.2293e6, 7.5802e7, 4.8290e8],
    ),
    2: (
        [2.4682, 1.1637, 0.5581, 0.2932, 0.1533],
        [1.0498e4, 8.7483e4, 6.6049e5, 5.6448e6, 4.4189e7],
    ),
    3: (
        [1.0171, 0.4146, 0.2023, 0.0935, 0.0459],
        [1.7462e4, 1.3750e5, 1.0405e6, 8.4570e6, 7.3093e7],
    ),
    4: (
        [0.4309, 0.2236, 0.0976, 0.0504, 0.0233],
        [2.0223e4, 8.7559e4, 6.1980e5, 2.6256e6, 1.9655e7],
    ),
    5: (
        [0.3994, 0.2239, 0.1089, 0.0562, 0.0256],
        [4.6912e4, 1.5027e5, 5.9360e5, 3.7132e6, 2.0315e7],
    ),
    6: (
        [0.5046, 0.2551, 0.1381, 0.0683, 0.0379],
        [2.1908e4, 1.6616e5, 1.2272e6, 9.5507e6, 8.1160e7],
    ),
}
# The tables that each figure draws, for plain and for multilevel Monte Carlo.
FIGURES = {
    "1a": {"MC": 2, "MLMC": 1},
    "1b": {"MC": 3, "MLMC": 4},
    "2": {"MC": 6, "MLMC": 5},
}
# An error from 100 runs is known to 7%, so two differ by up to 20%. Counts rest on noisy pilots.
ALIKE = 1.25
COUNTS = "Table 7's counts are corrected here, and the bias constant is measured."
REFERENCE = "The paper measures from 30.347, where the closed form gives 30.3569."
PILOT = (
    "The count comes from a pilot's variance, which is nearly the same for both schemes. The"
    " paper's two counts differ by a factor of 1.65, and ours lie between them."
)
LOOSE = (
    "At ε = 1/2 our pilot of 400 samples is most of the cost, which moves that end of the curve."
)
REASONS = {2: ("", PILOT), 3: (REFERENCE, PILOT)} | dict.fromkeys((1, 4, 5), (COUNTS, COUNTS))


def rows(number, studies):
    last, reasons = studies["run"].table.iloc[-1], REASONS.get(number, ("", ""))
    for name, values, reason in zip(("error", "cost"), TABLES[number], reasons, strict=True):
        paper, ours = values[-1], last[name]
        same = 1 / ALIKE <= ours / paper <= ALIKE
        yield Row(f"{name.capitalize()} at ε = 1/32", f"{paper:.3g}", f"{ours:.3g}", same, reason)


def curves(number, study, ours="mlsa", theirs="paper"):
    table, (errors, costs) = study.table, TABLES[number]
    bars = {"low": table.error_low, "high": table.error_high}
    return [
        {"part": "measured", "series": ours, "x": table.error, "y": table.cost, **bars},
        {"part": "measured", "series": theirs, "x": errors, "y": costs},
    ]


def cost_against_error(parts):
    names = tuple(part["series"] for part in parts)
    return sized(series_layout("error", "cost", names), series_data(parts))


def chart(number, studies):
    return cost_against_error(curves(number, studies["run"]))


def slope(errors, costs):
    return np.polyfit(np.log(errors), np.log(costs), 1)[0]


def figure_rows(figure, studies):
    for label, number in FIGURES[figure].items():
        table = studies[label].table
        paper, ours = slope(*TABLES[number]), slope(table.error, table.cost)
        same = abs(ours - paper) <= margin_of(paper)
        reason = LOOSE if figure == "2" else REASONS[number][0]
        quantity = f"Slope of cost against error: {label}"
        yield Row(quantity, f"{paper:.2f}", f"{ours:.2f}", same, reason)


def figure_chart(figure, studies):
    return cost_against_error(
        [
            part
            for label, number in FIGURES[figure].items()
            for part in curves(number, studies[label], label, f"{label}, paper")
        ]
    )


def exhibits(full):
    for number in TABLES:
        runs = {"run": (f"cvar-table-{number}", {})}
        yield Exhibit(f"SC Table {number}", runs, partial(rows, number), partial(chart, number))
    for figure, tables in FIGURES.items():
        runs = {label: (f"cvar-table-{number}", {}) for label, number in tables.items()}
        yield Exhibit(
            f"SC Figure {figure}", runs, partial(figure_rows, figure), partial(figure_chart, figure)
        )
