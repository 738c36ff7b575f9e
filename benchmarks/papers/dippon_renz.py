"""The limit laws, on the smooth bowl. The paper has no example, so its values are its formulas'."""

import altair as alt

from mlsa.charts.descent import cloud_data, cloud_layout
from papers import Exhibit, Row, sized

VARIANTS = {
    "averaged, δ = 0": {"method.weight_exponent": 0},
    "averaged, δ = 1": {"method.weight_exponent": 1},
    "plain": {"method.variant": "plain", "method.weight_exponent": None},
    "Newton": {"method.variant": "newton", "method.weight_exponent": None},
}
REASONS = {
    "averaged, δ = 0": "At this n the average still remembers the start.",
    "averaged, δ = 1": "At this n the average has not yet absorbed the latest noise.",
}


def rows(studies):
    for label, study in studies.items():
        last, limit = study.table.iloc[-1], study.prediction.limit.second_moment
        low, high = (
            last.second_moment * (x / last.error) ** 2 for x in (last.error_low, last.error_high)
        )
        yield Row(
            f"Second moment at n = {last.n:,.0f}: {label}",
            f"{limit:.3f}",
            f"{last.second_moment:.3f} ({low:.3f} to {high:.3f})",
            abs(last.second_moment / limit - 1) <= 0.1,
            REASONS.get(label, ""),
        )


def chart(studies):
    clouds = (
        sized(cloud_layout(), cloud_data(study)).properties(title=label)
        for label, study in studies.items()
    )
    return alt.concat(*clouds, columns=2)


def exhibits(full):
    size = {"replications": 2048, "method.steps": 1_000_000 if full else 20_000}
    for gradient in ("central", "unbiased", "spsa"):
        shared = size | {"method.gradient": gradient}
        runs = {label: ("limit-law", shared | own) for label, own in VARIANTS.items()}
        yield Exhibit(f"DRe {gradient}", runs, rows, chart)
