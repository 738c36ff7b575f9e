"""Problems for `solve` with Sobol points: the built-in means, and some that should mislead them.

In those, all 16 randomisations can agree and still be wrong, or can miss a rare piece together.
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
STRATUM_EDGE = of_normals([f"x0 < {_EDGE}"], reference=0.5 + 2e-4)


def _beyond(level):
    """E[(x - level)₊] for a standard normal x."""
    return stats.norm.pdf(level) - level * special.ndtr(-level)


def _asset(output):
    """One Milstein step cannot take it below 53, so a crash shows only in the corrections."""
    keys = {"states": "S", "initial": 100, "drift": "0.05 * S", "diffusion": "0.2 * S"}
    return problems.CustomSde(**keys, scheme="milstein", output=output)


_FORWARD, _CRASH = 100 * math.exp(0.05), (math.log(0.48) - 0.03) / 0.2
_PUT = 48 * special.ndtr(_CRASH) - _FORWARD * special.ndtr(_CRASH - 0.2)
MISLEADING = [
    _case("steep-rare-loss", _asset("S - 200 * max(48 - S, 0)"), 0.01, _FORWARD - 200 * _PUT),
    _case("steep-rare-gain", of_normals(["x0 + 100 * max(x0 - 4, 0)"]), 2e-4, 100 * _beyond(4)),
    _case("mild-rare-gain", of_normals(["x0 + 30 * max(x0 - 4, 0)"]), 7e-5, 30 * _beyond(4)),
    _case(
        "steep-beside-a-stratum",
        of_normals([f"normal_cdf(1e7 * ({_EDGE} - x0))"]),
        1e-4,
        0.5 + 2e-4,
    ),
    _case("rare-crash", _asset("S - 500 * (S < 48)"), 0.01, _FORWARD - 500 * special.ndtr(_CRASH)),
    _case(
        "narrow-window",
        of_normals(["x0 + 10 * (abs(x0 - 1) < 0.0005)"]),
        0.001,
        10 * (special.ndtr(1.0005) - special.ndtr(0.9995)),
    ),
    _case("heavy-lognormal", of_normals(["exp(1.5 * x0)"]), 0.003, math.exp(1.125)),
    _case("fast-wave", of_normals(["cos(200 * x0)"]), 0.001, 0.0),
    _case(
        "length-in-six-dimensions",
        of_normals([f"sqrt({' + '.join(f'x{k}^2' for k in range(6))})"], 6),
        0.0002,
        stats.chi.mean(6),
    ),
    _case(
        "steep-among-outputs",
        of_normals(["20 * x0^2", f"normal_cdf(1e7 * ({_EDGE} - x0))", "max(x0 - 2.5, 0)"]),
        0.02,
        [20, 0.5 + 2e-4, _beyond(2.5)],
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
