"""Lesson files, and what they say of a run. test_course.py is about the built-in ones."""

from pathlib import Path

import pytest

import mlsa
from mlsa.ui import launch
from mlsa.ui.lessons.facts import holds, quoted
from mlsa.ui.lessons.library import built_in, lessons_in
from mlsa.ui.lessons.outcome import Outcome, caveat
from mlsa.ui.lessons.text import TermLinks, markdown
from mlsa.ui.lessons.topic import LessonTopic
from mlsa.ui.server_config import SERVER
from tests.support.lessons import results_of

RELEASED = Path(__file__).parents[1] / "released" / "lessons" / "05-small-gain.toml"
GAIN, NEW = LessonTopic("gain", RELEASED.read_bytes(), RELEASED.name), built_in()["small-gain"]


def edited(topic, old, new):
    assert old.encode() in topic.data
    return LessonTopic("mine", topic.data.replace(old.encode(), new.encode()), "mine.toml")


def test_the_explanation_follows_the_students_own_run():
    texts = []
    for gain in (0.2, 2):
        lesson = GAIN.lesson
        tables = lesson.tables([lesson.controls[0].values.index(gain), 1]) | {"replications": 256}
        job = GAIN.start(GAIN.read(tables).main)
        job.wait()
        outcome = Outcome.of(lesson, {"": job.snapshot()})
        texts.append(" ".join(outcome.paragraphs))
        assert f"**−{-job.snapshot().slopes['error'].fitted:.2f}**" in texts[-1]
    assert ["sets the **rate**" in text for text in texts] == [True, False]


def test_what_was_not_measured_is_neither_claimed_nor_quoted():
    facts = {"error.fitted": None, "last.cost": 123456.0}
    assert not holds(["error.fitted < 0"], facts)
    assert not holds(["error.fitted >= 0"], facts)
    assert quoted("{{error.fitted}}", facts) is None
    assert quoted(r"{{last.cost}} $\frac{{a}}{b}$", facts) == r"123,000 $\frac{{a}}{b}$"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{{last.n}}", "{{last.m}}", r"last\.m names nothing.*last\.n"),
        ("answer = 2", "answer = 7", "answer = 7 is past the last of 3"),
        ("values = [0.25, 1, 2]", 'values = [0.25, 1, "x"]', "problem.attraction = 'x'"),
        ('"single-runs"', '"contours"', "figures has 'contours'"),
        ("error.theory > -0.5", "error.theory is big", "The condition 'error.theory is big'"),
        ("error.theory > -0.5", "error.verdict > 0", "error.verdict is a word"),
        ("error.theory > -0.5", "error.verdict = agree", "Did you mean 'agrees'"),
        ("error.theory > -0.5", "method.name = robbins_monro", "Did you mean 'robbins-monro'"),
        ("{{last.n}}", "{{steps}}", r"\{\{steps\}\} quotes nothing"),
        ("gain = 0.2,", "gain = 0.25,", "method.gain = 0.25, which its control does not offer"),
        ("mathematics =", "maths =", "mathematics is missing"),
        ("method.gain = 1,", "method.gain = 3,", "method.gain = 3"),
    ],
)
def test_a_slip_in_a_lesson_is_named(old, new, message):
    with pytest.raises(mlsa.InputError, match=rf"(?s)mine\.toml: .*{message}"):
        edited(GAIN, old, new).check()


def test_a_folder_of_lessons_is_named_by_its_files(tmp_path):
    with pytest.raises(mlsa.InputError, match=r"holds no \.toml file"):
        lessons_in(tmp_path)
    (tmp_path / "03 Week Three.toml").write_bytes(GAIN.data.decode().encode("utf-16"))
    assert [topic.address for topic in lessons_in(tmp_path).values()] == ["lesson-week-three"]


def test_only_formulas_and_bold_are_markup():
    text = markdown("![a](b) <i> **c** $x_1$")
    assert text == r"\!\[a\]\(b\) \<i\> **c** $x_1$"


