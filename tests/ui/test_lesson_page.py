"""A lesson's page, without a browser: what is hidden, what is scored, and where links lead."""

from pathlib import Path

import pytest

from mlsa.ui.lessons.lesson import every_setting
from mlsa.ui.lessons.library import built_in, lessons_in
from mlsa.ui.lessons.topic import LessonTopic
from tests.support.lessons import LessonPage, link_to

RELEASED = lessons_in(Path(__file__).parents[1] / "released" / "lessons")
ROOT = built_in()["noisy-root"]


def predicted(choice, topic=ROOT, choices=None):
    page = LessonPage(link_to(topic, choices))
    page.go_to("Predict")
    page.choose(choice)
    page.click("Run")
    return page


@pytest.mark.parametrize("stage", ["Watch", "Predict", "Explain", "Exercise"])
def test_before_the_prediction_no_stage_shows_the_forecast_or_the_theory(stage):
    page = LessonPage(link_to(ROOT))
    page.go_to(stage)
    (chart,) = page.test.get("vega_lite_chart")
    assert "forecast" not in chart.proto.spec
    assert "Theory" not in page.text
    assert "Forecast" not in page.text
    assert not page.tab.runs


def test_a_control_moves_the_forecast_without_a_run():
    page = predicted(0)
    (run,) = page.tab.runs.values()
    page.set("control0", 1)
    assert "**Forecast:** the slope **−0.2" in page.text
    assert list(page.tab.runs.values()) == [run]


def test_a_right_prediction_stays_right_through_the_exercise_and_cannot_be_changed():
    page = predicted(0)
    assert "As you predicted" in page.text
    assert page.test.radio[0].disabled
    page.go_to("Exercise")
    page.set("control0", 4)
    page.click("Run")
    assert "Not yet" in page.text
    assert "freezes too early" in page.text
    assert "What you have learned" not in page.text
    page.set("control0", 2)
    assert "Not yet" not in page.text
    assert "Solved" not in page.text
    page.click("Run")
    assert "Solved" in page.text
    assert "What you have learned" in page.text
    page.go_to("Predict")
    assert "As you predicted" in page.text
    assert "Not as you" not in page.text


def test_a_wrong_prediction_stays_wrong_when_other_settings_would_bear_it_out():
    page = predicted(2)
    page.go_to("Exercise")
    page.click("Show the answer")
    page.click("Set the controls to this, and run")
    assert "Solved" in page.text
    assert "Theory **−0.50**" in page.text
    page.go_to("Predict")
    assert "Not as you predicted" in page.text
    page.click("Begin this lesson again")
    page.go_to("Predict")
    assert page.test.radio[0].value is None
    assert "predicted" not in page.text


def test_a_link_with_other_settings_asks_for_a_prediction_about_those():
    assert "As you predicted" in predicted(2, choices=[2, 1]).text


def test_an_explanation_has_none_of_the_engines_notes():
    page = predicted(1, built_in()["not-yet-asymptotic"])
    page.go_to("Explain")
    (run,) = page.tab.runs.values()
    notes = run.results()[0][""].notes
    assert notes
    assert "the window is too early" in page.text.replace("[window](#term-window)", "window")
    assert not [note for note in notes if note[-40:] in page.text]


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_link_to_any_setting_of_a_lesson_opens_that_lesson_unchanged(name):
    old, new = RELEASED[name], built_in()[name]
    old.check()
    for choices in every_setting(old.lesson.controls):
        document = old.read(old.lesson.tables(choices, seed=77)).document
        assert new.read(new.matching_tables(document)).document.filled == document.filled


def test_a_released_lesson_file_travels_in_its_link_and_can_be_done_to_its_end():
    own = LessonTopic("your-file", RELEASED["small-gain"].data, "mine.toml", in_one_tab=True)
    page = predicted(1, own)
    assert page.address == "lesson-from-a-link"
    assert "As you predicted" in page.text
    page.go_to("Explain")
    assert "and not just a constant" in page.text
    page.go_to("Exercise")
    page.click("Show the answer")
    page.click("Set the controls to this, and run")
    assert "Theory **−0.25**" in page.text


def test_a_link_to_a_lesson_that_the_server_lacks_says_so_and_shows_no_answer():
    page = LessonPage(link_to(LessonTopic("week-9", ROOT.data, "week-9.toml")))
    assert page.address == "lessons"
    assert "a lesson that this server does not have" in page.text
    page.click("Open the experiment")
    assert page.address == "stochastic-approximation"
    assert page.tab.histories["stochastic-approximation"].values["method"]["gain"] == 0.8
