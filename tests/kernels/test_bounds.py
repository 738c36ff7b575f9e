"""Every kernel and template once, at awkward sizes. `make bounds` runs it with bounds checks."""

import numba
import numpy as np
import pytest

import mlsa
from mlsa import problems
from mlsa.kernels.streams import root_key
from mlsa.sampling.service import sample_values
from mlsa.studies.helpers import Helpers
from tests.support.typed_models import MERTON

pytestmark = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="make bounds runs these.")
VOLATILITY, BOWL = problems.ImpliedVolatility(), problems.SmoothBowl(dimension=3, upper=2.5)


@pytest.mark.parametrize(
    "problem",
    [
        problems.Option(payoff="lookback", scheme="milstein", refinement=3),
        problems.Heston(scheme="antithetic-milstein"),
        problems.NestedCvar(),
        problems.RandomPde(),
        problems.Linear(bias=1),
    ],
    ids=lambda problem: problem.name,
)
def test_samplers(problem):
    task, unknowns = problem.filled().probe()
    for level in (0, 1, 3):
        for count in (1, 3, 9, 255, 257, 8193):
            pieces = list(
                sample_values(task.sampler, level, level > 0, count, unknowns, root_key(1))
            )
            assert np.isfinite(np.concatenate(pieces, axis=2)).all()


def test_dates_jumps_a_stop_and_many_outputs():
    keys = {
        "dates": [0.3, 0.5],
        "stop": "S > 130",
        "output": ["t", "S", "date_max(S)", "at(S, 0.9)"],
    }
    sampler = problems.CustomSde(**MERTON | keys).question().sampler
    for count in (1, 3, 9, 257):
        pieces = sample_values(sampler, 2, True, count, np.empty(0), root_key(1))
        assert np.isfinite(np.concatenate(list(pieces), axis=2)).all()
    assert np.isfinite(sampler.picture(2, np.empty(0), 1).coarse).all()


def test_rows_of_a_table():
    assert (
        mlsa.study(
            problems.PortfolioCvar(), mlsa.SampleAverage(tolerances=[1e-3]), replications=1
        ).estimate
        > 0
    )


def test_tilted_and_chosen_noise():
    """The search, the other grids and the tilted kernel, with further normals in each step."""
    problem = problems.Option(payoff="asian", scheme="milstein", strike=170, refinement=3)
    assert "importance sampling" in " ".join(mlsa.solve(problem, 1e-5).notes)


@pytest.mark.parametrize(
    ("problem", "method", "replications"),
    [
        (VOLATILITY, mlsa.PolyakRuppert(steps=90, truncation=1), 1),
        (VOLATILITY, mlsa.RobbinsMonro(steps=50, estimator="randomised"), 131),
        (VOLATILITY, mlsa.RobbinsMonro(steps=9, rule="kesten"), 2),
        (BOWL, mlsa.KieferWolfowitz(steps=9, rule="momentum"), 131),
        (BOWL, mlsa.KieferWolfowitz(steps=9, rule="adam"), 3),
        (problems.Linear(), mlsa.PolyakRuppert(steps=9, truncation=1), 131),
        (VOLATILITY, mlsa.CoupledLevels(tolerances=[0.02]), 131),
        (problems.RandomPde(), mlsa.MultilevelMonteCarlo(tolerances=[2e-5]), 1),
        (problems.PutCvar(lower=-50), mlsa.SampleAverage(tolerances=[0.05]), 1),
        (BOWL, mlsa.KieferWolfowitz(steps=50, gradient="spsa", variant="newton"), 131),
        (BOWL, mlsa.KieferWolfowitz(steps=50, gradient="random-direction"), 3),
        (BOWL, mlsa.KieferWolfowitz(steps=50, gradient="fabian"), 1),
        (problems.SkewedQuartic(), mlsa.KieferWolfowitz(steps=50), 3),
    ],
    ids=lambda part: getattr(part, "name", part),
)
def test_methods(problem, method, replications, monkeypatch):
    monkeypatch.setattr(Helpers, "shortest", 2e-5)
    study = mlsa.study(problem, method, replications=replications)
    assert study.replications.finished == replications
    assert len(study.forecast.table) == len(study.table)
