"""A measured slope or rate beside the theory's, with its verdict and the margin behind that."""

from collections.abc import Mapping

import streamlit as st

from mlsa.experiments.names import capitalised
from mlsa.studies import wording
from mlsa.studies.comparison import margin_of
from mlsa.studies.levels.rates import SYMBOLS
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.verdicts import Slope
from mlsa.ui.display import answers
from mlsa.ui.display.plain_words import escaped
from mlsa.ui.display.results import Result, has_ended

RATE_TITLES = {"variance_rate": "Variance rate", "bias_rate": "Bias rate", "cost_rate": "Cost rate"}
MEANING = (
    "A slope **agrees** if it is within the margin of the theory's, and its interval is no wider"
    " than that margin on each side. The margin is 10% of the theory's slope, and at least 0.04. It"
    " allows for the terms that a run of finite size still has. A slope is **steeper** or"
    " **flatter** if its whole interval lies beyond the margin, and otherwise **inconclusive**."
)
_BADGES = {
    "waiting": ":gray-badge[not run yet]",
    "forming": ":gray-badge[:material/more_horiz: forming]",
    "agrees": ":green-badge[:material/check: agrees within ±{}]",
    "steeper": ":red-badge[:material/close: steeper by over {}]",
    "flatter": ":red-badge[:material/close: flatter by over {}]",
    "inconclusive": ":orange-badge[:material/help: inconclusive at ±{}]",
    "no-theory": ":gray-badge[:material/block: no theory]",
}


def badge(fit: wording.Fitted, result: Result, started: bool = True) -> str:
    """The verdict and its margin as a badge, or "forming" while the run goes on.

    A verdict is withheld until the end, since stopping as soon as it agrees would bias the test.
    """
    return badge_of(
        "waiting" if not started else fit.verdict if has_ended(result) else "forming", fit
    )


def badge_of(state: str, fit: wording.Fitted) -> str:
    theory = fit.theory if isinstance(fit, Slope) else fit.declared
    return _BADGES[state].format(f"{margin_of(theory or 0):.2f}")


def numbers(
    fit: wording.Fitted,
    result: Result | None,
    separator: str = " ",
    symbol: str | None = None,
    theory: str = "Theory's slope",
) -> str:
    """The theory's value, the measured one and its interval. A level rate needs its `symbol`."""
    if isinstance(fit, Slope):
        text = f"{theory} **{wording.theory_text(fit)}**"
    else:
        text = f"Declared {symbol} = **{fit.declared:g}**"
    detail = "&nbsp;"
    if result is None or has_ended(result) or fit.fitted is not None:
        text += f", measured **{wording.fitted_text(fit)}**"
    if fit.fitted is not None:
        detail = f":gray[({wording.interval_text(fit)})]".replace(" ", "\N{NO-BREAK SPACE}")
    return f"{text}{separator}{detail}".replace("-", "−")


def show_heading(
    title: str, fit: wording.Fitted, result: Result, started: bool, symbol: str | None = None
) -> None:
    """The lines above a chart."""
    st.markdown(
        f"**{title}** &nbsp;{badge(fit, result, started)}  \n"
        + numbers(fit, result, "  \n", symbol)
    )


def show_table(results: Mapping[str, Result], started: bool = True) -> None:
    """A row for each result, with its verdicts and any estimate. Labels may be a user's text."""
    first = next(iter(results.values()))
    if isinstance(first, Levels):
        headings = list(RATE_TITLES.values())
    else:
        axes = {analysis_of(r).design.plan.axis for r in results.values() if isinstance(r, Study)}
        titles = wording.slope_titles(" or ".join(sorted(axes)))
        headings = [*titles.values(), *["Estimate"] * started]
    lines = [
        ["" if isinstance(first, Levels) else "Slope", *headings],
        ["---"] * (1 + len(headings)),
    ]
    for label, result in results.items():
        lines.append(
            [f"**{escaped(capitalised(label))}**" if label else "", *_cells(result, started)]
        )
    with st.container(key="verdicts"):
        st.markdown("\n".join(f"| {' | '.join(line)} |" for line in lines))


def _cells(result: Result, started: bool) -> list[str]:
    fits: Mapping[str, wording.Fitted]
    if isinstance(result, Levels):
        fits, estimate = {name: result.rates[name] for name in RATE_TITLES}, []
    else:
        fits, estimate = analysis_of(result).verdicts, [answers.estimate_text(result)] * started
    cells = []
    for name, fit in fits.items():
        compared = numbers(fit, result, symbol=SYMBOLS.get(name), theory="Theory")
        cells.append(f"{compared} {badge(fit, result) * started}")
    return cells + estimate
