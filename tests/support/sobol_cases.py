"""Problems for `solve` with Sobol points: the built-in means, and some that should mislead them.

The typed ones have one exact step, in which all 16 randomisations can agree and still be wrong.
"""

import math

import numpy as np
from scipy import special, stats

from mlsa import problems
from tests.support.hard_cases.case import Case

SOBOL = {"points": "sobol"}


def of_normals(output, count=1, **keys):
    """A function of independent standard normals x0, x1 and so on."""
    return problems.CustomSde(
        states=[f"x{k}" for k in range(count)],
        initial=[0] * count,
        drift=[0] * count,
        diffusion=np.eye(count, dtype=int).tolist(),
        output=output,
        **keys,
    )


def _built_in(name, problem, tighter=1):
    task = problem.mean_task()
    return Case(name, problem, task.tolerance / tighter, task.reference, options=SOBOL)


def _case(name, problem, tolerance, truth):
    return Case(name, problem, tolerance, truth, options=SOBOL)


MEANS = [
    *(
        _built_in(f"{payoff}-{scheme}", problems.Option(payoff=payoff, scheme=scheme), tighter)
        for payoff in ("european", "asian", "lookback", "digital", "barrier")
        for scheme, tighter in (("euler", 1), ("milstein", 5))
    ),
    _built_in("call-at-180", problems.Option(strike=180, scheme="milstein"), 100),
    _built_in("heston", problems.Heston()),
    _built_in("linear-sde", problems.LinearSde()),
    _built_in("nonlinear-sde", problems.NonlinearSde()),
    _built_in("noncommutative-sde", problems.NoncommutativeSde()),
    _built_in("random-pde", problems.RandomPde()),
]
# Its chance is just over 1/2, so at every count one point in a randomisation lies next to the jump,
# and nearly always on the same side.
_EDGE = float(special.ndtri(0.5 + 2e-4))
MISLEADING = [
    _case("jump-beside-a-stratum", of_normals([f"x0 < {_EDGE}"]), 1e-4, 0.5 + 2e-4),
    _case(
        "narrow-window",
        of_normals(["x0 + 100 * (abs(x0 - 0.3) < 0.001)"]),
        0.005,
        100 * (special.ndtr(0.301) - special.ndtr(0.299)),
    ),
    _case(
        "smooth-plus-rare", of_normals(["x0 + 100 * (x0 > 3.7)"]), 0.002, 100 * special.ndtr(-3.7)
    ),
    _case("heavy-lognormal", of_normals(["exp(1.5 * x0)"]), 0.003, math.exp(1.125)),
    _case("fast-wave", of_normals(["cos(200 * x0)"]), 0.001, 0.0),
    _case(
        "ball-in-six-dimensions",
        of_normals([" + ".join(f"x{k}^2" for k in range(6)) + " < 3"], 6),
        0.0005,
        stats.chi2.cdf(3, 6),
    ),
    _case(
        "a-jump-among-outputs",
        of_normals(["20 * x0^2", f"x0 < {_EDGE}", "x0 > 2.5"]),
        0.02,
        [20, 0.5 + 2e-4, special.ndtr(-2.5)],
    ),
]
OTHER_TASKS = [
    _case("implied-volatility", problems.ImpliedVolatility(), 1e-4, 0.2),
    _case(
        "quantile",
        of_normals(["exp(x0)"], task="quantile", level=0.95),
        0.005,
        math.exp(special.ndtri(0.95)),
    ),
    _case(
        "cvar",
        of_normals(["x0"], task="cvar", level=0.99),
        0.002,
        stats.norm.pdf(special.ndtri(0.99)) / 0.01,
    ),
    _case("put-cvar", problems.PutCvar(), 0.02, problems.PutCvar().minimum_task().reference),
]
KINDS = {"means": MEANS, "misleading": MISLEADING, "other-tasks": OTHER_TASKS}
