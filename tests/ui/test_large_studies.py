"""The app saves and opens a study whose records are packed, within the server's limits."""

import dataclasses
import json

import pytest
import streamlit as st

import mlsa
from mlsa.ui.controls.draft import Draft
from mlsa.ui.display import downloads
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.tab_sessions import TabSession
from mlsa.ui.screens import opening
from mlsa.ui.topics import APPROXIMATION


@pytest.fixture(scope="module")
def study():
    return mlsa.load("classical-robbins-monro", {"replications": 10_001, "method.steps": 4}).run()


@pytest.fixture(scope="module")
def data(study, tmp_path_factory):
    mlsa.save_study(study, path := tmp_path_factory.mktemp("large") / "study.json")
    return path.read_bytes()


@pytest.fixture
def new_tab(monkeypatch):
    tab = TabSession()
    monkeypatch.setattr(current_tab, "session", lambda: tab)


def test_it_opens_and_downloads_again(new_tab, study, data):
    assert opening.open_file(data, "study.json") == APPROXIMATION.script
    assert Draft.of(APPROXIMATION).read().request.main.options.replications == 10_001
    run = current_tab.run_of(APPROXIMATION.job_key)
    assert run.results()[0][""].table.equals(study.table)
    downloaded = json.loads(downloads._study_text(run, ""))
    assert (downloaded["version"], downloaded["records"]) == (2, json.loads(data)["records"])


def test_a_classroom_refuses_records_that_it_would_not_keep_for_a_run(new_tab, data, monkeypatch):
    monkeypatch.setattr(opening, "SERVER", dataclasses.replace(opening.SERVER, record_bytes=1e6))
    with pytest.raises(mlsa.InputError, match="Open it on your own computer"):
        opening.open_file(data, "study.json")


def test_a_download_that_may_be_too_large_to_upload_says_so(study, monkeypatch):
    assert downloads.too_large_to_upload(study) == ""
    monkeypatch.setattr(st, "get_option", {"server.maxUploadSize": 1}.get)
    assert "over the 1 MB" in downloads.too_large_to_upload(study)
