"""The recursion with a run's own numbers in it, typeset."""

from mlsa.algorithms.recursion import Average, Recursion
from mlsa.algorithms.roots.schedule import Schedule
from mlsa.algorithms.roots.setup import RootSetup
from mlsa.methods.recursion.rules import rule_formulas


def typeset(setup: RootSetup) -> tuple[str, ...]:
    return *_step(setup.recursion), *_average(setup.recursion.average), _estimate(setup.schedule)


def _step(recursion: Recursion) -> list[str]:
    (gain, r1, offset, _), constraint = recursion.step_sizes, recursion.constraint
    last, n = r"\theta_{n-1}", f"(n + {offset:g})" if offset else "n"
    size = rf"\dfrac{{{_number(gain)}}}{{{_power(n, r1)}}}" if r1 else _number(gain)
    direction, pulled = f"Z_n({last})", constraint.extended and constraint.domain.bounded
    if pulled:
        outside = rf"{_number(constraint.extension)}\,({last} - \Pi{last})"
        direction = rf"\big(Z_n(\Pi{last}) - {outside}\big)"
    step, *definitions = rule_formulas(recursion.rule, size, direction)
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


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits
