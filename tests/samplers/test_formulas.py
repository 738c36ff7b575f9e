import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from mlsa import InputError
from mlsa.samplers.formulas.code import assignments, function_of
from mlsa.samplers.formulas.latex import typeset
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.formulas.syntax import read

X, Y = sympy.symbols("x y", real=True)
NAMES = {"x": X} | dict.fromkeys(("speed", "lambda", "gamma", "sigma1", "E", "I", "N", "S"), Y)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 1/2", -8.5),
        ("2^x**2", 512),
        ("speed / x^2 / 2", 0.25 / 9),
        ("1 / sqrt(x) + x^(3/2)", 3**-0.5 + 3**1.5),
        ("(x + 1)^-2 * (speed - x)^3", -(2.5**3) / 16),
        ("max(x - 4, 0, -1) + Min(x, speed) + abs(speed - x)", 3),
        ("exp(speed) * ln(x) - sin(x) / cos(x)", math.exp(0.5) * math.log(3) - math.tan(3)),
        ("1e-3 * (12345.678 * x)^0.123456789", 1e-3 * 37037.034**0.123456789),
        ("lambda + gamma + E + I + N + S", 3),
        ("λ × x² − σ₁ · x⁻¹ ÷ 2", 4.5 - 1 / 12),
        ("(1 < x ≤ 3) + 2 * (x > 3) + 4 * (x >= 3)", 5),
        ("e^x + π + sqrt(x^2)", math.e**3 + math.pi + 3),
    ],
)
def test_the_written_code_computes_the_formula(text, expected):
    scope = {"math": math, "x": 3.0, "y": 0.5}
    exec("\n".join(assignments({"result": parse(text, NAMES)})), scope)
    assert scope["result"] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + sped * x", r"character 5: .*Did you mean 'speed'(.|\n)*\n {8}\^{4}$"),
        ("2x", "character 2: An operator is missing"),
        ("0,5 * x", "decimal point"),
        ("max(x, 0,5)", "decimal comma"),
        ("exp(x", "never closed"),
        ("x +", "missing"),
        ("max(x)", "only outputs"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("open(x)", "not a function"),
        ("__import__('os')", "not a function"),
        ("9^9^9^9", "exponent is too large"),
        ("sqrt(-1) + 1/0", "no finite real value"),
        ("(" * 1000 + "x" + ")" * 1000, "nested more than 40"),
        ("(" * 10_000, "10,000 characters"),
        ("-" * 3000 + "x", "nested"),
        ("^".join(["(x/x + x/x)"] * 8), "not finite"),
        ("exp(1e300 * log(9 * x / x))", "not finite"),
        ("((9 * x)^999)^999", "not finite"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


def test_any_text_is_a_formula_or_is_refused():
    symbols = st.sampled_from([*"x19.e+-*/^(),<² ", "**", "exp", "max", "σ"])
    accepted = []

    @settings(max_examples=400)
    @given(st.text() | st.lists(symbols).map("".join))
    def check(text):
        try:
            node = read(text, NAMES)
            expression = parse(node, NAMES)
        except InputError:
            return
        accepted.append(text)
        assert expression.free_symbols <= {X, Y}
        assert typeset(node).count("{") == typeset(node).count("}")

    check()
    assert accepted, "Every text was refused, so no formula was checked."


def _grown(parts):
    unary = st.sampled_from(["-({})", "sin({})", "abs({})", "tanh({})", "sqrt(abs({}))", "({})**2"])
    binary = st.sampled_from(
        ["{} + {}", "{} - {}", "{} * {}", "{} / (2 + cos({}))", "max({}, {})", "min({}, {})"]
    )
    return st.builds(str.format, unary, parts) | st.builds(str.format, binary, parts, parts)


@settings(max_examples=150)
@given(st.recursive(st.sampled_from(["x", "S", "2", "0.37", "(x < S)"]), _grown, max_leaves=8))
def test_accepted_formulas_equal_numpy(text):
    x, y = np.random.default_rng(1).normal(size=(2, 9))
    scope = vars(np) | {"x": x, "S": y, "max": np.maximum, "min": np.minimum}
    expected = eval(text.replace("(x < S)", "(1.0 * (x < S))"), scope)
    [found] = function_of([X, Y], [parse(text, NAMES)])(x, y)
    assert found + 0 * x == pytest.approx(expected + 0 * x, rel=1e-9, abs=1e-7)


def test_a_formula_is_typeset_as_it_was_typed():
    latex = typeset(read("-λ * (x - 1)^2 / 2 + σ₁", NAMES))
    assert latex == r"- \frac{{\lambda}\, {\left(x - 1\right)}^{2}}{2} + {\sigma}_{\text{1}}"
