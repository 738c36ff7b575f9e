"""What a run found, in large type, with its interval and the exact value where that is known."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import streamlit as st

from mlsa.experiments.names import capitalised
from mlsa.methods.sample_average.plan import ValuePlan
from mlsa.problems import CustomSde
from mlsa.problems.base import MeanProblem, MinimumProblem, Problem, RootProblem
from mlsa.studies import wording
from mlsa.studies.design import Design
from mlsa.studies.number_text import decimals_for, listed, point_text
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.solution import Solution
from mlsa.ui.display.plain_words import escaped

# What the answer is called: by what the method solves, and then by the problem or a typed task.
_NAMES: dict[type, tuple[str, dict[str, str]]] = {
    MeanProblem: ("Mean", {"option": "Price", "heston": "Price"}),
    RootProblem: (
        "Root",
        {
            "implied-volatility": "Implied volatility",
            "newsvendor": "Best order",
            "regression": "Coefficients",
            "minimum": "Minimiser",
            "maximum": "Maximiser",
            "fit": "Best fit",
            **dict.fromkeys(("gbm-quantile", "quantile"), "Quantile"),
            **dict.fromkeys(("put-cvar", "nested-cvar", "cvar"), "Value at risk"),
        },
    ),
    MinimumProblem: (
        "Least mean",
        {
            "newsvendor": "Best mean profit",
            "maximum": "Greatest mean",
            **dict.fromkeys(("put-cvar", "nested-cvar", "portfolio-cvar", "cvar"), "CVaR"),
        },
    ),
}
_MOST_IN_LARGE_TYPE, _MOST_NAMED = 3, 6  # components of an answer
_ENOUGH_FOR_A_RANGE = 40  # runs, of which the middle 95% leave one out at each end
_RANGE_HELP = (
    "Each replication gives one estimate. The large number is their mean, and the range shows how"
    " far one can be from it. A bias that all of them share does not show in the range."
)


def show_large(name: str, value: str, lines: Sequence[str], help: str | None = None) -> None:
    """An answer's name and value, and small lines below. All of them are Markdown.

    The style sheet enlarges the value, which it knows by its being both bold and italic.
    """
    st.markdown(f"{name} ***{value.replace('-', '−')}***", help=help, width="content")
    st.markdown("  \n".join(f":small[{line.strip()}]" for line in lines))


def show_estimate(studies: Mapping[str, Study], started: bool) -> None:
    """The first study's answer. Those of any others are in the table of verdicts."""
    label, study = next(iter(studies.items()))
    design, estimates = analysis_of(study).design, _last_estimates(study)
    exact = "No exact value is known."
    if study.reference is not None:
        whose = "Your reference" if getattr(design.problem, "reference", None) else "Exact value"
        exact = f"{whose}: **{_point(study.reference, decimals_for(estimates))}**."
    if not len(estimates):
        waiting = "There is no estimate yet." if started else "Press Run to estimate it."
        show_large(name_of(design), "?", [f"{waiting} {exact}"], _RANGE_HELP)
        return
    lines = [_range_text(study, estimates), f"{exact} {_minimiser_text(study)}"]
    if len(study.labels) > 1 and design.problem.component_names():
        lines.append(f"In this order: {escaped(listed(study.labels, _MOST_NAMED))}.")
    which = [label] * (len(studies) > 1)
    if design.plan.axis == "tolerance":
        which.append(f"at ε = {analysis_of(study).columns['tolerance'][-1]:.3g}")
    if which:
        lines[0] = f"{capitalised(' '.join(which))}: {lines[0][0].lower()}{lines[0][1:]}"
    show_large(name_of(design), estimate_text(study), lines, _RANGE_HELP)


