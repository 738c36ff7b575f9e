"""What a step rule does to the plain rule's rate. The theorems cover the plain rule alone."""

from dataclasses import replace

from mlsa.algorithms.recursion import Rule
from mlsa.algorithms.rules import Kesten, Momentum, PythonRule
from mlsa.theory.prediction import GAIN, Rate


def error_rate(plain: Rate | None, rule: Rule) -> Rate | None:
    """The heuristic rate of a rule that is not the plain one, or None if there is none.

    Momentum spreads each direction's effect over some 1/(1 - μ) steps, which in the long run is no
    time at all. Kesten's count of reversals grows in proportion to n, so its steps are the plain
    ones with a larger gain. How much larger depends on the noise's law, so a rate that the gain
    sets is not known. Adam's steps depend on the size of the noise, and it has no rate here.
    """
    if isinstance(rule, PythonRule):
        declared = rule.own.convergence_rate
        source = "the rule's attribute convergence_rate"
        return None if declared is None else Rate(-declared, 0.0, "the rule", "heuristic", source)
    if plain is None or any(plain.stretch):  # either rule may change a decay faster than powers
        return None
    gain_matters = GAIN in plain.limited_by or plain.has_logs  # a tie with the gain gives a log
    if isinstance(rule, Momentum) or (isinstance(rule, Kesten) and not gain_matters):
        source = "the plain rule, whose rate this rule should share in the long run"
        return replace(plain, standing="heuristic", source=source, height=None)
    return None


def momentum_lingers(momentum: float, rate: float, step: float) -> bool:
    """Whether the first swings, which fade like μ^(n/2), still outweigh an error like n^-rate."""
    return momentum ** (step / 2) > 0.1 * step**-rate
