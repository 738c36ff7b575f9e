import math

import pytest
import sympy

from mlsa import InputError
from mlsa.samplers.formulas.code import assignments
from mlsa.samplers.formulas.symbolic import parse

NAMES = {name: sympy.Symbol(name, real=True) for name in ("x", "speed")}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 1/2", -8.5),
        ("2^x^2", 512),
        ("speed / x^2 / 2", 0.25 / 9),
        ("1 / sqrt(x) + x^(3/2)", 3**-0.5 + 3**1.5),
        ("(x + 1)^-2 * (speed - x)^3", -(2.5**3) / 16),
        ("max(x - 4, 0) + min(x, speed) + abs(speed - x)", 3),
        ("exp(speed) * log(x) - sin(x) / cos(x)", math.exp(0.5) * math.log(3) - math.tan(3)),
        ("1e-3 * x^0.3", 1e-3 * 3**0.3),
    ],
)
def test_the_written_code_computes_the_formula(text, expected):
    scope = {"math": math, "x": 3.0, "speed": 0.5}
    exec("\n".join(assignments({"result": parse(text, NAMES)})), scope)
    assert scope["result"] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sped * x", "Did you mean 'speed'"),
        ("2x", "cannot be read"),
        ("x.real", "not allowed"),
        ("open(x)", "not a function"),
        ("'text'", "not allowed"),
        ("max(x)", "takes 2"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)