def show_solution(problem: CustomSde, solution: Solution | None) -> None:
    name = _name(
        problem, {"mean": MeanProblem, "cvar": MinimumProblem}.get(problem.task, RootProblem)
    )
    known = np.array(problem.reference) if problem.reference else None
    exact = "" if known is None else f"Your reference: **{wording.vector_text(known)}**."
    if solution is None or solution.estimate is None:
        waiting = "This run gave no estimate." if solution else "Press Solve to find it."
        show_large(name, "?", [f"{waiting} {exact}"])
        return
    numbers, labels = wording.solution_numbers(solution), problem.component_names() or [""]
    short = "" if solution.solved else " :orange-badge[not to the tolerance]"
    if problem.task == "mean" and len(numbers) > _MOST_IN_LARGE_TYPE:
        st.markdown(f"**Means**, with 95% intervals that hold together.{short}")
        rows = [(label, *own) for label, own in zip(labels, numbers, strict=True)]
        st.dataframe(pd.DataFrame(rows, columns=["Of", "Estimate", "From", "To"]), hide_index=True)
    else:
        for label, (value, low, high) in zip(labels, numbers, strict=True):
            interval = f"95% interval: {low} to {high}.{short}".replace(" -", " −")
            title = f"{name} {'of ' * (problem.task == 'mean')}{escaped(label)}" if label else name
            is_whole = label == "Mean" or label.startswith("Derivative ")
            show_large(escaped(label) if is_whole else title, value, [interval])
    if solution.minimiser is not None:
        exact += f" {_weights_text(problem, solution.minimiser)}"
        exact += f" The value at risk is roughly {solution.minimiser[-1]:.5g}."
    if solution.residuals is not None:
        residuals = [f"{value:.2g}".replace("-", "−") for value in solution.residuals]
        exact += f" Residuals: {listed(residuals, 2 * _MOST_NAMED)}."
    if exact:
        st.container(key="reference").markdown(exact)


def name_of(design: Design) -> str:
    if design.method.name == "optimality-gap":
        return "The candidate's gap"
    return _name(design.problem, design.method.solves)


def estimate_text(result: Study | Solution) -> str:
    """The estimate, with as many digits as its scatter supports."""
    if isinstance(result, Solution):
        numbers = wording.solution_numbers(result)
        text = ", ".join(f"{value} ({low} to {high})" for value, low, high in numbers)
        return text.replace("-", "−") or "none"
    estimates = _last_estimates(result)
    return _point(estimates.mean(axis=0), decimals_for(estimates)) if len(estimates) else ""


def _name(problem: Problem, solved_as: type) -> str:
    usual, special = _NAMES.get(solved_as, ("Minimiser", {}))
    return special.get(getattr(problem, "task", problem.name), usual)


def _last_estimates(study: Study) -> np.ndarray:
    """By replication and component."""
    estimates = analysis_of(study).usable.estimates
    return estimates[:, -1] if estimates.size else np.empty((0, 1))


def _range_text(study: Study, estimates: np.ndarray) -> str:
    count, decimals = len(estimates), decimals_for(estimates)
    runs = "replications" if study.replications.finished else "unfinished replications"
    if count == 1:
        return f"From one {runs[:-1]}, so there is no interval."
    share, most = (0.025, "95%") if count >= _ENOUGH_FOR_A_RANGE else (0.0, "All")
    if estimates.shape[1] > 1:
        radius = np.quantile(
            np.linalg.norm(estimates - estimates.mean(axis=0), axis=1), 1 - 2 * share
        )
        return f"Mean of {count:,} {runs}. {most} ended within {radius:.2g} of it."
    low, high = (
        _point(end, decimals) for end in np.quantile(estimates, [share, 1 - share], axis=0)
    )
    return f"Mean of {count:,} {runs}. {most} gave {low} to {high}."


def _weights_text(problem: Problem, minimiser: np.ndarray) -> str:
    """The largest weights of a portfolio, in their own order; empty if there are none."""
    names = problem.weight_names()
    largest = np.sort(np.argsort(-abs(minimiser[: len(names)]), kind="stable")[:_MOST_NAMED])
    parts = [f"{escaped(names[j])} **{minimiser[j] + 0.0:.3g}**" for j in largest]
    rest = f", and {len(names) - len(parts)} smaller ones" * (len(names) > len(parts))
    return f"Weights found: {', '.join(parts)}{rest}." * bool(names)


def _minimiser_text(study: Study) -> str:
    """Where an optimal value is attained; empty for any other answer."""
    if study.minimiser is None:
        return ""
    if study.problem.weight_names():
        return _weights_text(study.problem, study.minimiser)
    found, exact = study.minimiser, analysis_of(study).design.plan_as(ValuePlan).task.minimiser
    decimals = 3 - math.floor(math.log10(abs(found).max() or 1))
    known = "" if exact is None else f" (exactly: {_point(exact, decimals)})"
    what = "Value at risk:" if name_of(analysis_of(study).design) == "CVaR" else "Found at"
    return f"{what} {_point(found, decimals)}{known}."


def _point(values: np.ndarray, decimals: int | None) -> str:
    return point_text(values, decimals).replace("-", "−")
