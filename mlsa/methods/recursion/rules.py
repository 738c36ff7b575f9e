"""The step rule as a method's key, and what a study says about a rule."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

from pydantic import ConfigDict, field_serializer, model_validator

from mlsa.algorithms.recursion import Rule
from mlsa.algorithms.rules import RULES, Adam, Kesten, Momentum, Plain, PythonRule
from mlsa.algorithms.rules.step_rule import AbsentRule, StepRule, name_of
from mlsa.errors import InputError
from mlsa.methods.base import Method
from mlsa.notes import Caution
from mlsa.settings import parameter
from mlsa.theory import rules as theory
from mlsa.theory.prediction import Condition, Prediction

RuleChoice = Literal["plain", "kesten", "momentum", "adam"] | StepRule


def rule_parameter() -> Any:
    return parameter(
        "plain",
        "How an estimate moves the iterate: by the step size times the estimate; with steps that"
        " shrink only when the estimate reverses (Kesten); along a running mean of the estimates"
        " (momentum); or along that mean divided by their usual size (Adam). In Python it may also"
        " be a StepRule of your own.",
        basic=True,
    )


def momentum_parameter() -> Any:
    text = "For the rules momentum and adam: the share of the running mean that each step keeps."
    return parameter(0.9, text, symbol="μ", ge=0, lt=1)


class MethodWithRule(Method):
    """A method that declares the keys `rule` and `momentum`."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _checked_rule(cls, values: dict[str, Any]) -> dict[str, Any]:
        rule = values.get("rule", "")
        if isinstance(rule, Mapping) and rule.keys() - {"rate"} == {"python"}:
            rule = AbsentRule(str(rule["python"]), rule.get("rate"))
            values = values | {"rule": rule}
        if isinstance(rule, type) and issubclass(rule, StepRule):
            name = rule.__name__
            raise ValueError(f"method.rule = {name} is a class. Pass an instance of it: {name}().")
        if not isinstance(rule, str | StepRule):
            raise ValueError(
                f"method.rule = {rule!r:.80} is not a step rule. Use one of {', '.join(RULES)}, or"
                " an instance of your own subclass of mlsa.StepRule."
            )
        if isinstance(rule, StepRule) and not _is_rate(rule.convergence_rate):
            raise ValueError(
                f"The step rule {name_of(rule)} has convergence_rate ="
                f" {rule.convergence_rate!r:.80}. For an error that falls like n^-0.5, write 0.5."
                " Use a number that is at least 0, or None."
            )
        return values

    @field_serializer("rule", when_used="json", check_fields=False)
    def _rule_in_a_file(self, rule: RuleChoice) -> Any:
        """A file holds no code. It keeps what is needed to show the study again."""
        if isinstance(rule, str):
            return rule
        return {"python": name_of(rule)} | (
            {} if rule.convergence_rate is None else {"rate": float(rule.convergence_rate)}
        )


def _is_rate(rate: object) -> bool:
    number = isinstance(rate, Real) and not isinstance(rate, bool) and 0 <= float(rate) < math.inf
    return number or rate is None


def refuse_absent(rule: Rule) -> None:
    if isinstance(rule, PythonRule) and isinstance(rule.own, AbsentRule):
        raise InputError(
            f"method.rule = {rule.label} stands for a step rule in Python, which no file can hold."
            f" To run it, pass the rule itself, as in method.replace(rule={rule.label}()). Or"
            f" choose one of: {', '.join(RULES)}."
        )


def under_rule(plain: Prediction, rule: Rule, obstacle: str, first: float) -> Prediction:
    """The prediction for a rule, from that for the plain one with the same settings.

    `obstacle` says why no rule can solve the problem, if so. The window begins at step `first`.
    """
    if isinstance(rule, Plain):
        return plain
    error = None if obstacle else theory.error_rate(plain.error, rule)
    if error is None:
        reason = obstacle or _why_no_rate(rule)
        return Prediction(None, plain.cost, notes=(reason,), reason=reason)
    other = Condition(f"the plain step rule and not {rule.label}", False)
    if isinstance(rule, PythonRule):
        suspect = f"Check the step rule {rule.label}, and the rate that it declares."
        return Prediction(
            error, plain.cost, (other,), suspect=suspect, noise_limited=None, declared=True
        )
    notes, early = list(plain.notes), plain.transient
    if isinstance(rule, Kesten) and early:
        # The plain rule's warning has numbers in it, which do not hold for these steps.
        notes = [note for note in notes if note not in early]
        early = (
            "With these settings the plain rule would not reach its rate within this run, and"
            " Kesten's rule may not either. Choose rule = 'plain' to see why, and what to change."
        )
        notes.append(early)
    if isinstance(rule, Momentum) and theory.momentum_lingers(rule.momentum, -error.slope, first):
        notes.append(
            f"With momentum = {rule.momentum:g} the iterates may still swing from their first"
            " steps where the window begins, which can hide the rate. Use more steps, or a smaller"
            " momentum."
        )
        early = early or notes[-1]
    return replace(
        plain,
        error=error,
        conditions=(other, *plain.conditions),
        notes=tuple(notes),
        transient=early,
        find_limit=None,
        optimum={},
    )


def rule_notes(rule: Rule) -> tuple[str, ...]:
    if isinstance(rule, PythonRule):
        return (
            f"The step rule {rule.label} chooses its own step sizes, so gain, gain_exponent and"
            " step_offset have no effect.",
        )
    if isinstance(rule, Adam):
        return (
            "Adam divides the estimates by their usual size, so its gain is a distance: the first"
            " step moves each unknown by about that much. If the error hardly falls, raise the"
            " gain.",
        )
    return ()


def changed_attributes(rule: Rule, before: dict[str, Any]) -> list[str]:
    """A warning for each attribute that a user's rule has changed on itself while it ran."""
    return [
        Caution(
            f"The step rule {rule.label} changed its attribute {name!r} while it ran. That carries"
            " over to the next batch and the next study. If its steps depend on it, these results"
            " may be wrong: keep such values in `state`."
        )
        for name, value in attributes_of(rule).items()
        if value is not before.get(name)
    ]


def attributes_of(rule: Rule) -> dict[str, Any]:
    return dict(getattr(rule.own, "__dict__", {})) if isinstance(rule, PythonRule) else {}


def runaway_remedy(rule: Rule) -> str:
    """Empty for the plain rule, whose method can work out a remedy with numbers."""
    if isinstance(rule, PythonRule):
        return (
            f"The step rule {rule.label} may take steps that are too long, or go the wrong way: its"
            " estimate points toward the answer, so it is added."
        )
    return "" if isinstance(rule, Plain) else "Try a smaller gain, or a larger step_offset."


def _why_no_rate(rule: Rule) -> str:
    if isinstance(rule, PythonRule):
        return (
            f"The step rule {rule.label} declares no rate, so its slope is measured and not judged."
            " If you expect an error like n^-0.5, give the rule convergence_rate = 0.5."
        )
    if not isinstance(rule, Kesten | Momentum):
        return (
            f"mlsa has no theory of the rule {rule.label}, so its slope is measured and not judged."
        )
    cause = (
        "the plain rule's rate depends on the gain here, or is no simple power of n"
        if isinstance(rule, Kesten)
        else "the plain rule's error does not fall like a power"
    )
    return (
        f"No rate is predicted for the rule {rule.label} with these settings, since {cause}. Choose"
        " rule = 'plain' to see why."
    )
