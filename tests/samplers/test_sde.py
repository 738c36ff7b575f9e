import numpy as np
import pytest

from mlsa.kernels.streams import root_key
from mlsa.samplers.levels import LevelRates
from mlsa.samplers.sde import SdeSampler
from mlsa.samplers.sde_model import SdeModel
from tests.support.sampling import draw, normals, z_score

TWO_STATES = SdeModel(
    states=("x", "y"),
    initial=("1", "a"),
    drift=("t * y", "-x"),
    diffusion=(("a * x", "y"), ("0", "sin(x)")),
    output=("x", "y"),
    parameters=("a",),
)


def sampler_of(model, scheme, refinement=2, **values):
    return SdeSampler(
        model=model,
        scheme=scheme,
        horizon=1.0,
        values=values,
        rates=LevelRates(1, 1),
        refinement=refinement,
        coarsest_cost=1,
        outputs=len(model.output),
    )


def two_states_in_numpy(increments, milstein, a=0.3):
    h, x, y = 1 / len(increments), 1.0, a
    for step, (u, v) in enumerate(increments):
        dx, dy = step * h * y * h + a * x * u + y * v, -x * h + np.sin(x) * v
        if milstein:
            dx += (a * a * x * (u * u - h) + a * y * u * v + np.sin(x) * (v * v - h)) / 2
            dy += np.cos(x) * (a * x * u * v + y * (v * v - h)) / 2
        x, y = x + dx, y + dy
    return np.array([x, y])


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("refinement", [2, 3])
def test_paths_equal_plain_numpy_on_the_same_noise(scheme, refinement):
    steps, paths = refinement**2, 37
    fine, coarse, broken = draw(sampler_of(TWO_STATES, scheme, refinement, a=0.3), 2, paths)
    increments = normals(root_key(1), steps * 2 * paths).reshape(steps, 2, paths) / steps**0.5
    summed = increments.reshape(refinement, refinement, 2, paths).sum(axis=1)
    assert fine == pytest.approx(two_states_in_numpy(increments, scheme == "milstein"))
    assert coarse == pytest.approx(two_states_in_numpy(summed, scheme == "milstein"))
    assert broken == 0


@pytest.mark.parametrize(("scheme", "rate"), [("euler", 1), ("milstein", 2)])
def test_level_variances_fall_at_the_declared_rate(volatility, scheme, rate):
    sampler = volatility.replace(scheme=scheme).root_task().sampler
    variances = [np.subtract(*draw(sampler, level, 50_000, [0.2])[:2]).var() for level in (2, 3)]
    assert sampler.rates.variance_rate == rate
    assert np.log(variances[0] / variances[1]) / np.log(4) == pytest.approx(rate, abs=0.1)


def test_levels_telescope_to_the_closed_form(volatility):
    sampler = volatility.root_task().sampler

    def score(theta):
        levels = [draw(sampler, level, 400_000, [theta], seed=level) for level in range(4)]
        return z_score(sum(fine[0] - coarse[0] for fine, coarse, _ in levels), 0)

    assert abs(score(0.2)) < 4 < abs(score(0.205))


def test_no_two_paths_share_their_noise():
    model = SdeModel(
        states=("w",), initial=("0",), drift=("0",), diffusion=(("1",),), output=("w",)
    )
    fine, coarse, _ = draw(sampler_of(model, "euler", 3), 3, 1001)
    assert len(np.unique(fine)) == 1001
    assert coarse == pytest.approx(fine, abs=1e-12)
    assert abs(z_score(fine[0] ** 2, 1)) < 4


def test_a_payoff_cannot_hide_a_broken_path():
    model = SdeModel(
        states=("x",),
        initial=("-1",),
        drift=("sqrt(x)",),
        diffusion=(("0",),),
        output=("max(0, x)",),
    )
    assert draw(sampler_of(model, "euler"), 0, 5)[2] == 5
