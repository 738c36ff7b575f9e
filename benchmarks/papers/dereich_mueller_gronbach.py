"""Figures 1 to 6. The paper draws power laws beside its curves, so those are its values."""

from functools import partial

from mlsa.studies.comparison import margin_of
from papers import Exhibit, Row

ONE_RUN = "One trajectory's slope is mostly chance; the next figure averages many."
TOO_EARLY = (
    "The limit has not begun: the samples have very heavy tails, and the runs that overshoot in the"
    " first steps dominate both error and cost."
)


def rows(powers, reason, studies):
    [study] = studies.values()
    for name, power in powers.items():
        fit = study.slopes[name]
        interval = f" ({fit.low:.2f} to {fit.high:.2f})" if fit.low != fit.high else ""
        yield Row(
            f"{name.capitalize()} slope, n = {fit.window[0]:.0f} to {fit.window[1]:.0f}",
            f"{power:g}",
            f"{fit.fitted:.2f}{interval}",
            abs(fit.fitted - power) <= margin_of(power),
            reason,
        )


def exhibits(full):
    def single(steps):
        return {"replications": 1, "method.steps": steps}

    regression = "regression-paper" if full else "regression-overshoot"
    figures = [
        ("volatility-robbins-monro", single(500), {"error": -2}, ONE_RUN),
        ("volatility-robbins-monro", {}, {"error": -2, "cost": 4}, ""),
        ("volatility-polyak-ruppert", single(500), {"error": -2}, ONE_RUN),
        ("volatility-polyak-ruppert", {}, {"error": -2, "cost": 4}, ""),
        (regression, single(400), {"error": -1.5}, f"{ONE_RUN} See its reason too."),
        (regression, {}, {"error": -1.5, "cost": 3}, TOO_EARLY),
    ]
    for number, (preset, changes, powers, reason) in enumerate(figures, 1):
        yield Exhibit(
            f"DMG Figure {number}",
            {"run": (preset, changes)},
            partial(rows, powers, reason),
            lambda studies: studies["run"].chart(),
        )
