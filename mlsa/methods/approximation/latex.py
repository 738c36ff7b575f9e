"""The recursion with a run's own numbers in it, typeset."""

from mlsa.methods.approximation.recursion import Recursion
from mlsa.methods.approximation.schedule import Schedule


def typeset(schedule: Schedule, recursion: Recursion) -> tuple[str, ...]:
    gain = rf"\dfrac{{{_number(recursion.gain)}}}{{{_power('n', recursion.gain_exponent)}}}"
    if recursion.gain_exponent == 0:
        gain = _number(recursion.gain)
    kind = "single-level" if schedule.single_level else "multilevel"
    innovation = (
        rf"Z_n\text{{: {kind}, variance }}{_power('n', -schedule.noise_exponent)}"
        rf"\text{{, bias }}{_power('n', -schedule.bias_exponent)}"
    )
    if not recursion.averaged:
        step = rf"\theta_{{n-1}} + {gain}\, Z_n(\theta_{{n-1}})"
        return rf"\theta_n = \Pi\Big({step}\Big)", innovation
    outside = rf"{_number(recursion.extension)}\,(\theta_{{n-1}} - \Pi\theta_{{n-1}})"
    weight = _power("k", recursion.weight_exponent)
    return (
        rf"\theta_n = \theta_{{n-1}} + {gain}\big(Z_n(\Pi\theta_{{n-1}}) - {outside}\big)",
        rf"\bar\theta_n = \dfrac{{\sum {weight}\,\theta_k}}{{\sum {weight}}}",
        innovation,
    )


def _power(base: str, exponent: float) -> str:
    if exponent == 0:
        return "1"
    return base if exponent == 1 else f"{base}^{{{exponent:g}}}"


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits
