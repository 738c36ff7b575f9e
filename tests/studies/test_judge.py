"""`mlsa.judge` on arrays: against studies, against known slopes, and on what should mislead it."""

import numpy as np
import pytest

import mlsa
from mlsa.problems import Linear, Option
from tests.support.known_slopes import PROCESSES, judged, rates

N = np.array([10, 20, 50, 100, 200, 500, 1000])
H = 2.0 ** -np.arange(2, 8)


def normals(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (Linear(), mlsa.RobbinsMonro(steps=500, gain=1.5)),
        (Linear(), mlsa.PolyakRuppert(steps=40)),
        (Option(scheme="milstein"), mlsa.MultilevelMonteCarlo(tolerances=[8, 4, 2, 1, 0.5])),
    ],
    ids=["long", "short", "tolerances"],
)
def test_a_studys_own_errors_give_that_studys_table_and_slopes(problem, method):
    study = mlsa.study(problem, method, replications=150)
    table, theirs = study.table, study.slopes["error"]
    errors = study.trajectories[..., 0] - study.reference[0]
    ours = mlsa.judge(table.iloc[:, 0], errors, table.cost, theory=theirs.theory)
    for column in ("error", "error_low", "error_high", "cost", "local_slope"):
        np.testing.assert_allclose(ours.table[column], table[column], rtol=1e-12)
    slope = ours.slopes["error"]
    assert (slope.window, slope.verdict) == (theirs.window, theirs.verdict)
    assert (slope.fitted, slope.low, slope.high) == pytest.approx(
        (theirs.fitted, theirs.low, theirs.high)
    )
    for name in ("cost", "complexity"):
        assert ours.slopes[name].fitted == pytest.approx(study.slopes[name].fitted)
    assert len(ours.chart().to_dict()["hconcat"]) == 3


def test_the_fit_is_least_squares_on_the_root_mean_square_whatever_the_signs_and_the_order():
    errors = normals(300, len(H)) * H**0.5
    exact = np.polyfit(np.log(H[-4:]), np.log(np.sqrt((errors**2).mean(axis=0)))[-4:], 1)[0]
    for points, given in ((H, errors), (H, abs(errors)), (H[::-1], errors[:, ::-1])):
        result = mlsa.judge(points, given)
        assert result.slopes["error"].fitted == pytest.approx(exact)
        assert (list(result.slopes), result.slopes["error"].verdict) == (["error"], "no-theory")
        assert result.table["h"].tolist() == H.tolist()


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize(
    ("theory", "verdict"), [(0.5, "agrees"), (1, "flatter"), (0.25, "steeper")]
)
def test_a_wrong_theory_is_told_from_the_right_one(theory, verdict, independent):
    errors = normals(4000, len(H)) * H**0.5
    slope = mlsa.judge(H, errors, theory=theory, independent=independent).slopes["error"]
    assert slope.verdict == verdict
    assert "theorems" not in slope.explanation
    assert ("not this method's" in slope.explanation) == (verdict != "agrees")


def test_the_causes_are_a_studys():
    def cause(errors, theory=-0.5):
        return mlsa.judge(N, errors, theory=theory).slopes["error"].explanation

    noise = normals(400, len(N)) / N**0.5
    assert "A bias floor" in cause(noise + 0.2)
    assert "Too few replications: the interval" in cause(noise[:60])
    outlier = noise.copy()
    outlier[0, -1] = 5
    assert "One replication dominates" in cause(outlier)


def test_a_theory_with_the_wrong_sign_for_a_shrinking_step_is_pointed_out():
    slope = mlsa.judge(H, normals(400, len(H)) * H, theory=-1).slopes["error"]
    assert slope.verdict != "agrees"
    assert slope.explanation.endswith("positive against a step that shrinks. Try 1.")