def test_a_term_is_linked_once_and_never_inside_a_formula_or_in_another_sense():
    links = TermLinks()
    text = links.markdown(
        "The square root of $bias$ levels off. A **time step** has bias, and bias."
    )
    assert text.count("](#term-") == 2
    assert "[time step](#term-time-step)" in text
    assert "has [bias](#term-bias)" in text
    assert "#term" not in links.markdown("Bias again")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "hops"', 'kind = "hop"', "Did you mean 'hops'"),
        (
            'kind = "hops"',
            'kind = "coupling"',
            "needs a problem with random paths.*histogram, hops",
        ),
        ("problem.noise = 0.3", "problem.noise = -1", "picture's settings.*problem.noise = -1"),
        ("learned =", "learnt =", "Did you mean 'learned'"),
        ("range = [-0.5, 2]", "range = [2, 2]", "from a low number to a high one"),
        ('"error.fitted < -0.43"', '"error.fited < -0.43"', r"error\.fited names nothing"),
        ('"error.fitted > -0.44"', '"error.verdict = god"', "error.verdict is a word"),
        ("Nearly: the slope is {{error.fitted}}", "{{slope}}", "quotes nothing"),
        ('"Can a gain be too small?"', r'"Is $\sigma$ small?"', "Put this text in 'single' ones"),
    ],
)
def test_a_slip_in_a_picture_a_claim_or_an_exercise_is_named(old, new, message):
    with pytest.raises(mlsa.InputError, match=rf"(?s)mine\.toml.*{message}"):
        edited(NEW, old, new).check()


@pytest.mark.parametrize(
    ("question", "slip"),
    [
        (r'"Is $\beta$ small?"', r"\beta has lost its backslash"),
        (r'"Is $2\theta$ small?"', r"\theta has lost its backslash"),
        (r'"Is $\frac12$ small?"', r"\frac has lost its backslash"),
        (r'"Is $\nu$ small?"', r"\nu has lost its backslash"),
        (r'"Is $\rho$ small?"', r"\rho has lost its backslash"),
        ("'Is $x small?'", "a $ is never closed"),
        ("'Is $x^{2$ small?'", "a { is never closed"),
        ("'Is $x^2}$ small?'", "a } has no { before it"),
        (r"'Is $\{\beta_{1}$ small, {or not?'", None),
        ("'''Is $x +\ny$ small?'''", None),
    ],
)
def test_a_slip_in_a_formula_is_named_and_the_lesson_still_opens(question, slip):
    topic = edited(GAIN, '"Can a gain be too small?"', question)
    topic.check()
    assert len(topic.slips) == bool(slip)
    assert all(each.startswith(f"mine.toml, question: {slip}") for each in topic.slips)


def test_the_server_names_the_slips_of_a_folder_as_it_starts(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(SERVER, "lessons", None)
    (tmp_path / "week.toml").write_bytes(GAIN.data.replace(b"Can a gain", b"Can $5"))
    launch.configure(None, False, None, None, tmp_path)
    assert "week.toml, question: a $ is never closed" in capsys.readouterr().out


def test_symbols_and_chart_words_keep_their_spelling():
    lesson = built_in()["random-paths"].lesson
    assert {"X", "Z"} <= set(lesson.symbols)
    assert "guess θ" in built_in()["noisy-root"].lesson.chart_words
    assert "time t" in lesson.chart_words


def test_a_run_that_breaks_a_claim_or_diverges_is_not_passed_off_as_described():
    def said(topic, **method):
        tables = topic.tables("") | {"replications": 128}
        tables["method"] |= {"steps": 1000, **method}
        results = results_of(topic, tables)
        return caveat(Outcome.of(topic.lesson, results), results)

    assert said(NEW) == ""
    assert "differ from what this text expects" in said(edited(NEW, "> -0.44", "> -0.1"))
    assert "Every replication ran away" in said(GAIN, gain=50, gain_exponent=0)
