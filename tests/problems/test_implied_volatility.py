import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import mlsa
from mlsa.problems import ImpliedVolatility
from mlsa.problems.black_scholes import Call


def test_the_papers_constants(volatility):
    task = volatility.root_task()
    assert task.sampler.values["price"] == pytest.approx(0.8184034877, abs=1e-10)
    assert task.attraction == pytest.approx(5.5981019, abs=1e-7)
    assert 1 / task.steepness == pytest.approx(0.1772454, abs=1e-7)
    assert 2 / mlsa.RobbinsMonro().filled(volatility).gain == pytest.approx(3.3204088, abs=1e-7)


def test_the_price_equals_quadrature():
    def payoff(z):
        return max(7 * np.exp((0.03 - 0.08) * 3 + 0.4 * 3**0.5 * z) - 9, 0) * stats.norm.pdf(z)

    expected = np.exp(-0.09) * integrate.quad(payoff, -10, 12, limit=500)[0]
    assert Call(7, 9, 0.03, 3).price(0.4) == pytest.approx(expected, rel=1e-7)


@given(strike=st.floats(7, 15), root=st.floats(0.06, 0.49), horizon=st.floats(0.5, 5))
def test_the_contraction_is_the_flattest_secant(strike, root, horizon):
    call = Call(10, strike, 0.01, horizon)
    grid = [x for x in np.linspace(0.05, 0.5, 91) if abs(x - root) > 1e-4]
    secants = [(call.price(x) - call.price(root)) / (x - root) for x in grid]
    task = ImpliedVolatility(strike=strike, volatility=root, horizon=horizon).root_task()
    assert task.contraction == pytest.approx(min(secants), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("method", [mlsa.RobbinsMonro(steps=40), mlsa.PolyakRuppert(steps=40)])
@pytest.mark.parametrize(
    "market",
    [{"spot": 1000, "strike": 1100}, {"strike": 15, "volatility": 0.35}, {"refinement": 2}],
)
def test_the_defaults_work_in_other_markets(method, market):
    study = mlsa.study(ImpliedVolatility(**market), method, replications=30)
    assert study.replications.finished == 30
    assert study.table.error.iloc[-1] < 0.01


def test_an_empty_domain_is_refused():
    with pytest.raises(mlsa.InputError, match=r"problem.lower = 0.6 and problem.upper = 0.5"):
        ImpliedVolatility(lower=0.6)
