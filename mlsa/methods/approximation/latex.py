"""The recursion with a run's own numbers in it, typeset."""

from mlsa.algorithms.approximation import schedule as counts
from mlsa.algorithms.approximation.setup import Setup

_KINDS = {
    counts.MULTILEVEL: "multilevel",
    counts.SINGLE_LEVEL: "single-level",
    counts.FIXED_SCHEDULE: "fixed schedule",
    counts.RANDOMISED: "random level",
}


def typeset(setup: Setup) -> tuple[str, ...]:
    return _step(setup), *_average(setup), _innovation(setup.schedule)


def _step(setup: Setup) -> str:
    recursion, last = setup.recursion, r"\theta_{n-1}"
    n = f"(n + {recursion.step_offset:g})" if recursion.step_offset else "n"
    gain = _number(recursion.gain)
    if recursion.gain_exponent:
        gain = rf"\dfrac{{{gain}}}{{{_power(n, recursion.gain_exponent)}}}"
    plain = rf"{last} + {gain}\, Z_n({last})"
    if not recursion.domain.bounded:
        return rf"\theta_n = {plain}"
    if not recursion.extended:
        return rf"\theta_n = \Pi\Big({plain}\Big)"
    outside = rf"{_number(recursion.extension)}\,({last} - \Pi{last})"
    return rf"\theta_n = {last} + {gain}\big(Z_n(\Pi{last}) - {outside}\big)"


def _average(setup: Setup) -> list[str]:
    if not setup.recursion.averaged:
        return []
    weight = _power("k", setup.recursion.weight_exponent)
    near = (
        rf"\text{{ over }}|\theta_k - \theta_n| \le {_number(setup.truncation)}"
        if setup.truncation
        else ""
    )
    if setup.recursion.weight_exponent == 0 and not near:
        return [r"\bar\theta_n = \dfrac{1}{n}\sum \theta_k"]
    return [rf"\bar\theta_n = \dfrac{{\sum {weight}\,\theta_k}}{{\sum {weight}}}{near}"]


def _innovation(s: counts.Schedule) -> str:
    def fading(share: float) -> str:
        return (
            rf"\,e^{{-{share * s.noise_decay:g}{_power('n', s.decay_exponent)}}}"
            if s.noise_decay
            else ""
        )

    kind = "exact" if s.exact else _KINDS[s.kind] + (", extrapolated" if s.last_weight > 1 else "")
    text = rf"Z_n\text{{: {kind}, variance }}{_power('n', -s.noise_exponent)}{fading(1)}"
    if s.exact or s.kind == counts.RANDOMISED:
        return text
    return rf"{text}\text{{, bias }}{_power('n', -s.bias_exponent)}{fading(0.5)}"


def _power(base: str, exponent: float) -> str:
    if exponent == 0:
        return "1"
    return base if exponent == 1 else f"{base}^{{{exponent:.3g}}}"


def _number(value: float) -> str:
    digits, _, exponent = f"{value:.3g}".partition("e")
    return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits
