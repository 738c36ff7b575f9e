import pytest

from mlsa.ui.topics import ESTIMATORS, LEVELS
from tests.support.pages import Page


@pytest.fixture
def estimators():
    page = Page(ESTIMATORS)
    page.set(".replications", 20)
    page.set("method.tolerances", "0.4, 0.2, 0.1")
    return page


def test_rivals_run_beside_the_method_and_the_saving_is_stated(estimators):
    estimators.set("Compare with", ["single-level", "extrapolated"])
    estimators.run()
    assert list(estimators.jobs) == ["multilevel", "single level", "extrapolated"]
    assert "At ε = 0.1, multilevel saves a factor of" in estimators.text
    estimators.set("Compare with", [])
    assert "Out of date" in estimators.text


def test_a_rival_that_cannot_run_is_named_and_the_rest_goes_on(estimators):
    estimators.set("problem.name", "random-pde")
    estimators.set("Compare with", ["accelerated"])
    estimators.run()
    assert "Not run (accelerated)" in estimators.text
    assert "Finished: 20 of 20" in estimators.text


def test_a_tolerance_past_the_budget_is_refused_and_mended_in_one_click(estimators):
    estimators.set("method.tolerances", "1e-6")
    assert "over the budget" in estimators.text
    estimators.click("Use larger tolerances")
    assert "over the budget" not in estimators.text


def test_a_worthless_option_has_no_slope(estimators):
    estimators.open("More on the problem")
    estimators.set("problem.strike", 1e6)
    estimators.run()
    assert "measured **no slope**" in estimators.text


@pytest.mark.parametrize("problem", LEVELS.problems(None))
def test_the_levels_page_takes_every_problem(problem):
    page = Page(LEVELS)
    page.set("problem.name", problem)
    page.set("levels.samples", 1000)
    page.run()
    page.open("A fine and a coarse path")
    assert all(f"Declared {symbol}" in page.text for symbol in "αβγ")
    pathless = problem in ("linear", "nested-cvar")
    assert (
        "no path to draw" in " ".join(caption.value for caption in page.test.caption)
    ) == pathless
    assert len(page.test.get("vega_lite_chart")) == 4 - pathless
