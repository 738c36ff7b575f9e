"""The recursion with its settings, in formulas and in words."""

from mlsa.algorithms.kiefer_wolfowitz.gradients import AXES
from mlsa.algorithms.kiefer_wolfowitz.setup import Setup


def formulas(setup: Setup) -> tuple[str, ...]:
    values = setup.values
    late = f"(n + {_number(values['step_offset'])})" if values["step_offset"] else "n"
    steps = (
        rf"\ln {late} / {late}"
        if values["log_gain"]
        else f"{late}^{{-{values['gain_exponent']:.3g}}}"
    )
    matrix = r"\hat H_n^{-1}" if values["variant"] == "newton" else ""
    parts = [
        rf"X_{{n+1}} = X_n - {_times(values['gain'])}{steps}\,{matrix} Y_n",
        rf"c_n = {_times(values['span'])}n^{{-{values['span_exponent']:.3g}}}",
        rf"Y_n \text{{ from {setup.gradient.observations} values}}",
    ]
    if values["variant"] == "averaged":
        parts.append(rf"\text{{weights }} i^{{{values['weight_exponent']:.3g}}}")
    return tuple(parts)


def notes(setup: Setup) -> tuple[str, ...]:
    values, gradient, found = setup.values, setup.gradient, []
    if setup.calibration:
        curvatures, observations = setup.calibration
        found.append(
            f"Calibration: {observations:,} observations at the start, counted in every"
            f" replication, gave curvatures from {curvatures.min():.3g} to {curvatures.max():.3g}."
            f" The run has gain = {values['gain']:g} and step_offset = {values['step_offset']:g}."
        )
    if gradient.kind == AXES and len(gradient.nodes) > 1:
        nodes, weights = (
            ", ".join(f"{x:.4g}" for x in each) for each in (gradient.nodes, gradient.weights)
        )
        found.append(f"The design has the nodes u = ({nodes}) and the weights v = ({weights}).")
    return tuple(found)


def _times(factor: float) -> str:
    return "" if factor == 1 else rf"{_number(factor)}\,"


def _number(value: float) -> str:
    digits, _, power = f"{value:.4g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
