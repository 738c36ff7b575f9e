"""The page Your model: its boxes, and what becomes of what is typed in them."""

import pytest

from mlsa.experiments.document import Document
from mlsa.problems import CustomObjective, CustomSde
from mlsa.studies.solution import SolveOptions
from mlsa.ui.controls import model_draft
from tests.support.pages import ModelPage
from tests.support.typed_models import CASES


@pytest.fixture
def page():
    """With two states and two noises."""
    page = ModelPage()
    page.set("States", "S, v")
    page.set("Brownian motions", 2)
    for label, text in (
        ("Initial value of v", "0.04"),
        ("Drift of v", "-v"),
        ("Diffusion of v, noise 2", "v"),
    ):
        page.set(label, text)
    return page


def test_a_missing_bracket_is_blamed_on_its_own_box(page):
    page.set("Diffusion of S, noise 1", "(sigma * S")
    assert "Diffusion of S, noise 1, at character 1: This bracket is never closed" in page.text
    page.set("Diffusion of S, noise 1", "sigma * S")
    assert page.tables["problem"]["diffusion"] == [["sigma * S", "0"], ["0", "v"]]
    assert "cannot be read" not in page.text


def test_formulas_follow_their_state_when_it_moves_is_renamed_or_comes_back(page):
    page.set("States", "v, S")
    assert page.tables["problem"]["drift"] == ["-v", "r * S"]
    page.set("States", "w, S")
    assert page.value("Drift of w") == "-v"
    page.set("States", "S")
    page.set("States", "S, w")
    assert page.tables["problem"]["diffusion"][1] == ["0", "v"]


def test_a_fraction_is_a_number(page):
    page.set("Horizon T", "1/3")
    page.set("Parameters", "r = 1/20, sigma = sqrt(0.04), K = 100")
    problem = Document.from_tables(page.tables).problem
    assert (problem.horizon, problem.parameters) == (1 / 3, {"r": 0.05, "sigma": 0.2, "K": 100})
    page.set("Horizon T", "1,5")
    assert "Horizon T has “1,5”, which is no number. Write a decimal point" in page.text


def test_a_parameter_that_looks_like_the_horizon_is_queried(page):
    assert not page.test.main.text
    page.set("Parameters", page.value("Parameters") + ", T = 4")
    assert "orizon" in page.test.main.text[0].value


def test_another_kind_of_problem_keeps_the_formulas_and_leaves_no_setting_behind(page):
    before = page.tables
    page.set("Kind of problem", "cvar")
    page.set("Level", "0.9")
    assert Document.from_tables(page.tables).problem.drift == ("r * S", "-v")
    page.set("Kind of problem", model_draft.FORMULA)
    page.set("Kind of problem", "mean")
    assert page.tables == before


def test_every_setting_has_a_box():
    page, helps = ModelPage(), ""
    page.set("Kinds of jump", 1)
    for kind in model_draft.KINDS:
        page.set("Kind of problem", kind)
        helps += " ".join(getattr(e, "help", "") or "" for e in page.test.main)
    keys = [*CustomSde.declared(), *CustomObjective.declared(), *SolveOptions.declared()]
    assert [key for key in keys if f"{key}`" not in helps] == []


def test_a_setting_in_force_is_named_and_does_not_pass_into_a_template(page):
    page.set("Coarsest steps", "12")
    assert "Set there: Coarsest steps." in page.text
    page.set("Start from a template", "custom-cvar")
    assert "coarsest_steps" not in page.tables["problem"]


def test_undo_brings_back_what_a_template_replaced_and_redo_the_template(page):
    page.set("Output", "S +")  # even a model that cannot be read
    typed = page.tables
    page.set("Start from a template", "custom-root")
    template = page.tables
    assert "Undo takes that back" in page.text
    page.click("Undo")
    assert (page.tables, page.value("Output")) == (typed, "S +")
    page.click("Redo")
    assert page.tables == template


def test_a_solution_is_shown_first_pinned_and_marked_once_the_model_has_changed():
    page = ModelPage()
    page.set("Tolerance ε", "0.2")
    page.run("Solve")
    assert "Mean ***5." in page.text
    page.click("Pin this run")
    page.set("Parameters", "r = 0.05, sigma = 0.2, K = 90")
    assert "Out of date" in page.text
    page.run("Solve")
    assert "**A: Parameters = r = 0.05, sigma = 0.2, K = 100** | 5." in page.text
    page.click("Use A's settings")
    assert page.value("Parameters").endswith("K = 100")


def test_a_renamed_state_keeps_its_own_formulas_even_hidden_ones(page):
    page.set("Brownian motions", 1)
    page.set("States", "S, w")
    page.set("Brownian motions", 2)
    assert page.value("Diffusion of w, noise 2") == "v"
    page.set("States", "S")
    page.set("States", "w")  # a state that was deleted had this name
    assert page.value("Drift of w") == "r * S"


def test_a_reference_belongs_to_its_kind_of_problem(page):
    page.set("Reference", "25")
    page.set("Kind of problem", "quantile")
    assert page.value("Reference") == ""
    page.set("Kind of problem", "mean")
    assert page.value("Reference") == "25"


def test_a_noisy_formula_is_not_held_up_by_a_box_that_it_does_not_have():
    page = ModelPage()
    page.set("Tolerance ε", "abc")
    page.set("Kind of problem", model_draft.FORMULA)
    for label, text in (("Objective", "x^2"), ("Unknowns", "x"), ("Start", "1")):
        page.set(label, text)
    assert "cannot be read" not in page.text


def test_a_bound_that_solve_ignores_is_named(page):
    page.set("Kind of problem", "cvar")
    page.set("Level", "0.9")
    page.set("Lower bound", "110")
    assert "Solve does not use the bounds" in page.text


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_model_goes_into_the_boxes_and_comes_back_whole(name):
    problem = CASES[name].problem
    texts = model_draft.texts_of(Document(problem))
    assert Document.from_tables(model_draft.tables_of(texts)).problem == problem


def test_dates_jumps_definitions_and_a_correlation_are_typed_in_their_boxes(page):
    page.set("Kinds of jump", 1)
    for label, text in (
        ("Rate of jump", "1/2"),
        ("Jump in v", "size * U"),
        ("Definitions", "size = max(0.1, v)\nlater = 2 * size"),
        ("Correlation", "[[1, -0.5], [-0.5, 1]]"),
        ("Dates", "1/4, 1"),
        ("More outputs", "date_max(v)\n\nlater"),
    ):
        page.set(label, text)
    problem = Document.from_tables(page.tables).problem
    assert problem.jumps == ({"rate": "1/2", "size": ("0", "size * U")},)
    assert problem.correlation == (("1", "-0.5"), ("-0.5", "1"))
    assert (problem.dates, problem.output[1:]) == ((0.25, 1), ("date_max(v)", "later"))
    page.set("Jump in v", "size * (U")
    assert "Jump in v, at character 8: This bracket is never closed" in page.text
    page.set("States", "S, w")
    assert page.value("Jump in w") == "size * (U"
