"""The compiled level samplers against published variances, and against NumPy on the same noise."""

import numpy as np
import pytest
from scipy import stats

import mlsa
from mlsa.kernels.streams import root_key
from mlsa.problems import Heston, Option
from tests.support.sampling import draw, normals

PATHS, R, SIGMA = 40, 0.05, 0.2
# From the R package mlmc (Aslett, Giles and others), and the samples behind them.
PUBLISHED = {
    "euler": [161.4, 4.439, 1.068, 0.2717, 0.06912, 0.01723],
    "milstein": [197.3, 0.165, 0.0418, 0.0123, 0.00323, 0.000826],
}
PUBLISHED_SAMPLES = 20_000


@pytest.mark.parametrize("scheme", PUBLISHED)
def test_european_variances_match_the_published_ones(scheme):
    table = mlsa.levels(Option(scheme=scheme), levels=5, samples=200_000).table
    error = np.sqrt((table["kurtosis"] - 1) * (1 / PUBLISHED_SAMPLES + 1 / table.samples))
    assert (np.abs(PUBLISHED[scheme] / table.variance - 1) < 3.5 * error).all()
    assert error.max() < 0.1


def noise(steps, kinds):
    return normals(root_key(1), steps * kinds * PATHS).reshape(steps, kinds, PATHS).swapaxes(0, 1)


def path(dw, milstein):
    h = 1 / len(dw)
    growth = 1 + R * h + SIGMA * dw + milstein * SIGMA**2 / 2 * (dw**2 - h)
    return 100 * np.vstack([np.ones(PATHS), growth.cumprod(axis=0)])


def check(problem, level, fine, coarse):
    ours = draw(problem.mean_task().sampler, level, PATHS)
    assert np.any(fine != coarse)
    assert ours[0][0] == pytest.approx(np.exp(-R) * fine, rel=1e-9, abs=1e-10)
    assert ours[1][0] == pytest.approx(np.exp(-R) * coarse, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("payoff", ["european", "asian", "lookback", "digital", "barrier"])
def test_euler(payoff):
    def value(dw):
        s, h = path(dw, milstein=False), 1 / len(dw)
        low, call = s.min(axis=0) * (1 - 0.5826 * SIGMA * h**0.5), np.maximum(s[-1] - 104, 0)
        return {
            "european": call,
            "asian": np.maximum(np.trapezoid(s, dx=h, axis=0) - 104, 0),
            "lookback": s[-1] - low,
            "digital": 100.0 * (s[-1] > 104),
            "barrier": call * (s[1:].min(axis=0) * (1 - 0.5826 * SIGMA * h**0.5) > 92),
        }[payoff]

    dw = noise(4, 1)[0] / 2
    fine, coarse = value(dw), value(dw.sum(axis=0, keepdims=True))
    check(Option(payoff=payoff, strike=104, barrier=92), 1, fine, coarse)


@pytest.mark.parametrize(
    ("payoff", "kinds"), [("asian", 2), ("lookback", 3), ("digital", 1), ("barrier", 1)]
)
def test_milstein(payoff, kinds):
    h, (z, *extra) = 1 / 4, noise(4, kinds)
    dw = z * h**0.5

    def value(s, scale, forecast):
        """On the fine grid: the path, and its diffusion coefficient in each interval."""
        left, right = s[:-1], s[1:]
        if payoff == "asian":
            area = (h * (left + right) / 2 + scale * extra[0] * (h**3 / 12) ** 0.5).sum(axis=0)
            return np.maximum(area - 100, 0)
        if payoff == "lookback":
            uniform = np.exp(-(extra[0] ** 2 + extra[1] ** 2) / 2)
            depth = np.sqrt((right - left) ** 2 - 2 * h * scale**2 * np.log(uniform))
            return s[-1] - ((left + right - depth) / 2).min(axis=0)
        if payoff == "digital":
            return 100 * stats.norm.cdf((forecast - 100) / (scale[-1] * h**0.5))
        gaps = np.maximum(left - 85, 0) * np.maximum(right - 85, 0)
        return np.maximum(s[-1] - 100, 0) * (1 - np.exp(-2 * gaps / (h * scale**2))).prod(axis=0)

    fine, ends = path(dw, milstein=True), path(dw[::2] + dw[1::2], milstein=True)
    coarse = np.empty_like(fine)
    coarse[::2] = ends
    coarse[1::2] = (ends[:-1] + ends[1:] + SIGMA * ends[:-1] * (dw[::2] - dw[1::2])) / 2
    check(
        Option(payoff=payoff, scheme="milstein"),
        2,
        value(fine, SIGMA * fine[:-1], fine[-2] * (1 + R * h)),
        value(
            coarse, SIGMA * ends[:-1].repeat(2, axis=0), ends[-2] * (1 + 2 * R * h + SIGMA * dw[-2])
        ),
    )


def test_heston():
    def value(first, second):
        h, s, v = 1 / len(first), 100.0, 0.04
        for dw1, dw2 in zip(first, -0.5 * first + 0.75**0.5 * second, strict=True):
            root = np.sqrt(np.maximum(v, 0))
            s, v = (
                s * (1 + R * h + root * dw1),
                0.04 + np.exp(-5 * h) * (v - 0.04 + 0.25 * root * dw2),
            )
        return np.maximum(s - 100, 0)

    few = 30  # so that all 16 steps come from one fill of the buffer
    dw = normals(root_key(1), 16 * 2 * few).reshape(16, 2, few).swapaxes(0, 1) / 4
    fine, coarse, _ = draw(Heston().mean_task().sampler, 2, few)
    assert fine[0] == pytest.approx(np.exp(-R) * value(*dw))
    assert coarse[0] == pytest.approx(np.exp(-R) * value(*dw.reshape(2, 4, 4, few).sum(axis=2)))


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("payoff", ["asian", "lookback", "digital", "barrier"])
def test_levels_telescope_and_have_about_their_declared_variance_rate(payoff, scheme):
    report = mlsa.levels(Option(payoff=payoff, scheme=scheme), samples=100_000)
    assert report.table.check.max() < 1
    # Euler's Asian is still on its way down from the trapezoid's rate of 2.
    spare = 0.6 if (payoff, scheme) == ("asian", "euler") else 0.4
    assert (
        -0.15
        < report.rates["variance_rate"].fitted - report.rates["variance_rate"].declared
        < spare
    )
