"""Comparing runs on any page, and going on with one."""

import pytest

import mlsa
from mlsa.ui.runs.groups import SavedRun
from mlsa.ui.screens import pins
from mlsa.ui.topics import APPROXIMATION, DESCENT, ESTIMATORS, LEVELS, SAMPLE_AVERAGE
from tests.support.pages import Page
from tests.support.synthetic import stopped

FEW = {".replications": 4}
PAGES = {
    APPROXIMATION: (FEW | {"method.steps": 5}, "method.gain", 0.3, "Gain = 0.3"),
    LEVELS: ({"levels.samples": 500}, "problem.scheme", "milstein", "Scheme = Milstein"),
    ESTIMATORS: (FEW | {"method.tolerances": "2, 1"}, "problem.payoff", "asian", "Payoff = Asian"),
    SAMPLE_AVERAGE: (FEW | {"method.tolerances": "3, 2"}, "problem.level", 0.9, "Level = 0.9"),
    DESCENT: (FEW | {"method.steps": 5}, "method.gradient", "spsa", "Gradient = SPSA"),
}


def small(topic):
    page = Page(topic)
    for key, value in PAGES[topic][0].items():
        page.set(key, value)
    return page


@pytest.mark.parametrize("topic", PAGES, ids=lambda topic: topic.path)
def test_runs_are_pinned_named_and_removed_alone(topic):
    page, (_, key, value, words) = small(topic), PAGES[topic]
    before = page.value(key)
    page.run()
    page.click("Pin this run")
    page.set(key, value)
    page.run()
    page.click("Pin this run")
    page.set("view", pins.VIEW)
    assert f"{words}** |" in page.text  # and none of the defaults that followed it
    page.test.main.text_input[0].set_value("![mine](x)")
    page.click("Remove B")
    assert [pin.name for pin in page.tab.pins[topic.path]] == ["![mine](x)"]
    assert not any("![mine]" in markdown.value for markdown in page.test.markdown)
    assert "**This run: " in page.text
    page.click("Use A's settings")
    assert page.value(key) == before


def test_a_stopped_run_continues_to_the_numbers_of_an_unbroken_one():
    page = small(ESTIMATORS)
    page.run()
    whole = {label: job.snapshot() for label, job in page.jobs.items()}
    page.jobs["single level"] = SavedRun(stopped(whole["single level"], 2))
    page.unfold()
    assert "Stopped: 2 of 4" in page.text
    page.run("Continue")
    assert "Finished: 4 of 4" in page.text
    for label, job in page.jobs.items():
        assert job.snapshot().table.equals(whole[label].table)
        assert job.snapshot().seconds > whole[label].seconds  # it began with the earlier time


def test_an_inconclusive_run_continues_with_more_replications_and_one_that_agrees_does_not():
    page = Page(APPROXIMATION)
    page.set("preset", "classical-robbins-monro")
    page.set("method.steps", 1000)
    page.set(".replications", 128)
    page.run()
    assert "inconclusive at ±0.05" in page.text
    page.run("Continue to")
    count, study = page.value(".replications"), page.jobs[""].snapshot()
    assert count >= 256
    assert study.table.equals(mlsa.study(study.problem, study.method, replications=count).table)
    page.set(".replications", 5000)
    page.run()
    assert "agrees within ±0.05" in page.text
    assert not [button for button in page.test.button if button.label.startswith("Continue")]


def test_undo_takes_back_a_preset_and_then_each_edit():
    page = Page(APPROXIMATION)
    page.set("method.steps", 12)
    page.set("method.gain", 0.25)
    page.set("preset", "gain-too-small")
    page.click("Undo")
    assert (page.value("method.steps"), page.value("method.gain")) == (12, 0.25)
    page.click("Undo")
    page.click("Undo")
    assert page.value("preset") == "volatility-robbins-monro"


def test_a_method_that_becomes_its_own_rival_changes_places_with_it():
    page = small(ESTIMATORS)
    page.set("method.name", "monte-carlo")
    assert page.value("Compare with") == ["multilevel"]


def test_a_folded_setting_that_is_set_is_still_named():
    page = Page(APPROXIMATION)
    page.draft.set("problem", "strike", 12.5)
    page.set(".seed", 2)
    assert "Set: Strike = 12.5." in page.text
