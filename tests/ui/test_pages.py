"""The pages' logic, without a browser. Live ticks need one: see test_browser.py."""

import tomllib

import pytest
import streamlit
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.testing.v1 import AppTest

from mlsa.kernels.throughput import Throughput
from mlsa.ui.locations import APP_FOLDER, ROUTER
from mlsa.ui.topics import APPROXIMATION
from tests.support.pages import Page


@pytest.fixture
def app():
    return Page(APPROXIMATION)


def test_the_app_is_set_to_stay_on_this_computer():
    config = tomllib.loads((APP_FOLDER / ".streamlit" / "config.toml").read_text("utf-8"))
    assert config["server"]["address"] == "127.0.0.1"
    assert config["browser"]["gatherUsageStats"] is False


def test_home_offers_a_few_ways_in():
    home = AppTest.from_file(str(ROUTER), default_timeout=60).run()
    home.session_state["tab_session"].stop()
    assert not home.exception
    ways = {"Start the lessons", "Change this run", "Type your own model"}
    assert {button.label for button in home.button} >= ways


def test_the_prediction_follows_the_widgets(app):
    assert r"error $\sim n^{-2}$, cost $\sim n^{4}$" in app.text
    app.set("method.noise_exponent", 1.0)
    assert app.value("method.bias_exponent") == 1  # it follows r2 until it is set
    assert r"error $\sim n^{-1}$, cost $\sim n^{2}$" in app.text
    app.set("method.gain_exponent", 1.2)
    assert "no rate for the error" in app.text
    assert "finite sum" in app.text


def test_another_method_brings_its_own_defaults(app):
    app.set("method.steps", 30)
    app.set("method.name", "polyak-ruppert")
    values = [app.value(f"method.{key}") for key in ("steps", "gain", "gain_exponent")]
    assert values == [30, 1, 0.9]


def test_results_are_marked_only_while_the_widgets_differ(app):
    app.set("method.steps", 20)
    app.run()
    assert "Finished: 200 of 200" in app.text
    assert "Out of date" not in app.text
    app.set(".seed", 2)
    assert "They had Seed = 1." in app.text
    app.set(".seed", 1)
    assert "Out of date" not in app.text


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (".replications", 0, "Replications = 0 is not allowed"),
        ("method.gain", -1.0, "Gain = -1.0 is not allowed"),
        ("method.steps", 10**9, "over the budget"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(app, key, value, message):
    app.set("method.steps", 10)
    app.run()
    app.set(key, value)
    assert message in app.text
    jobs = app.jobs
    app.click("Run")
    assert app.jobs is jobs
    assert app.value(key) == value
    assert "Finished: 200 of 200" in app.text


def test_a_run_past_the_budget_is_mended_in_one_click(app, monkeypatch):
    app.set("method.steps", 1000)
    assert "over the budget" in app.text
    monkeypatch.setattr(Throughput, "speed", 1e7)  # as if another run had just measured it anew
    app.click("Use Steps")
    assert "over the budget" not in app.text


def test_typed_text_stays_text(app):
    app.open("More on the method")
    app.set("method.start", "![x](y) **bold**")
    assert any("![x](y) **bold**" in text.value for text in app.test.text)
    assert not any("![x]" in markdown.value for markdown in app.test.markdown)


def test_a_page_that_is_left_has_its_timers_forgotten_before_the_switch(monkeypatch):
    def script():
        import streamlit as st

        from mlsa.ui.runs import current_tab

        st.fragment(lambda: st.text("tick"), run_every=1)()
        current_tab.switch_page("elsewhere")

    held = []
    monkeypatch.setattr(
        streamlit,
        "switch_page",
        lambda _: held.append(list(get_script_run_ctx().fragment_storage._fragments)),
    )
    assert not AppTest.from_function(script, default_timeout=60).run().exception
    assert held == [[]]
