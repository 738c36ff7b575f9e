import math

import numpy as np
import pytest

from mlsa import PolyakRuppert, RobbinsMonro
from mlsa.problems import ImpliedVolatility

ATTRACTION = ImpliedVolatility().root_task().attraction


def predict(method, **problem):
    return method.plan(ImpliedVolatility(**problem)).prediction


@pytest.mark.parametrize(
    ("method", "rate", "limit", "standing"),
    [
        (RobbinsMonro(), 2, "noise", "theorem"),
        (RobbinsMonro(gain_exponent=0.5), 1.75, "noise", "theorem"),
        (RobbinsMonro(gain=0.1), 0.1 * ATTRACTION, "gain", "heuristic"),
        (RobbinsMonro(gain=0.37), 2, "noise", "heuristic"),
        (RobbinsMonro(bias_exponent=1), 1, "bias", "heuristic"),
        (RobbinsMonro(bias_exponent=0), 0, "bias", "heuristic"),
        (RobbinsMonro(noise_exponent=-0.5, bias_exponent=1), 0.5, "noise", "theorem"),
        (RobbinsMonro(noise_exponent=0.2, bias_exponent=0.6), 0.6, "noise", "theorem"),
        (PolyakRuppert(), 2, "noise", "theorem"),
        (PolyakRuppert(gain=0.01), 2, "noise", "theorem"),
        (PolyakRuppert(weight_exponent=0), 1, "weights", "heuristic"),
        (PolyakRuppert(weight_exponent=-3), 0, "weights", "heuristic"),
        (PolyakRuppert(gain_exponent=0.3, noise_exponent=0), 0.3, "curvature", "heuristic"),
        (PolyakRuppert(gain_exponent=1, gain=0.2), 0.2 * ATTRACTION, "gain", "heuristic"),
        (PolyakRuppert(extension=1), 2, "noise", "heuristic"),
    ],
)
def test_the_rate_of_the_error(method, rate, limit, standing):
    prediction = predict(method)
    assert prediction.error.slope == pytest.approx(-rate)
    assert limit in prediction.error.limited_by
    assert prediction.error.standing == standing
    assert bool(prediction.failed) == bool(prediction.caveats()) == (standing == "heuristic")


def scaled_linear_errors(gain, b, slope):
    """The exact error of the linearised recursion, over n^slope, at n = 10³, 10⁴ and 10⁵."""
    mean, variance, scaled = 0.1, 0.0, []
    for n in range(1, 100_001):
        kept = 1 - gain * ATTRACTION / n
        mean = kept * mean + gain / n * 30 / n**b
        variance = kept**2 * variance + (gain / n) ** 2 / n**3
        if n in (1000, 10_000, 100_000):
            scaled.append(math.sqrt(mean**2 + variance) / n**slope)
    return np.array(scaled)


@pytest.mark.parametrize(("gain", "b"), [(0.1, 2), (0.3, 3), (0.6, 2), (0.6, 1)])
def test_the_rate_is_that_of_the_linear_recursion(gain, b):
    rate = predict(RobbinsMonro(gain=gain, bias_exponent=b)).error
    scaled = scaled_linear_errors(gain, b, rate.slope)
    assert rate.log_power == 0
    assert scaled == pytest.approx(scaled[-1], rel=0.02)


@pytest.mark.parametrize("b", [2, 5])
def test_on_the_edge_the_log_factor_is_that_of_the_linear_recursion(b):
    gain = 2 / ATTRACTION
    rate = predict(RobbinsMonro(gain=gain, bias_exponent=b)).error
    first, second = np.diff(scaled_linear_errors(gain, b, rate.slope) ** (1 / rate.log_power))
    assert second / first == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("scheme", ["milstein", "euler"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"noise_exponent": 0},
        {"noise_exponent": -1, "bias_exponent": 1},
        {"bias_exponent": 4},
        {"bias_exponent": 0},
        {"estimator": "single-level"},
        {"estimator": "single-level", "noise_exponent": -0.5},
    ],
)
def test_the_rate_of_the_cost_is_that_of_the_counts(scheme, settings):
    problem, sizes = ImpliedVolatility(scheme=scheme), np.array([2**16, 2**32])
    plans = [RobbinsMonro(steps=int(steps), **settings).plan(problem) for steps in sizes]
    rate = plans[0].prediction.cost
    costs = np.log([plan.cost for plan in plans]) - rate.log_power * np.log(np.log(sizes))
    assert np.diff(costs) / np.diff(np.log(sizes)) == pytest.approx(rate.slope, abs=0.02)


@pytest.mark.parametrize(
    ("method", "problem", "reason"),
    [
        (RobbinsMonro(gain_exponent=1.2), {}, "finite sum"),
        (RobbinsMonro(gain_exponent=0), {}, "overshoots"),
        (PolyakRuppert(), {"volatility": 0.7, "upper": 0.5}, "outside the domain"),
        (RobbinsMonro(), {"strike": 1e6}, "flat at the root"),
    ],
)
def test_where_nothing_applies_there_is_no_line_and_a_reason(method, problem, reason):
    prediction = predict(method, **problem)
    assert prediction.error is None
    assert prediction.complexity is None
    assert reason in prediction.notes[0]


def test_a_run_too_short_for_its_gain_is_announced():
    assert "too small for a run this short" in predict(PolyakRuppert(gain=0.01)).notes[0]
    assert "bounce" in predict(RobbinsMonro(gain=50)).notes[0]
    assert "blow up" in predict(PolyakRuppert(gain_exponent=0.3)).notes[0]
    assert "pull back to the domain is weak" in predict(PolyakRuppert(extension=0)).notes[0]
    assert predict(PolyakRuppert()).notes == ()
