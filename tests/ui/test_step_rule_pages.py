"""Choosing a step rule in the app."""

import pytest

import mlsa
from mlsa.problems import ImpliedVolatility
from mlsa.ui.topics import APPROXIMATION, APPROXIMATION_VIEWS, DESCENT, DESCENT_VIEWS
from tests.support.pages import Page


@pytest.mark.parametrize("topic", [APPROXIMATION, DESCENT], ids=lambda topic: topic.path)
@pytest.mark.parametrize("rule", ["kesten", "momentum", "adam"])
def test_a_rule_runs_from_the_sidebar(topic, rule):
    page = Page(topic)
    page.set("method.steps", 20)
    page.set(".replications", 5)
    page.set("method.rule", rule)
    page.run()
    assert {job.snapshot().method.rule for job in page.jobs.values()} == {rule}
    assert "Finished" in page.text


def test_a_gain_is_kept_unless_its_units_change():
    page = Page(APPROXIMATION)
    page.set("method.gain", 0.123)
    page.set("method.rule", "kesten")
    assert page.value("method.gain") == 0.123
    page.set("method.rule", "adam")
    assert (
        page.value("method.gain")
        == mlsa.RobbinsMonro(rule="adam").filled(ImpliedVolatility()).gain
        != 0.123
    )


@pytest.mark.parametrize(
    ("topic", "view"), [(APPROXIMATION, APPROXIMATION_VIEWS[1]), (DESCENT, DESCENT_VIEWS[1])]
)
def test_views_of_the_theorems_ask_for_the_plain_rule(topic, view):
    page = Page(topic)
    page.set("method.rule", "momentum")
    page.view(view)
    assert "the plain rule" in page.text + " ".join(code.value for code in page.test.code)
