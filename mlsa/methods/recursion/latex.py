"""The recursion with a run's own numbers in it, typeset."""

from string import Template

from mlsa.algorithms.kiefer_wolfowitz import DescentSetup
from mlsa.algorithms.recursion import Average, Recursion, Rule
from mlsa.algorithms.roots import RootSetup, Schedule
from mlsa.algorithms.rules import Plain


def root_formulas(setup: RootSetup) -> tuple[str, ...]:
    return *_step(setup.recursion), *_average(setup.recursion.average), _estimate(setup.schedule)


def descent_formulas(setup: DescentSetup) -> tuple[str, ...]:
    values = setup.values
    late = f"(n + {_number(values['step_offset'], 4)})" if values["step_offset"] else "n"
    steps = (
        rf"\ln {late} / {late}"
        if values["log_gain"]
        else f"{late}^{{-{values['gain_exponent']:.3g}}}"
    )
    rule, gradient = setup.recursion.rule, r"\hat H_n^{-1} Y_n" if setup.newton else "Y_n"
    gradient = "U " * bool(setup.units) + gradient
    sign, direction = ("-", gradient) if isinstance(rule, Plain) else ("+", f"(-{gradient})")
    step, *definitions = _rule_formulas(rule, _times(values["gain"]) + steps, direction)
    parts = [
        rf"X_{{n+1}} = X_n {sign} {step}",
        *definitions,
        rf"c_n = {_times(values['span'])}n^{{-{values['span_exponent']:.3g}}}",
        rf"Y_n \text{{ from {setup.gradient.observations} values}}",
    ]
    if setup.units:
        parts.append(r"\text{spans and } Y_n \text{ in the learned units } U")
    if setup.recursion.average.enabled:
        parts.append(rf"\text{{weights }} i^{{{values['weight_exponent']:.3g}}}")
    return tuple(parts)


def _rule_formulas(rule: Rule, size: str, direction: str) -> list[str]:
    """The rule's step, and then the definition of its symbols if it has any."""
    templates = map(Template, filter(None, [rule.formula, rule.definition]))
    return [each.substitute(vars(rule), size=size, direction=direction) for each in templates]


def _step(recursion: Recursion) -> list[str]:
    (gain, r1, offset, _), constraint = recursion.step_sizes, recursion.constraint
    last, n = r"\theta_{n-1}", f"(n + {offset:g})" if offset else "n"
    size = rf"\dfrac{{{_number(gain)}}}{{{_power(n, r1)}}}" if r1 else _number(gain)
    direction, pulled = f"Z_n({last})", constraint.extended and constraint.domain.bounded
    if pulled:
        outside = rf"{_number(constraint.extension)}\,({last} - \Pi{last})"
        direction = rf"\big(Z_n(\Pi{last}) - {outside}\big)"
    step, *definitions = _rule_formulas(recursion.rule, size, direction)
    if constraint.domain.bounded and not pulled:
        return [rf"\theta_n = \Pi\Big({last} + {step}\Big)", *definitions]
    return [rf"\theta_n = {last} + {step}", *definitions]


def _average(average: Average) -> list[str]:
    if not average.enabled:
        return []
    weight = _power("k", average.weight_exponent)
    near = (
        rf"\text{{ over }}|\theta_k - \theta_n| \le {_number(average.truncation)}"
        if average.truncation
        else ""
    )
    if average.weight_exponent == 0 and not near:
        return [r"\bar\theta_n = \dfrac{1}{n}\sum \theta_k"]
    return [rf"\bar\theta_n = \dfrac{{\sum {weight}\,\theta_k}}{{\sum {weight}}}{near}"]


def _estimate(s: Schedule) -> str:
    def fading(share: float) -> str:
        return (
            rf"\,e^{{-{share * s.noise_decay:g}{_power('n', s.decay_exponent)}}}"
            if s.noise_decay
            else ""
        )

    kind = "exact" if s.exact else s.label + (", extrapolated" if s.last_weight > 1 else "")
    text = rf"Z_n\text{{: {kind}, variance }}{_power('n', -s.noise_exponent)}{fading(1)}"
    if not s.biased:
        return text
    return rf"{text}\text{{, bias }}{_power('n', -s.bias_exponent)}{fading(0.5)}"


def _power(base: str, exponent: float) -> str:
    if exponent == 0:
        return "1"
    return base if exponent == 1 else f"{base}^{{{exponent:.3g}}}"


def _times(factor: float) -> str:
    return "" if factor == 1 else rf"{_number(factor, 4)}\,"


def _number(value: float, significant: int = 3) -> str:
    digits, _, exponent = f"{value:.{significant}g}".partition("e")
    return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits
