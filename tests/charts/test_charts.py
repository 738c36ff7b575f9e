import numpy as np
import pytest

import mlsa
from mlsa.charts.slopes import slope_data
from mlsa.charts.trajectories import trajectory_data
from tests.support.synthetic import study_of


@pytest.mark.parametrize(("name", "theory"), [("error", -2), ("cost", 4), ("complexity", -2)])
def test_the_theory_line_has_the_theorys_slope_whatever_was_measured(name, theory):
    line = slope_data(study_of(lambda n, z: z / n), name).query("line == 'theory'")
    assert np.polyfit(np.log(line.x), np.log(line.y), 1)[0] == pytest.approx(theory)


def test_the_chart_shows_the_table_and_shades_the_window():
    study = study_of(lambda n, z: z / n**2)
    data = slope_data(study, "error")
    shown = data.query("line == 'measured'")[["x", "y", "low", "high"]]
    assert np.array_equal(shown, study.table[["n", "error", "error_low", "error_high"]])
    assert data.query("part == 'window'")[["x", "high"]].to_numpy().tolist() == [[15, 100]]


@pytest.mark.parametrize("errors", [lambda n, z: 0 * z, lambda n, z: z * (n > 20)])
def test_no_zero_reaches_a_log_axis(errors):
    study = study_of(errors)
    for name in study.slopes:
        assert not (slope_data(study, name)[["x", "y", "low", "high"]] <= 0).any(axis=None)
    assert not (trajectory_data(study).error <= 0).any()


def test_without_theory_there_is_no_line():
    study = study_of(lambda n, z: z, method=mlsa.RobbinsMonro(gain_exponent=2))
    assert "theory" not in set(slope_data(study, "error").line)


def test_the_notebook_chart_is_valid_and_carries_the_verdicts():
    panels = study_of(lambda n, z: z / n**2).chart().to_dict(validate=True)["hconcat"]
    assert panels[1]["title"]["subtitle"] == "theory 4.00, measured 4.00: agrees"


def test_the_worst_replication_is_among_the_trajectories():
    study = study_of(lambda n, z: z / n**2)
    worst = trajectory_data(study).query("run == 'worst'").error.iloc[-1]
    assert worst == np.abs(study.trajectories[:, -1, 0] - 0.2).max()
