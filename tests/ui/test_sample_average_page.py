from mlsa.charts.objectives import objective_data
from mlsa.ui.topics import SAMPLE_AVERAGE
from tests.support.pages import Page


def test_a_run_shows_objectives_and_tables_and_leads_on_to_the_gap():
    page = Page(SAMPLE_AVERAGE)
    page.set(".replications", 20)
    page.set("method.tolerances", "0.6, 0.3")
    page.run()
    page.unfold()
    assert list(page.jobs) == ["multilevel", "single level"]
    assert (
        "| tolerance | h | bias | variance | error | beyond tolerance | cost | value |" in page.text
    )
    assert "**For** an ε-optimal point" in page.text
    data = objective_data(page.jobs["multilevel"].snapshot(), 1)
    lowest = data.groupby(["run", "part"]).y.min().unstack()
    assert len(lowest) == 7
    assert (lowest.curve > lowest.best - 1e-9).all()

    page.click("Judge a candidate")
    assert "CVaR of a put, by optimality gap" in page.text
    assert page.jobs["multilevel"].snapshot().method.name == "optimality-gap"
    page.click("Undo")
    assert (page.value("method.name"), page.value("Compare with")) == (
        "sample-average",
        ["single-level"],
    )
    page.click("Redo")
    page.set("method.candidate", "23")
    page.run()
    assert "which covers the true gap in" in page.text
    page.set("method.candidate", "3")
    assert "is no point of the box [23, 25]" in page.text


def test_the_box_follows_the_level_and_one_that_binds_is_the_first_thing_said():
    page = Page(SAMPLE_AVERAGE)
    page.set("problem.level", 0.99)
    assert "Exact value: **38.16" in page.text
    page.open("More on the problem")
    page.set("problem.lower", 23.0)
    page.set("problem.upper", 25.0)
    assert page.test.main.text[0].value.startswith("The true optimum is 38.169")


def test_the_plus_beside_the_level_keeps_it_below_one():
    page = Page(SAMPLE_AVERAGE)
    levels = []
    for _ in range(6):
        page.set("problem.level", page.value("problem.level") + page.step("problem.level"))
        levels.append(page.value("problem.level"))
    assert levels == [0.96, 0.97, 0.98, 0.99, 0.991, 0.992]
