import numpy as np
import pytest
from scipy import stats

import mlsa
from mlsa.methods.recursion.plan import default_window
from tests.support.known_slopes import PROCESSES, rates
from tests.support.synthetic import study_of


@pytest.mark.parametrize("moment", [1, 2, 3.5, 16])
def test_the_error_is_the_pth_mean(moment):
    study = study_of(lambda n, z: z / n**2, moment=moment)
    distances = np.abs(study.trajectories[:, :, 0] - 0.2)
    table = study.table
    assert table.error.to_numpy() == pytest.approx((distances**moment).mean(axis=0) ** (1 / moment))
    assert ((table.error_low < table.error) & (table.error < table.error_high)).all()


def test_the_fit_is_least_squares_over_the_window():
    study = study_of(lambda n, z: z / n**2, window=(10, 50))
    rows = study.table.query("10 <= n <= 50")
    assert study.slopes["error"].window == (10, 50)
    assert study.slopes["error"].fitted == pytest.approx(
        np.polyfit(*np.log([rows.n, rows.error]), 1)[0]
    )


@pytest.mark.parametrize("replications", [100, 1200])
def test_intervals_cover_the_true_slope_as_often_as_they_claim(replications):
    """Treating checkpoints as independent, as ordinary regression does, must fail this."""
    ours = naive = 0
    trials = 200
    for seed in range(trials):
        study = study_of(lambda n, z: z / n**2, replications, seed)
        ours += study.slopes["error"].low <= -2 <= study.slopes["error"].high
        rows = study.table.query("n >= 15")
        line = stats.linregress(np.log(rows.n), np.log(rows.error))
        naive += abs(line.slope + 2) <= 1.96 * line.stderr
    low, high = stats.binom.interval(0.999, trials, 0.95)
    assert naive < low <= ours <= high


@pytest.mark.parametrize(
    ("process", "count", "doubtful"),
    [
        ("Polyak-Ruppert", 100, False),
        ("Estimates, normal", 20, True),
        ("Estimates, normal, 8th mean", 100, True),
        ("Running mean, lognormal", 100, True),
    ],
)
def test_an_interval_covers_an_exact_slope_or_says_that_it_is_doubtful(process, count, doubtful):
    trials = 150
    found = rates(PROCESSES[process], count, range(trials))
    assert found.silent * trials <= stats.binom.ppf(0.999, trials, 0.05)
    assert found.alarms * trials <= stats.binom.ppf(0.999, trials, 0.02)
    assert found.warned > 0.8 if doubtful else found.warned < 0.05


def test_a_doubt_reaches_the_notes_and_does_not_excuse_a_clearly_wrong_slope():
    study = study_of(lambda n, z: z / n, replications=25)
    assert study.slopes["error"].verdict == "flatter"
    assert "cannot be trusted" in study.notes[-2]  # the last is on the forecast


@pytest.mark.parametrize(
    ("steps", "window"),
    [(1, (1, 1)), (20, (5, 20)), (60, (15, 60)), (100, (15, 100)), (1000, (100, 1000))],
)
def test_the_default_window(steps, window):
    assert default_window(steps) == window


def test_without_a_reference_the_error_is_the_spread_and_says_so():
    study = study_of(lambda n, z: 5 + z / n**2, reference=False)
    assert study.table.error.to_numpy() == pytest.approx(
        study.trajectories[:, :, 0].std(axis=0, ddof=1)
    )
    assert any("cannot see bias" in note for note in study.notes)


def test_a_log_factor_makes_the_theory_a_band():
    problem = mlsa.problems.ImpliedVolatility(scheme="euler")
    slopes = mlsa.study(problem, mlsa.RobbinsMonro(steps=30), replications=1).slopes
    n = np.array([8, 30])
    with_log = 4 + 2 * np.diff(np.log(np.log(np.e + n)))[0] / np.diff(np.log(n))[0]
    assert slopes["cost"].theory_band == pytest.approx((4, with_log), abs=0.01)
    assert slopes["complexity"].theory_band == pytest.approx((-with_log / 2, -2), abs=0.01)
    assert slopes["cost"].fitted > 4.4  # beyond the margin of the pure power
    assert slopes["cost"].verdict == "agrees"
