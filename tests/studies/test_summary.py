"""What results show when they are printed, and what `float` makes of them."""

import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import mlsa
from mlsa.algorithms.records import Status
from mlsa.methods.base import Method
from mlsa.notes import Caution
from mlsa.studies import results
from mlsa.studies.summary import ResultSummary
from tests.support.synthetic import stopped, study_of

LINEAR, SHORT = mlsa.problems.Linear(), mlsa.RobbinsMonro(steps=50)


def views(result):
    """The printed text, and the text of the HTML, which must be well formed."""
    page = ElementTree.fromstring(result._repr_html_())
    return [" ".join(text.split()) for text in (str(result), " ".join(page.itertext()))]


def number_after(word, text):
    return float(re.search(rf"{word} (-?[\d.]+(e[-+]\d+)?)", text)[1])


def assert_cautions_are_shown(result):
    cautions = [note for note in result.notes if isinstance(note, Caution)]
    assert cautions
    for text in views(result):
        assert all(f"Caution: {caution}" in text for caution in cautions)


def uncoupled(level, samples, parameters, generator):
    return generator.standard_normal(samples), 1 + generator.standard_normal(samples)


def test_a_study_shows_its_answer_and_its_slopes(volatility):
    study = mlsa.study(volatility, mlsa.RobbinsMonro(steps=20), replications=30)
    last, slope = study.table.iloc[-1], study.slopes["error"]
    for text in views(study):
        assert number_after("Estimate", text) == pytest.approx(float(study), abs=last.error / 10)
        assert number_after("Reference", text) == 0.2
        assert number_after("Error", text) == pytest.approx(last.error, rel=0.01)
        assert number_after("Cost", text) == pytest.approx(last.cost, rel=0.01)
        assert f"{slope.fitted:.2f} {slope.low:.2f} to {slope.high:.2f}" in text
    assert float(study) == study.trajectories[:, -1, 0].mean()


def test_a_solution_shows_its_interval():
    solution = mlsa.solve(mlsa.problems.Option(), tolerance=0.05)
    for text in views(solution):
        shown = [number_after(word, text) for word in ("Estimate", "95%:", r"\d to")]
        expected = np.concatenate([solution.estimate, solution.low, solution.high])
        assert shown == pytest.approx(expected, abs=0.005)
    assert float(solution) == solution.estimate[0]


def test_levels_show_their_rates_and_their_table():
    levels = mlsa.levels(mlsa.problems.Option(), levels=4, samples=1000)
    beta = levels.rates["variance_rate"]
    for text in views(levels):
        assert f"β {beta.declared:g} {beta.fitted:.2f}" in text
        assert all(f"{variance:.4g}" in text for variance in levels.table.variance)


def test_a_forecast_shows_its_last_row():
    forecast = mlsa.forecast(LINEAR, SHORT)
    for text in views(forecast):
        assert number_after("Error", text) == pytest.approx(forecast.table.error.iloc[-1], rel=0.01)
        assert f"{forecast.slopes['error']:.2f}" in text
        assert "budget" not in text
    assert "would pass its budget" in str(mlsa.forecast(LINEAR, SHORT.replace(steps=10**10)))


def test_cautions_are_shown():
    assert_cautions_are_shown(study_of(lambda n, z: z / n**2, lost=Status.DIVERGED))
    problem = mlsa.problems.CustomSampler(function=uncoupled)
    assert_cautions_are_shown(mlsa.levels(problem, levels=3, samples=500))
    unsolved = mlsa.solve(problem, tolerance=0.5)
    assert_cautions_are_shown(unsolved)
    assert str(unsolved).startswith("Not solved")
    with pytest.raises(mlsa.InputError, match=re.escape(f"not solved. {unsolved.notes[0]}")):
        float(unsolved)


def test_printing_neither_surveys_nor_forecasts(volatility, tmp_path, monkeypatch):
    fresh = mlsa.study(volatility, mlsa.RobbinsMonro(steps=8, gain=3), replications=30)
    mlsa.save_study(mlsa.study(volatility, fresh.method, replications=30), tmp_path / "study.json")
    saved = mlsa.load_study(tmp_path / "study.json")
    with monkeypatch.context() as patch:
        patch.setattr(Method, "level_survey", lambda *_: pytest.fail("It surveyed."))
        patch.setattr(results, "attempt_forecast", lambda *_: pytest.fail("It forecast."))
        assert not any("not been checked" in text for text in views(fresh))
        assert all("not been checked" in text for text in views(saved))
        assert all("not been checked" in text for text in views(mlsa.compare({"saved": saved})))
    assert saved.notes == fresh.notes
    assert str(saved) == str(fresh)


def test_a_study_without_a_finished_replication_has_no_answer():
    study = stopped(study_of(lambda n, z: z / n**2, replications=2), 0, 1)
    assert all("stopped Estimate none" in text for text in views(study))
    with pytest.raises(mlsa.InputError, match="None of the 2 replications has finished"):
        float(study)


def test_a_vector_is_no_float():
    study = mlsa.study(mlsa.problems.SmoothBowl(dimension=5), mlsa.KieferWolfowitz(steps=20))
    assert "…)" in str(study)
    with pytest.raises(mlsa.InputError, match=r"has 5 components.* \.estimate\[0\]"):
        float(study)


def test_every_place_of_a_summary_is_escaped():
    text = "<b>&\x1b"
    summary = ResultSummary(text, [(text, text)], [[[text], [text]]], [Caution(text), text])
    assert summary.html().count(html.escape(r"<b>&\x1b")) == 7
    assert summary.text().count(r"<b>&\x1b") == 7
