"""The stochastic approximation page's other views."""

import numpy as np
import pytest

import mlsa
from mlsa.charts.limits import histogram_data
from mlsa.charts.regimes import regime_data
from mlsa.experiments.experiment import design_of
from mlsa.ui.controls import form
from mlsa.ui.topics import APPROXIMATION_VIEWS
from tests.support.pages import Page

RUN, MAP, SWEEP = APPROXIMATION_VIEWS


def classical(view):
    page = Page(view)
    page.set("preset", "classical-robbins-monro")
    page.set("method.steps", 1000)
    return page


def test_the_optimal_button_brings_the_theorem_back():
    page = Page(MAP)
    page.set("preset", "gain-too-small")
    assert "The gain is too small" in page.text
    page.click("Use optimal settings")
    assert "The gain is too small" not in page.text
    assert page.value("method.gain") > 2 / 5.1


def test_a_sweep_runs_each_value_and_leaves_the_single_run_alone():
    page = classical(RUN)
    page.run()
    single = page.jobs
    page.view(SWEEP)
    page.set(".sweep_values", "0.2, 2")
    page.run()
    assert list(page.jobs) == ["gain 0.2", "gain 2"]
    assert "Theory **−0.20**, measured **−0.20**" in page.text
    page.set(".sweep", "weight-exponent")
    assert "has no rate to sweep by its Weight exponent" in page.text
    page.view(RUN)
    assert page.jobs is single


@pytest.mark.parametrize("view", APPROXIMATION_VIEWS, ids=lambda view: view.view)
def test_every_view_takes_a_method_with_tolerances(view):
    page = Page(view)
    page.set("preset", "coupled-levels")
    assert ("cannot run" in page.text) == (view is SWEEP)


def test_the_sweeps_curve_has_the_kink():
    values = SWEEP.tables("volatility-robbins-monro") | {"sweep_values": [0.05, 1]}
    _, curve = SWEEP.read(values).topic_data
    assert curve.error.to_numpy() == pytest.approx(-np.minimum(2, 5.5981019 * curve.x))


def test_the_map_shows_the_rate_the_region_and_the_choice():
    data = regime_data(
        design_of(mlsa.load("volatility-polyak-ruppert")),
        ("noise_exponent", "weight_exponent"),
        "error",
    )
    cells = data.query("part == 'cell' and left >= 0.2")
    assert cells.value.to_numpy() == pytest.approx(
        np.minimum((1 + cells.left) / 2, 1 + cells.bottom)
    )
    edges = data.query("part == 'edge'")
    assert (edges.y >= edges.x / 2 - 0.25).all()  # r3 ≥ r2/2, to within a cell
    assert data.query("part == 'here'")[["x", "y"]].to_numpy().tolist() == [[3, 2]]


def test_the_scaled_errors_have_the_spread_of_the_limit_law(preset_study):
    bars = histogram_data(preset_study("classical-polyak-ruppert")).query("part == 'bar'")
    second_moment = (((bars.x + bars.x2) / 2) ** 2 * bars.y * (bars.x2 - bars.x)).sum()
    assert second_moment == pytest.approx(1, abs=0.1)  # (noise / λ)²


def test_on_the_fixed_schedule_the_last_exponent_moved_leads():
    page = Page(RUN)
    page.set("preset", "fixed-schedule")
    page.set("method.noise_exponent", 1.5)
    page.set("method.bias_exponent", 0.5)
    assert page.value("method.noise_exponent") == 0.75
    page.view(SWEEP)
    page.set(".sweep", "noise-exponent")
    assert "cannot run" not in page.text


def test_a_stale_widget_cannot_write_its_old_value_back():
    page = Page(RUN)
    before = page.draft.widget_keys.copy()
    page.set("preset", "gain-too-small")
    after = page.draft.widget_keys
    assert before["method.gain"] != after["method.gain"]
    assert before["method.steps"] == after["method.steps"]


def test_an_edit_that_interrupts_the_sidebar_would_find_its_widget(monkeypatch):
    page, midway, name = Page(RUN), [], form.SidebarForm.name
    before = page.draft.widget_keys["method.steps"]

    def watched(own, *given):
        midway.append(own._draft.widget_keys.get("method.steps"))
        name(own, *given)

    monkeypatch.setattr(form.SidebarForm, "name", watched)
    page.set(".seed", 2)
    assert set(midway) == {before}
