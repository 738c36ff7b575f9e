from mlsa.charts.objectives import objective_data
from mlsa.ui.topics import SAMPLE_AVERAGE
from tests.support.pages import Page


def test_a_run_shows_objectives_and_tables_and_leads_on_to_the_gap():
    page = Page(SAMPLE_AVERAGE)
    page.set(".replications", 20)
    page.set("method.tolerances", "0.6, 0.3")
    page.run()
    assert list(page.jobs) == ["multilevel", "single-level"]
    assert (
        "| tolerance | h | bias | variance | error | beyond tolerance | cost | value |" in page.text
    )
    assert "**For** an ε-optimal point" in page.text
    data = objective_data(page.jobs["multilevel"].snapshot(), 1)
    lowest = data.groupby(["run", "part"]).y.min().unstack()
    assert len(lowest) == 7
    assert (lowest.curve > lowest.best - 1e-9).all()

    page.click("Judge a candidate")
    page.set("method.candidate", "23")
    page.run()
    assert "which covers the true gap in" in page.text
    page.set("method.candidate", "3")
    assert "is no point of the box [23, 25]" in page.text