@pytest.mark.parametrize("theory", [None, -0.5, -2])
def test_a_single_column_has_a_slope_and_says_that_it_has_no_interval(theory):
    result = mlsa.judge(N, 3 / N**0.5, theory=theory)
    slope = result.slopes["error"]
    assert (slope.fitted, slope.low) == (pytest.approx(-0.5), None)
    assert slope.verdict == ("inconclusive" if theory else "no-theory")
    assert "no interval" in result.notes[0]
    assert result.chart().to_dict()


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_failed_runs_are_counted_and_then_nothing_agrees(failure, independent):
    errors = normals(4000, len(N)) / N**0.5
    errors[:3, -1] = failure
    result = mlsa.judge(N, errors, theory=-0.5, independent=independent)
    assert (result.replications, result.slopes["error"].verdict) == (3997, "inconclusive")
    assert result.notes[0].startswith("3 of ")


def test_independent_errors_may_have_a_count_of_their_own_at_each_point():
    errors = np.ma.array(normals(8000, len(N)) / N**0.5)
    errors[4000:, -2:] = np.ma.masked
    errors.data[4000:, -2:] = 99
    result = mlsa.judge(N, errors, theory=-0.5, independent=True)
    assert result.slopes["error"].verdict == "agrees"
    assert "4,000 to 8,000 independent errors" in result.notes[0]
    assert "say that the errors are independent" in mlsa.judge(N, errors, theory=-0.5).notes[0]


def test_costs_are_judged_against_their_own_theory():
    result = mlsa.judge(H, normals(4000, len(H)) * H, H**-3, theory=1, cost_theory=-3)
    assert [slope.verdict for slope in result.slopes.values()] == ["agrees"] * 3
    assert result.slopes["complexity"].theory == -3


@pytest.mark.parametrize("scale", [0, 1e-200, 1e200])
def test_extreme_errors_neither_overflow_nor_vanish(scale):
    slope = mlsa.judge(N, scale * normals(4000, len(N)) / N, theory=-1).slopes["error"]
    assert slope.verdict == ("agrees" if scale else "inconclusive")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((N, normals(len(N), 30)), {}, "pass errors.T"),
        ((N, normals(5, len(N), 2)), {}, "pass the lengths"),
        (([1, 2], [[1, 2], [1]]), {}, "rows of equal length"),
        (([1, 2], [1j, 2]), {}, "real numbers"),
        (([0, 1, 2], [1, 2, 3]), {}, "The point 0 cannot"),
        (([1, 2, 2], [1, 2, 3]), {}, "point 2 is given twice"),
        (([1], [1]), {}, "two points or more"),
        (([1, 2], [1, np.nan]), {}, "point 2 has the fewest"),
        (([1, 2], [1, 2], [1, -1]), {}, "A cost is -1"),
        (([1, 2], [1, 2], [1, 2, 3]), {}, r"costs has the shape \(3,\)"),
        ((N,), {}, "errors is missing"),
        (("nowhere.csv",), {}, "cannot be read"),
        ((N, N), {"theory": "-1/2"}, "is not a slope"),
        ((N, N), {"theory": np.nan}, "is not a slope"),
        ((N, N), {"cost_theory": 1}, "but no costs"),
        ((N, N), {"window": (11, 19)}, "fewer than two of the points"),
        ((N, N), {"moment": 0}, "moment = 0"),
        ((np.arange(1, 1002),) * 2, {}, "at most 1,000"),
        ((N, np.broadcast_to(1.0, (200_000, len(N)))), {}, "Keep the first 100,000"),
    ],
)
def test_bad_input_is_named_with_a_remedy(arguments, options, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.judge(*arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "independent"), [("Robbins-Monro", False), ("Estimates, normal", True)]
)
def test_its_intervals_cover_and_its_alarms_are_rare(name, independent):
    found = rates(judged(PROCESSES[name], independent), 100, range(1, 301))
    assert 0.9 <= found.covered <= 0.99  # three standard errors around 94.5%
    assert found.alarms < 0.02
