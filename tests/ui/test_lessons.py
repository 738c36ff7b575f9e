"""Lesson files, and what they say. benchmarks/lessons.py tries them on many seeds."""

import pytest

import mlsa
from mlsa.ui.lessons.facts import holds, quoted
from mlsa.ui.lessons.library import built_in, lessons_in
from mlsa.ui.lessons.outcome import Outcome
from mlsa.ui.lessons.text import markdown
from mlsa.ui.lessons.topic import LessonTopic

GAIN = built_in()["small-gain"]


def test_there_are_ten_lessons():
    assert len(built_in()) >= 10


@pytest.mark.parametrize("topic", built_in().values(), ids=built_in())
def test_a_lesson_is_a_question_with_few_controls_that_all_can_run(topic):
    topic.check()
    assert "?" in topic.lesson.question
    assert len(topic.lesson.controls) in (2, 3)
    assert topic.lesson.exercise.when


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
        ("error.theory > -0.5", "error.theory is big", "when has 'error.theory is big'"),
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
    assert old.encode() in GAIN.data
    with pytest.raises(mlsa.InputError, match=rf"(?s)mine\.toml: .*{message}"):
        LessonTopic("mine", GAIN.data.replace(old.encode(), new.encode()), "mine.toml").check()


def test_a_folder_of_lessons_is_named_by_its_files(tmp_path):
    with pytest.raises(mlsa.InputError, match=r"holds no \.toml file"):
        lessons_in(tmp_path)
    (tmp_path / "03 Week Three.toml").write_bytes(GAIN.data.decode().encode("utf-16"))
    assert [topic.address for topic in lessons_in(tmp_path).values()] == ["lesson-week-three"]


def test_only_formulas_and_bold_are_markup():
    text = markdown("![a](b) <i> **c** $x_1$")
    assert text == r"\!\[a\]\(b\) \<i\> **c** $x_1$"
