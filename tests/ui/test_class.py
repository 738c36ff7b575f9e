"""A class's rounds, and what is said of its runs. test_class_browser.py has the pages."""

import csv
import io

import pytest

from mlsa.ui.classroom import results, rounds
from mlsa.ui.classroom.rounds import Classroom, Measurement
from mlsa.ui.lessons.library import built_in
from mlsa.ui.lessons.topic import LessonTopic

FIRST, SECOND, *_ = built_in().values()
HIT, MISS = Measurement(-0.5, -0.52, -0.48, -0.5), Measurement(-0.45, -0.47, -0.43, -0.5)


@pytest.fixture
def classroom():
    classroom = Classroom()
    classroom.send(FIRST, "Predict")
    return classroom


def test_a_browser_has_one_vote_which_its_run_fixes_and_only_its_first_run_counts(classroom):
    current = classroom.round
    current.vote("a", 0)
    current.vote("a", 1)
    current.vote("b", 1)
    current.vote("a", None)  # its second tab has not chosen
    assert current.votes() == [0, 2, 0]
    classroom.reveal()
    current.vote("b", 2, final=True)
    current.vote("b", 0, final=True)
    current.report("b", MISS)
    current.report("b", HIT)
    assert (current.votes(), current.votes(at_reveal=True)) == ([0, 1, 1], [0, 2, 0])
    assert [each.measurement for each in current.answers if each.measurement] == [MISS]


def test_students_hear_of_the_presenters_acts_and_not_of_votes(classroom):
    version, first = classroom.version, classroom.round
    first.vote("a", 0)
    assert classroom.version == version
    classroom.send(FIRST, "Watch")
    assert classroom.round is first
    assert classroom.version != version
    classroom.send(FIRST, "Predict", afresh=True)
    assert sum(classroom.round.votes()) == 0
    classroom.send(SECOND, "Watch")
    classroom.end_round()
    assert classroom.round is None
    assert [each.number for each in classroom.rounds] == [1, 2, 3]


def test_what_the_server_keeps_is_bounded(classroom):
    for browser in range(rounds.MOST_ANSWERS + 5):
        classroom.round.vote(str(browser), 0)
    assert classroom.round.votes()[0] == rounds.MOST_ANSWERS
    for _ in range(rounds.MOST_ROUNDS + 5):
        classroom.send(FIRST, "Watch", afresh=True)
    assert len(classroom.rounds) == rounds.MOST_ROUNDS


def test_the_download_names_nobody_and_holds_no_formula_for_a_spreadsheet(classroom):
    classroom.send(LessonTopic("own", FIRST.data.replace(b"How good is", b"=1+1"), "x"), "Watch")
    classroom.round.vote("secret-token", 0)
    classroom.reveal()
    classroom.round.vote("secret-token", 1, final=True)
    classroom.round.report("secret-token", MISS)
    text = results.answers_csv(classroom.rounds)
    (row,) = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert "secret" not in text
    assert row["lesson"].startswith("'=1+1")
    assert (row["round"], row["choice_at_reveal"], row["choice"]) == ("2", "A", "B")
    assert (row["value"], row["low"], row["theory"]) == ("-0.45", "-0.47", "-0.5")
    assert results.answers_csv([]).startswith("\ufeffround,")


@pytest.mark.parametrize(("misses", "by_chance"), [(0, True), (2, True), (4, True), (8, False)])
def test_many_misses_are_not_put_down_to_chance(misses, by_chance):
    text = results.summary([MISS] * misses + [HIT] * (30 - misses))
    assert f"Of 30 intervals, {misses} miss" in text
    assert ("more than the 1 in 20" in text) != by_chance
