"""The built-in lessons as a course: nothing is used before it is explained, and all is true."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from mlsa.ui.classroom.results import measured
from mlsa.ui.lessons.facts import holds
from mlsa.ui.lessons.lesson import every_setting
from mlsa.ui.lessons.library import built_in
from mlsa.ui.lessons.outcome import Outcome, caveat
from mlsa.ui.lessons.terms import terms, uses_in
from mlsa.ui.lessons.text import FORMULA
from mlsa.ui.lessons.thumbnails import thumbnail
from tests.support.lessons import outcome_of, results_of

LESSONS = built_in()
each_lesson = pytest.mark.parametrize("topic", LESSONS.values(), ids=LESSONS)
GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "ε": "varepsilon", "θ": "theta"}
GREEK |= {"λ": "lambda", "σ": "sigma"}
# The commands of LaTeX that a first course in probability has made familiar, or that only lay out.
FAMILIAR = {"sqrt", "frac", "dots", "times", "approx", "le", "min", "underbrace", "ln"}


def symbols_in(text):
    """The letters and commands in its formulas, and the lone letters in its words."""
    text = re.sub(r"\{\{.*?\}\}", " ", text)
    formulas = re.sub(r"\\text\{[^}]*\}", " ", " ".join(FORMULA.findall(text)))
    found = {name.lstrip("\\") for name in re.findall(r"\\[a-zA-Z]+|[a-zA-Z]", formulas)}
    words = FORMULA.sub(" ", text)
    found |= {GREEK.get(letter, letter) for letter in re.findall(r"[Α-ωℓ]", words + formulas)}
    found |= set(re.findall(r"(?<![\w'-])[b-zB-HJ-Z](?![\w'-])|(?<=Gain )a\b", words))
    return found - FAMILIAR


def test_the_search_for_symbols_finds_each_kind():
    text = r"A mean of $\sqrt{V_l} + \text{bias} \xi$ for λ and n, as it's a Gain a."
    assert symbols_in(text) == {"V", "l", "xi", "lambda", "n", "a"}


@each_lesson
def test_a_lesson_defines_every_symbol_that_it_uses(topic):
    lesson = topic.lesson
    defined = set().union(*(symbols_in(f"${symbol}$") for symbol in lesson.symbols))
    used = set().union(*(symbols_in(text) for _, text in lesson.texts()))
    used |= set().union(*map(symbols_in, lesson.chart_words.values()))
    assert used
    assert used - defined == set()


@each_lesson
def test_a_lesson_uses_no_term_before_the_lesson_that_introduces_it(topic):
    later = list(LESSONS)[list(LESSONS).index(topic.name) + 1 :]
    words = FORMULA.sub(" ", " ".join(" ".join(text.split()) for _, text in topic.lesson.texts()))
    used = [term for _, term in uses_in(words)]
    assert used
    assert {term.name for term in used if term.lesson in later} == set()


def test_each_term_points_to_a_lesson_that_has_it_and_to_a_control_that_exists():
    keys = {control.key for topic in LESSONS.values() for control in topic.lesson.controls}
    on_every_page = {"Verdict", "Seed"}
    for term in terms().values():
        assert term.control in {"", *keys}
        if term.lesson and term.name not in on_every_page:
            texts = (text.replace("**", "") for _, text in LESSONS[term.lesson].lesson.texts())
            words = " ".join(" ".join(texts).split())
            assert term in [found for _, found in uses_in(words)]


def test_the_course_has_four_parts_with_foundations_first():
    parts = list(dict.fromkeys(topic.lesson.part for topic in LESSONS.values()))
    assert parts == [
        "Foundations",
        "Multilevel sampling",
        "Stochastic approximation",
        "Optimisation",
    ]
    assert len(set(map(thumbnail, LESSONS.values()))) == len(LESSONS) >= 16


@each_lesson
def test_a_lesson_is_whole_and_all_its_controls_can_run(topic):
    lesson = topic.lesson
    topic.check()
    assert topic.slips == []
    assert "?" in lesson.question
    assert len(lesson.controls) in (2, 3)
    assert all((lesson.about, lesson.picture, lesson.learned))
    assert all((lesson.exercise.goal, lesson.exercise.hints, lesson.exercise.settings))


@pytest.mark.slow
@each_lesson
def test_a_lesson_is_true_of_every_setting_and_only_some_solve_its_exercise(topic):
    """On the lesson's own seed, which is what students get. The benchmark tries ten."""
    lesson = topic.lesson
    for choices in map(list, every_setting(lesson.controls)):
        results = results_of(topic, lesson.tables(choices))
        outcome = Outcome.of(lesson, results)
        assert outcome.paragraphs
        assert outcome.as_described, (choices, outcome.claims)
        assert outcome.solves_exercise or outcome.hint
        if choices == lesson.first_choices:
            assert outcome.borne_out == lesson.prediction.answer - 1
            assert not outcome.solves_exercise
            assert not caveat(outcome, results)
        if choices == lesson.exercise_choices:
            assert outcome.solves_exercise
            assert holds(lesson.exercise.when, outcome.facts)


def test_lesson_1_averages_its_readings_and_one_in_twenty_of_its_intervals_misses():
    topic = LESSONS["averages"]
    outcomes = [outcome_of(topic, topic.lesson.first_choices, seed)[0] for seed in range(200)]
    errors = [outcome.facts["last.error"] for outcome in outcomes]
    assert np.mean(errors) == pytest.approx(1 / 40, rel=0.01)  # 4.5 standard errors
    misses = sum(measured(outcome).misses(-0.5) for outcome in outcomes)
    assert 1 <= misses <= 22  # a binomial count with the mean 10, and the deviation 3


@pytest.mark.parametrize("steps", [1, 16])
def test_lesson_3_is_plain_monte_carlo_with_eulers_scheme(steps):
    topic = LESSONS["bias-and-variance"]
    tables = topic.lesson.tables([topic.lesson.controls[0].values.index(steps), 1])
    (study,) = results_of(topic, tables | {"replications": 4096}).values()
    mean = (1 + 0.5 / steps) ** steps
    variance = ((1 + 0.5 / steps) ** 2 + 0.25 / steps) ** steps - mean**2
    table = study.table
    exact = np.sqrt((np.exp(0.5) - mean) ** 2 + variance / table.n)
    np.testing.assert_allclose(table.error, exact, rtol=0.1)
    np.testing.assert_array_equal(table.cost, steps * table.n)


@pytest.mark.parametrize("push", [0, 3, 6])
def test_lesson_9_has_the_error_of_importance_sampling_in_closed_form(push):
    topic = LESSONS["rare-events"]
    outcome, _ = outcome_of(topic, [push, 1])
    variance = np.exp(push**2) * norm.sf(3 + push) / norm.sf(3) ** 2 - 1
    assert outcome.facts["last.error"] == pytest.approx(100 * (variance / 1e4) ** 0.5, rel=0.07)


@pytest.mark.parametrize(("name", "column"), [("random-paths", "mean"), ("coupling", "variance")])
def test_the_forecast_of_a_lesson_on_levels_is_near_what_it_measures(name, column):
    topic = LESSONS[name]
    for scheme in (0, 1):
        tables = topic.lesson.tables([scheme, topic.lesson.first_choices[1]])
        (levels,) = results_of(topic, tables).values()
        forecast = topic.read(tables).main.forecast
        table = levels.table[1:]
        noise = np.sqrt(table.variance / table.samples) * (column == "mean")
        assert (abs(forecast[column] - table[column]) < 0.3 * forecast[column] + 3 * noise).all()
