"""The step rules: the built-in ones by name, and `StepRule` for a user's own."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mlsa.algorithms.recursion import Rule
from mlsa.algorithms.rules.adam import Adam
from mlsa.algorithms.rules.kesten import Kesten
from mlsa.algorithms.rules.momentum import Momentum
from mlsa.algorithms.rules.plain import Plain
from mlsa.algorithms.rules.python import PythonRule
from mlsa.algorithms.rules.step_rule import StepRule

RULES = {rule.name: rule for rule in (Plain, Kesten, Momentum, Adam)}


def rule_of(values: Mapping[str, Any]) -> Rule:
    """The rule that a method's keys choose. A built-in rule's fields are keys of the method too."""
    chosen = values.get("rule", Plain.name)
    if isinstance(chosen, StepRule):
        return PythonRule(chosen)
    kind = RULES[chosen]
    return kind(**{field.name: values[field.name] for field in dataclasses.fields(kind)})
