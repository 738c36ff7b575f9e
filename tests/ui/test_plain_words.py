"""No page shows a file's key, an internal name or a Python literal, except as help or code."""

import re

import pytest
from streamlit.testing.v1 import AppTest

from mlsa.experiments.document import Comparison
from mlsa.notes import Caution
from mlsa.settings import registered
from mlsa.ui.controls import model_draft
from mlsa.ui.display import notes
from mlsa.ui.display.plain_words import plain
from mlsa.ui.lessons.library import built_in
from mlsa.ui.locations import APP_FOLDER, ROUTER
from mlsa.ui.screens import pins
from mlsa.ui.topics import APPROXIMATION, APPROXIMATION_VIEWS, DESCENT_VIEWS, LEVELS, TOPICS
from tests.support.pages import ModelPage, Page, visible_words

VIEWS = list(dict.fromkeys([*TOPICS, *APPROXIMATION_VIEWS, *DESCENT_VIEWS]))
CHOICES = [p.choices for kind in (*registered(), Comparison) for p in kind.declared().values()]
PRESETS = {name for topic in TOPICS for name in topic.presets}
NAMES = {kind.name for kind in registered()}.union(PRESETS, *CHOICES)
HYPHENATED = "|".join(name for name in NAMES if "-" in name)
RAW = re.compile(
    "|".join(
        [
            r"\b[a-z]+_[a-z_]+\b",
            r"\b(problem|method|levels|solve)\.[a-z]+",
            r"\b(True|False|None)\b(?! of)|= (true|false)\b|= ?[\[{]|\[\]|(?<!\w)'[\w-]+'",
            rf"(?<![\w-])({HYPHENATED}|ri6|spsa|cvar)(?![\w-])",
        ]
    )
)
each_view = pytest.mark.parametrize("topic", VIEWS, ids=lambda topic: f"{topic.path} {topic.view}")


def raw_words(text):
    return [text[max(m.start() - 30, 0) : m.end() + 20] for m in RAW.finditer(text)]


def make_small(page, topic):
    if topic is LEVELS:
        page.draft.set("levels", "samples", 200)
        return
    page.draft.set("", "replications", 3)
    page.draft.set("", "window", None)
    if tolerances := page.draft.get("method", "tolerances"):
        page.draft.set("method", "tolerances", [4 * max(tolerances), 2 * max(tolerances)])
    else:
        page.draft.set("method", "steps", 4)


@pytest.mark.parametrize(
    "text", ["compare_with = []", "Set problem.lower.", "x = True", "Use 'euler'.", "a put-cvar"]
)
def test_the_search_finds_raw_words_and_plain_removes_them(text):
    assert raw_words(text)
    assert not raw_words(plain(text))


@each_view
def test_a_view_before_and_after_a_run_and_with_pins(topic):
    page = Page(topic)
    make_small(page, topic)
    page.unfold()
    assert raw_words(visible_words(page.test)) == []
    page.run()
    page.unfold()
    page.click("Pin this run")
    page.set("problem.name", topic.problems(page.draft.get("method", "name"))[-1])
    assert "Out of date" in page.text
    assert raw_words(visible_words(page.test)) == []
    page.set("view", pins.VIEW)
    assert "Name of A" in visible_words(page.test)
    assert raw_words(visible_words(page.test)) == []


@pytest.mark.slow
@pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.path)
def test_every_preset_with_its_notes(topic):
    page, found = Page(topic), []
    for preset in topic.presets:
        page.set("preset", preset)
        found += raw_words(visible_words(page.test))
        make_small(page, topic)
        page.run()
        page.unfold()
        found += raw_words(visible_words(page.test))
    assert found == []


@each_view
def test_the_message_for_a_bad_value_in_each_box(topic):
    page, refused = Page(topic), 0
    page.waits_for_forecasts = False
    page.unfold()
    good = page.draft.values
    for name in [name for name in page.draft.widget_keys if "." in name]:
        section, key = name.split(".")
        if key not in ("name", "rule"):  # their lists offer no bad value
            page.draft.adopt(good, "a test")
            page.draft.set(section, key, -7)
            error = page.draft.read().error
            refused += bool(error)
            assert raw_words(plain(error)) == []
    assert refused > 5


@pytest.mark.parametrize("template", model_draft.TEMPLATES)
def test_your_model_as_every_kind_of_problem(template):
    page = ModelPage()
    page.set("Start from a template", template)
    found = raw_words(visible_words(page.test))
    for kind in model_draft.KINDS:
        page.set("Kind of problem", kind)
        found += raw_words(visible_words(page.test))
    assert found == []


@pytest.mark.parametrize("name", ["home", "glossary", "lessons"])
def test_the_other_pages(name):
    test = AppTest.from_file(str(ROUTER), default_timeout=60).run()
    test.session_state["tab_session"].stop()
    test.switch_page(str(APP_FOLDER / "pages" / f"{name}.py")).run()
    assert not test.exception
    assert raw_words(visible_words(test)) == []


@pytest.mark.parametrize("topic", built_in().values(), ids=built_in())
def test_the_text_of_a_lesson(topic):
    texts = [text for _, text in topic.lesson.texts()]
    assert raw_words(re.sub(r"\{\{.*?\}\}|\$[^$]+\$", " ", " ".join(texts))) == []


def test_a_users_own_words_are_not_reworded():
    message = "problem.parameters has 'bias_rate', which is declared twice."
    assert plain(message) == "Parameters has “bias_rate”, which is declared twice."


def test_notes_that_differ_only_in_their_numbers_are_said_once():
    by_run = {f"gain {k}": [f"The slope is {k}.5.", "The same."] for k in (1, 2, 3)}
    by_run["gain 3"].append("Its own.")
    assert notes.merged(by_run) == [
        "Gain 1: The slope is 1.5. The same holds, with other numbers, for gain 2; gain 3.",
        "The same.",
        "Gain 3: Its own.",
    ]


def test_what_changes_the_answer_stands_beside_it_and_no_note_is_lost():
    page = Page(APPROXIMATION)
    page.set("preset", "regression-overshoot")
    page.set(".replications", 20)
    page.run()
    study = page.jobs[""].snapshot()
    ranked = notes.RankedNotes.of({"": study}, study.prediction.notes)
    cautions = [note for note in study.notes if isinstance(note, Caution)]
    assert ranked.cautions[0] in cautions
    assert page.test.main.text[0].value == plain(ranked.cautions[0])
    said = " ".join([*ranked.cautions, *ranked.explanations, *ranked.folded])
    assert [
        note for note in study.notes if re.sub(r"^[\w, ]+ slopes?: ", "", note) not in said
    ] == []
