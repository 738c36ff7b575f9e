"""The problem, the recursion and its predicted rates, before anything has run."""

import streamlit as st

from mlsa.experiments.catalogue import summary
from mlsa.problems import CustomObjective, CustomSde
from mlsa.problems.base import Problem
from mlsa.problems.custom.base import CustomProblem
from mlsa.problems.custom.typeset import lines_of
from mlsa.studies.design import Design
from mlsa.theory.prediction import Prediction, Rate
from mlsa.ui.display.plain_words import plain

_MOST_LINES = 6


def show_problem(problem: Problem | type[Problem]) -> None:
    """The question and its formulas. A class stands for a problem whose settings are not valid."""
    if isinstance(problem, type):
        st.markdown(f"{summary(problem)} {problem.statement}")
    elif isinstance(problem, CustomSde | CustomObjective):
        lines = lines_of(problem)
        formulas = " &emsp; ".join(f"${line}$" for line in lines[:_MOST_LINES])
        rest = " *Edit the model* shows the rest." * (len(lines) > _MOST_LINES)
        st.markdown(f"{problem.headline} &ensp; {formulas}{rest}")
    else:
        st.markdown(f"{problem.headline} {problem.statement}")


def show_theory(design: Design) -> None:
    """The method's formulas, and its predicted rates."""
    with st.container(horizontal=True, vertical_alignment="center", key="recursion"):
        st.markdown(
            " &emsp; ".join(f"${formula}$" for formula in design.plan.latex), width="content"
        )
        show_prediction(design)


def show_prediction(design: Design) -> None:
    prediction = design.plan.prediction
    row = st.container(
        horizontal=True, vertical_alignment="center", width="content", key="prediction"
    )
    with row:
        st.markdown(f"**Predicted:** {_rates(prediction, design.plan.axis)}", width="content")
        label, icon = _standing(prediction)
        with st.popover(label, icon=icon, type="tertiary", help="The theorem's conditions."):
            _details(prediction)
        if isinstance(design.problem, CustomProblem):
            st.caption("given what a separate pilot estimated", width="content")


def _rates(prediction: Prediction, axis: str) -> str:
    axis = r"\varepsilon" if axis == "tolerance" else axis
    cost = rf"cost $\sim {_growth(prediction.cost, axis)}$"
    if prediction.cost_caveat:
        cost = rf"cost at most $\sim {_growth(prediction.cost, axis)}$"
    if prediction.error is None:
        return f"no rate for the error, {cost}"
    if axis != "n":
        return rf"root-mean-square error $\lesssim {axis}$, {cost}"
    height = prediction.error.height
    size = rf"\approx {height:.3g}\," if height and 1e-4 < height < 1e3 else r"\sim "
    rates = rf"error ${size}{_growth(prediction.error, axis)}$, {cost}"
    if prediction.complexity is None:
        return rates
    logs = " up to logs" if prediction.error.has_logs or prediction.cost.has_logs else ""
    return rf"{rates}, so cost $\sim \text{{error}}^{{{_exponent(prediction.complexity)}}}${logs}"


def _growth(rate: Rate, axis: str) -> str:
    power = f"{axis}^{{{_exponent(rate.slope)}}}"
    if rate.stretch[0]:
        power += f"e^{{{rate.stretch[0]:.3g}{axis}^{{{rate.stretch[1]:.3g}}}}}"
    if rate.root_log:
        power += rf"e^{{{rate.root_log:.2g}\sqrt{{|\log {axis}|}}}}"
    log = rf"\,|\log {axis}|^{{{rate.log_power:g}}}".removesuffix("^{1}")
    return power + (log if rate.log_power else "")


def _exponent(value: float) -> str:
    return f"{round(value, 2) + 0.0:g}"


def _standing(prediction: Prediction) -> tuple[str, str]:
    if prediction.error is None:
        return ":red[No theory applies]", ":material/block:"
    if prediction.cost_caveat and prediction.error.standing == "theorem":
        return ":orange[The cost's rate is only measured]", ":material/straighten:"
    if prediction.error.standing == "theorem":
        return ":green[By theorem]", ":material/verified:"
    return ":orange[Outside the theorem: a heuristic]", ":material/warning:"


def _details(prediction: Prediction) -> None:
    for name, rate in (("Error", prediction.error), ("Cost", prediction.cost)):
        if rate:
            st.text(plain(f"{name}: limited by {rate.limited_by}. From {rate.source}."))
    if prediction.cost_caveat:
        st.text(prediction.cost_caveat)
    for claim in prediction.others:
        cost = _growth(claim.cost, r"\varepsilon")
        caveat = " (a heuristic)" * (claim.cost.standing == "heuristic")
        st.markdown(
            f"**For** {claim.criterion}: cost $\\sim {cost}${caveat}",
            help=f"{claim.cost.source}. A study does not measure this.",
        )
    # Where no theorem covers the method at all, its conditions are the heuristic's own.
    by_theorem = prediction.failed or not prediction.caveats()
    st.markdown(f"**The {'theorem' if by_theorem else 'heuristic'} needs**")
    marked = (f"{'✓' if c.holds else '✗ fails:'} {plain(c.text)}" for c in prediction.conditions)
    st.text("\n".join(marked))
