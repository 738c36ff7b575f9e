"""The recursion with a run's own numbers in it, typeset."""

from mlsa.algorithms.kiefer_wolfowitz.setup import DescentSetup
from mlsa.algorithms.rules import Plain
from mlsa.methods.recursion.rules import rule_formulas


def formulas(setup: DescentSetup) -> tuple[str, ...]:
    values = setup.values
    late = f"(n + {_number(values['step_offset'])})" if values["step_offset"] else "n"
    steps = (
        rf"\ln {late} / {late}"
        if values["log_gain"]
        else f"{late}^{{-{values['gain_exponent']:.3g}}}"
    )
    rule, gradient = setup.recursion.rule, r"\hat H_n^{-1} Y_n" if setup.newton else "Y_n"
    sign, direction = ("-", gradient) if isinstance(rule, Plain) else ("+", f"(-{gradient})")
    step, *definitions = rule_formulas(rule, _times(values["gain"]) + steps, direction)
    parts = [
        rf"X_{{n+1}} = X_n {sign} {step}",
        *definitions,
        rf"c_n = {_times(values['span'])}n^{{-{values['span_exponent']:.3g}}}",
        rf"Y_n \text{{ from {setup.gradient.observations} values}}",
    ]
    if setup.recursion.average.enabled:
        parts.append(rf"\text{{weights }} i^{{{values['weight_exponent']:.3g}}}")
    return tuple(parts)


def _times(factor: float) -> str:
    return "" if factor == 1 else rf"{_number(factor)}\,"


def _number(value: float) -> str:
    digits, _, power = f"{value:.4g}".partition("e")
    return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits
