"""Definitions, correlations and the new functions, and the refusals of all the typed keys."""

import math

import numpy as np
import pytest
from scipy import special

import mlsa
from mlsa.problems import CustomSde
from mlsa.problems.custom.paths import sample_paths
from mlsa.problems.custom.typeset import lines_of
from tests.support.typed_models import BROWNIAN, CALL, CASES, GBM, MERTON, WEIGHTS

NONE = np.empty(0)
SIGMA = GBM | {"diffusion": [["sigma * S"]], "parameters": {"sigma": 0.2}, "output": [CALL]}
SIGMA |= {"sensitivities": ["sigma"]}


def motions(size, correlation, **keys):
    names = [f"x{j}" for j in range(size)]
    zeros = {"initial": [0] * size, "drift": [0] * size, "diffusion": np.eye(size)}
    return {"states": names, "output": names, "correlation": correlation, **zeros, **keys}


def driven(problem, noise):
    return problem.question().sampler.driven_by(np.array(noise, float), NONE)


def test_the_new_functions_have_their_values_in_a_kernel():
    formulas = {
        "floor(x)": np.floor,
        "ceil(x)": np.ceil,
        "sign(x)": np.sign,
        "normal_cdf(x)": special.ndtr,
        "where(x > 0, log(x), -1)": lambda x: math.log(x) if x > 0 else -1,
        "where(x, 1 / x, 7)": lambda x: 1 / x if x else 7,
        "x < -1 or x > 0 and x < 1": lambda x: x < -1 or 0 < x < 1,
    }
    points = [-20, -2, -0.5, 0, 0.5, 3]
    values = driven(CustomSde(**BROWNIAN, output=list(formulas)), [[points]])
    right = [[float(function(x)) for x in points] for function in formulas.values()]
    assert values == pytest.approx(np.array(right), rel=1e-12, abs=0)


def test_milstein_differentiates_the_new_functions():
    diffusion = "where(x > 0, normal_cdf(x), x^2) + floor(x)"
    problem = CustomSde(
        **BROWNIAN | {"initial": [0.5], "diffusion": diffusion}, output="x", scheme="milstein"
    )
    scale, slope = special.ndtr(0.5), math.exp(-0.125) / math.sqrt(2 * math.pi)
    assert driven(problem, [[[2.0]]]).item() == pytest.approx(0.5 + 2 * scale + 1.5 * scale * slope)


def test_definitions_in_any_order_give_the_model_that_is_written_out():
    defined = {
        "payoff": "discount * gain",
        "gain": "max(S - K, 0)",
        "discount": "exp(-0.05)",
        "K": 100,
    }
    short, long = (
        CustomSde(**GBM, definitions=defined, output="payoff"),
        CustomSde(**GBM, output=CALL),
    )
    assert short.question().sampler.identity == long.question().sampler.identity


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]],
        [[1, 1, 0.4], [1, 1, 0.4], [0.4, 0.4, 1]],
    ],
)
@pytest.mark.parametrize("in_formulas", [False, True])
def test_the_motions_have_the_typed_correlation(matrix, in_formulas):
    typed = [[repr(entry) for entry in row] for row in matrix]
    if in_formulas and matrix[0][1] < 1:
        typed[0][2] = typed[2][0] = "-0.3 + t"  # one step reads it at t = 0
    factor = driven(CustomSde(**motions(3, typed)), [np.eye(3)])
    assert factor @ factor.T == pytest.approx(np.array(matrix), abs=1e-12)


def test_a_new_correlation_compiles_nothing():
    first, second = (CustomSde(**motions(2, [[1, rho], [rho, 1]])) for rho in (0.3, -1))
    assert first.question().sampler.identity == second.question().sampler.identity


def test_the_advised_factor_mends_contradictory_correlations():
    matrix = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    with pytest.raises(mlsa.InputError, match=r"eigenvalue -0\.8") as refusal:
        CustomSde(**motions(3, matrix))
    factor = float(str(refusal.value).rsplit(" ", 1)[1].rstrip("."))
    assert CustomSde(**motions(3, factor * matrix + (1 - factor) * np.eye(3))).correlation


def test_a_released_model_may_use_the_new_words_as_its_own_names():
    words = ["Z", "U", "at", "where", "floor", "sign", "integral", "dates", "stop", "and", "or"]

    def model(names):
        state, *parameters = names
        return CustomSde(
            states=[state],
            initial=[1],
            drift=[" + ".join(parameters)],
            diffusion=[[state]],
            output=[f"average({state}) + max({state})"],
            parameters=dict.fromkeys(parameters, 0.1),
        )

    own, plain = model(words), model([f"k{j}" for j in range(len(words))])
    assert own.question().sampler.identity == plain.question().sampler.identity


def test_a_declared_z_wins_in_a_jump_and_a_note_says_so():
    keys = BROWNIAN | {"diffusion": 0, "output": "x", "jumps": {"rate": 1, "size": "Z"}}
    solution = mlsa.solve(CustomSde(**keys, parameters={"Z": 3}), 0.02)
    assert float(solution) == pytest.approx(3, abs=0.08)
    assert any("your own Z" in note for note in solution.notes)


DOUBLING = {"a0": "S"} | {f"a{k + 1}": f"a{k} + a{k}" for k in range(150)}
CHAIN = {"a0": "S"} | {f"a{k + 1}": f"sin(a{k})" for k in range(150)}
REFUSALS = [
    (
        {"definitions": {"a": "b", "b": "c + 1", "c": "a"}},
        r"circle: (\w) uses \w, which uses \w, which uses \1\.",
    ),
    ({"definitions": {"S": "1"}}, "declared twice"),
    ({"definitions": DOUBLING}, "12,000 operations"),
    ({"definitions": CHAIN}, "nested 101 deep"),
    ({"definitions": {"a": "S"}, "initial": "a"}, "reads S through a definition"),
    ({"definitions": {"a": "average(S)"}, "drift": "a"}, "only outputs may"),
    ({"drift": "integral(S)"}, "only outputs may use it"),
    (
        {"output": "gamma(S)"},
        r"'gamma' is not a function\. The functions are: exp, .*floor.*date_max",
    ),
    ({"output": "flor(S)"}, "Did you mean 'floor'"),
    ({"output": "where(S > 1, 2)"}, "takes three arguments"),
    ({"output": "(S > 1) & (S < 2)"}, "the words and, or"),
    ({"output": "average(max(S) + 1)"}, "inside another"),
    ({"output": "date_min(S)"}, "problem.dates is missing"),
    ({"output": "at(S, 2)"}, "the time 2, but the paths run from time 0 to 1"),
    ({"output": "at(S, S)"}, "reads a state"),
    ({"output": ["S"] * 201}, "201 outputs. Use at most 200"),
    ({"output": ["S", "S"], "reference": 1}, "Give 2"),
    ({"dates": 0}, "from 1 to 4,000"),
    ({"dates": 10**12}, "from 1 to 4,000"),
    ({"dates": 0.5}, "a list of times"),
    ({"dates": [0.5, 0.25]}, "0.25 after 0.5"),
    ({"dates": [30, 60]}, "change problem.horizon"),
    ({"stop": "S"}, "not a condition"),
    ({"stop": " or ".join(f"S > {k}" for k in range(9))}, "9 comparisons"),
    ({"jumps": {"rate": -1, "size": 1}}, "has the rate -1"),
    ({"jumps": {"rate": "0.5 - t", "size": 1}}, "at t = 0.5"),
    ({"jumps": {"rate": 1e9, "size": 1}}, "at most 1,000"),
    ({"jumps": {"rate": "Z", "size": 1}}, r"jumps\[0\]\.rate, at character 1"),
    ({"jumps": {"rate": 1, "size": [1, 2]}}, "one for each state"),
    ({"jumps": {"rate": 1, "sizes": [1]}}, "Did you mean 'size'"),
    ({"jumps": {"rate": 1}}, "needs a rate"),
    ({"jumps": [{"rate": 1, "size": 1}] * 31}, "at most 30"),
    ({"correlation": [[1, 0], [0, 1]]}, "Give 1: one for each Brownian motion"),
    (motions(2, [[1, 1.2], [1.2, 1]]), "is 1.2. A correlation is a number from -1 to 1"),
    (motions(2, [[1, 0.2], [0.3, 1]]), "make them equal"),
    (motions(2, [[0.04, 0], [0, 1]]), "Write 1 on the diagonal"),
    (motions(2, [[1, "2 * t"], ["2 * t", 1]]), "at t = 0.531"),
    (SIGMA | {"sensitivities": ["S"]}, "not one of problem.parameters"),
    (SIGMA | {"output": "S > 100"}, "moves a comparison"),
    (SIGMA | {"output": f"{CALL} * (min(S) > 80)"}, "moves a comparison"),
    (SIGMA | {"output": "integral(floor(S))"}, "moves a comparison"),
    (SIGMA | {"output": "(S - 100) / abs(S - 100)"}, "moves a divisor"),
    (SIGMA | {"stop": "S < 80"}, "the time at which a path stops"),
    (SIGMA | {"jumps": {"rate": "sigma", "size": 1}}, "changes a jump rate"),
    (SIGMA | {"jumps": {"rate": "S / 100", "size": 1}}, "changes a jump rate"),
    (SIGMA | {"output": "at(S, sigma)"}, "moves a time"),
    (SIGMA | {"output": ["S"] * 101}, "202 with their sensitivities"),
    (SIGMA | {"task": "quantile", "level": 0.5}, "does not go with"),
    ({"task": "fit", "unknowns": ["a", "b"], "start": [1, 1]}, "cannot determine 2 unknowns"),
    ({"constraint": "simplex"}, "needs problem.task = 'cvar'"),
    (WEIGHTS | {"upper": 0.3, "start": None}, "problem.upper sums to 0.9"),
    (WEIGHTS | {"start": [0.5, 0.5, 0.5]}, "sum to 1.5"),
]


@pytest.mark.parametrize(
    ("keys", "message"), REFUSALS, ids=lambda x: x if isinstance(x, str) else ""
)
def test_a_mistake_is_refused_with_its_cause(keys, message):
    with pytest.raises(mlsa.InputError, match=message):
        CustomSde(**GBM | {"output": "S"} | keys)


def test_a_comparison_that_the_parameter_cannot_move_allows_a_sensitivity():
    keys = SIGMA | {"drift": "where(t < 0.5, 0.1, 0) * S", "stop": "t > 0.9"}
    assert CustomSde(**keys).component_names() == ("Mean", "Derivative in sigma")


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_model_is_typeset_drawn_and_kept_whole_in_a_file(name):
    problem = CASES[name].problem
    assert all(line.count("{") == line.count("}") for line in lines_of(problem))
    assert not sample_paths(problem, seed=1).ended.any()
    assert CustomSde(**problem.model_dump(mode="json")) == problem


def test_the_picture_of_a_typed_model_has_its_jumps_and_its_stop():
    counted = CustomSde(
        **BROWNIAN | {"diffusion": 0}, jumps={"rate": 50, "size": 1}, stop="x >= 7", output="t"
    )
    paths = sample_paths(counted, seed=1)
    assert paths.stopped.all()
    assert set(np.nanmax(paths.values, axis=2).ravel()) <= {7, 8, 9}
    assert r"N \text{ jumps at the rate } 1" in lines_of(CustomSde(**MERTON))
