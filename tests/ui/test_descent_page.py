import pytest

from mlsa.ui.topics import DESCENT, DESCENT_VIEWS
from tests.support.pages import Page


@pytest.fixture
def page():
    page = Page(DESCENT)
    page.set("method.steps", 500)
    page.set(".replications", 40)
    return page


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_a_run_with_rivals(page, dimension):
    page.set("problem.dimension", dimension)
    page.set("Compare with other variants", ["newton"])
    page.set("Compare with other gradients", ["spsa"])
    page.run()
    assert list(page.jobs) == ["central, averaged", "central, Newton", "SPSA, averaged"]
    assert "Second moment: predicted" in page.text
    assert all(f"Limit law: {label}" in page.text for label in page.jobs)


def test_divergence_is_explained(page):
    page.set("method.gain", 1e4)
    assert "Try Gain = 1," in page.text
    page.run()
    assert "40 diverged" in page.text


@pytest.mark.parametrize(("sweep", "studies"), [("gain", 15), ("weight-exponent", 8)])
def test_the_constants_of_all_variants(page, sweep, studies):
    page.view(DESCENT_VIEWS[1])
    page.set(".sweep", sweep)
    page.run()
    assert len(page.jobs) == studies
    assert "Asymptotic mean squared error" in page.text
