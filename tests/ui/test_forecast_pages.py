"""The forecast on the method pages."""

import threading

import pytest
from playwright.sync_api import expect

import mlsa
from mlsa.charts.forecasts import parts_data
from mlsa.charts.slopes import Overlay, slope_data
from mlsa.studies.results import analysis_of, unstarted_study
from mlsa.ui.runs import forecasting
from mlsa.ui.topics import APPROXIMATION, DESCENT, ESTIMATORS, SAMPLE_AVERAGE
from tests.support.browsing import enter, run
from tests.support.pages import Page


@pytest.mark.parametrize(
    "topic", [APPROXIMATION, DESCENT, ESTIMATORS, SAMPLE_AVERAGE], ids=lambda topic: topic.path
)
def test_a_page_opens_with_its_forecast(topic):
    page = Page(topic)
    assert "**Forecast:** an error of" in page.text
    page.open("The three parts of the error")
    assert "how far the runs scatter" in page.text


def test_the_offered_replications_are_set_by_a_click():
    page = Page(APPROXIMATION)
    page.draft.load("classical-robbins-monro")
    page.set(".replications", 30)
    needed = mlsa.load("classical-robbins-monro").forecast().replications_needed
    page.click(f"Use {needed:,} replications")
    assert page.value(".replications") == needed > 30


def test_a_slow_survey_leaves_the_controls_working(monkeypatch):
    page, release, make = Page(APPROXIMATION), threading.Event(), forecasting._forecast
    monkeypatch.setattr(forecasting, "_forecast", lambda design: release.wait(60) and make(design))
    page.waits_for_forecasts = False
    try:
        page.set("method.gain", 0.4321)
        page.set("method.steps", 12)
        assert "working it out" in page.text
        assert page.value("method.steps") == 12
    finally:
        release.set()


def test_the_theorys_line_is_where_the_forecast_is_heading_whatever_was_measured(volatility):
    method = mlsa.RobbinsMonro(steps=25, gain=3)
    study = mlsa.study(volatility, method, replications=20)
    before, after = (
        slope_data(each, "error", Overlay.of(study)).query("line == 'theory'")
        for each in (unstarted_study(analysis_of(study).design), study)
    )
    assert before.y.tolist() == after.y.tolist()
    far = mlsa.forecast(volatility, method.replace(steps=2000)).table.iloc[-1]
    assert after.y.iloc[-1] * (2000 / 25) ** -2 == pytest.approx(far.error, rel=0.15)


def test_the_parts_chart_draws_the_forecasts_own_numbers():
    forecast = mlsa.load("gain-too-small").forecast()
    start = parts_data(forecast).query("line == 'start'")
    assert start.y.tolist() == forecast.table.start.tolist()
    assert forecast.chart().to_dict()


def test_the_curve_follows_a_control_and_the_run_is_laid_over_it(page, address):
    page.goto(f"{address}/stochastic-approximation")
    lines = ".st-key-slope-error .mark-line.role-mark path"
    current, faint = (page.locator(f"{lines}[opacity='{x}']") for x in (0.5, 0.3))
    expect(current).to_have_count(1)
    expect(faint).to_have_count(0)
    first = current.get_attribute("d")
    enter(page, "Steps n", 25)
    expect(faint).to_have_count(1)
    expect(current).not_to_have_attribute("d", first)
    enter(page, "Gain", 3)
    expect(page.get_by_text("each step overshoots")).to_be_visible()
    run(page)
    expect(page.locator(".st-key-forecast")).to_contain_text("The run matches its forecast")
    expect(page.locator(".st-key-notes")).to_contain_text("would show in a run of about")
    expect(current).to_have_count(1)
    expect(faint).to_have_count(0)
