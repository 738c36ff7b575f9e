"""What holds on every page: help on each control, and a link that leads back to it."""

import tomllib
from urllib.parse import parse_qs, urlsplit

import pytest
from streamlit.testing.v1 import AppTest
from streamlit.testing.v1.element_tree import Widget

from mlsa.methods import METHODS
from mlsa.ui.controls import sharing
from mlsa.ui.locations import APP_FOLDER, ROUTER
from mlsa.ui.screens import glossary
from mlsa.ui.topics import APPROXIMATION_VIEWS, DESCENT_VIEWS, TOPICS
from tests.support.pages import Page

VIEWS = list(dict.fromkeys([*TOPICS, *APPROXIMATION_VIEWS, *DESCENT_VIEWS]))


def unexplained(test):
    widgets = [e for block in (test.main, test.sidebar) for e in block if isinstance(e, Widget)]
    assert widgets
    return [widget.label for widget in widgets if not widget.proto.help]


@pytest.mark.parametrize("topic", VIEWS, ids=lambda topic: f"{topic.path} {topic.view}")
def test_a_view_has_help_and_a_link_that_reopens_it_without_running(topic):
    page = Page(topic)
    page.set(".seed", 77)
    assert unexplained(page.test) == []
    request = topic.read(page.draft.values)
    link = sharing.path_to(request.document, topic.shared_path, topic.link_keys)
    other = AppTest.from_file(str(ROUTER), default_timeout=60)
    other.query_params.update(parse_qs(urlsplit(link).query))
    assert not other.run().exception
    tab = other.session_state["tab_session"]
    draft = tab.memory[f"{topic.path}/draft"]
    assert draft.topic is topic
    assert topic.read(draft.values).document.tables == request.document.tables
    assert not tab.runs


@pytest.mark.parametrize("name", ["your_model", "glossary", "judge"])
def test_other_pages_have_help_too(name):
    test = AppTest.from_file(str(APP_FOLDER / "pages" / f"{name}.py"), default_timeout=60).run()
    assert not test.exception
    assert unexplained(test) == []


def test_the_glossary_has_every_symbol_of_every_method():
    groups = tomllib.loads(glossary._FILE.read_text(encoding="utf-8"))["groups"]
    keys = {entry.get("key", "").partition(".")[2] for g in groups for entry in g["entries"]}
    declared = {p.name for kind in METHODS.values() for p in kind.declared().values() if p.symbol}
    assert declared <= keys
