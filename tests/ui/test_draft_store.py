"""Drafts on disk, by which a tab finds its settings again after a restart of the server."""

import os
import time

import pytest

from mlsa.ui.runs import draft_store
from mlsa.ui.runs.draft_store import DraftStore
from mlsa.ui.runs.history import History
from mlsa.ui.runs.tab_sessions import TabSessions


def started(folder):
    server = TabSessions(bool)
    server.store = DraftStore(folder)
    return server


@pytest.fixture
def token(tmp_path):
    """That of a tab which typed something before its server ended."""
    server = started(tmp_path)
    tab = server.arrive("first", None)
    tab.histories["page"] = History({"output": "S"})
    tab.histories["page"].edit({"output": "σ * ("}, "typing")
    server.tidy(0.0)
    return tab.token


def test_a_draft_and_its_undo_survive_two_restarts(tmp_path, token):
    for _ in range(2):
        server = started(tmp_path)
        tab = server.arrive("again", token)
        assert tab.token != token  # a token that a visitor brings is never issued
        server.save_drafts()
        token = tab.token
    assert tab.histories["page"].values == {"output": "σ * ("}
    tab.histories["page"].undo()
    assert tab.histories["page"].values == {"output": "S"}


@pytest.mark.parametrize("cookie", [None, "", "another", "../../x", "\udc80"])
def test_another_visitor_gets_nothing(tmp_path, token, cookie):
    assert started(tmp_path).arrive("other", cookie).histories == {}


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data.replace(b'"S"', b"[7]"), lambda _: b"\xff"]
)
def test_a_damaged_file_is_ignored(tmp_path, token, damage):
    [file] = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert started(tmp_path).arrive("again", token).histories == {}


def test_a_tab_that_changed_nothing_leaves_no_file_and_a_bad_folder_does_no_harm(tmp_path):
    server = started(tmp_path / "drafts")
    history = server.arrive("first", None).histories["page"] = History({})
    server.save_drafts()
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "drafts").write_text("a file, and not a folder")
    history.edit({"output": "S"}, "typing")
    server.save_drafts()
    assert history.values == {"output": "S"}


def test_old_and_surplus_files_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(draft_store, "_MOST_FILES", 2)
    for days in (1, 2, 3, 30):
        (file := tmp_path / f"{days}.draft").touch()
        os.utime(file, (0, time.time() - days * 86400))
    DraftStore(tmp_path)
    assert sorted(file.stem for file in tmp_path.iterdir()) == ["1", "2"]
