"""Whatever a page is set to, its file, its link and its script hold the same experiment."""

import io
import tomllib
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st

import mlsa
from mlsa.experiments.document import Document
from mlsa.experiments.files import file_text
from mlsa.experiments.links import Link
from mlsa.experiments.scripts import script_of
from mlsa.studies.levels.results import level_analysis_of
from mlsa.studies.results import analysis_of
from mlsa.ui.controls import model_draft
from mlsa.ui.controls.draft import Draft
from mlsa.ui.controls.run_bar import PageState
from mlsa.ui.controls.topic import preset_tables
from mlsa.ui.display import downloads
from mlsa.ui.runs import current_tab
from mlsa.ui.runs.groups import RunGroup, SavedRun
from mlsa.ui.runs.tab_sessions import Pin, TabSession
from mlsa.ui.screens import opening
from mlsa.ui.topics import (
    APPROXIMATION,
    APPROXIMATION_VIEWS,
    DESCENT,
    DESCENT_VIEWS,
    ESTIMATORS,
    LEVELS,
    SAMPLE_AVERAGE,
)
from tests.support.synthetic import stopped

SWEEP, CONSTANTS = APPROXIMATION_VIEWS[-1], DESCENT_VIEWS[-1]
SEEDS = {".seed": st.integers(0, 2**53 - 1), ".budget": st.sampled_from([1e10, 3.5e11])}
STUDY = SEEDS | {".moment": st.sampled_from([1.0, 3.0])}
ROOTS = STUDY | {
    "problem.scheme": st.sampled_from(["euler", "milstein"]),
    "method.name": st.sampled_from(["robbins-monro", "polyak-ruppert"]),
    "method.estimator": st.sampled_from(["multilevel", "single-level", "fixed-schedule"]),
    "method.gain": st.floats(0.1, 1),
    "method.noise_exponent": st.sampled_from([0.0, 1.5]),
    ".window": st.just([2.0, 6.0]),
}
DESCENTS = STUDY | {
    "method.gradient": st.sampled_from(["central", "spsa"]),
    "method.variant": st.sampled_from(["plain", "averaged"]),
    "method.span": st.floats(0.5, 1),
    ".compare_with": st.lists(st.sampled_from(["plain", "averaged", "spsa"]), unique=True),
}
SWEEPS = {".sweep": st.just("weight-exponent"), ".sweep_values": st.just([0.25, 0.5])}
TYPED = {key: preset_tables("custom-root")[key] for key in ("problem", "method")}
# By view: the documents to begin with, the edits to draw from, and the last edits, for a small run.
PAGES = {
    APPROXIMATION: (["volatility-robbins-monro", TYPED], ROOTS, {"method.steps": 6}),
    SWEEP: (["volatility-polyak-ruppert"], ROOTS | SWEEPS, {"method.steps": 6}),
    DESCENT: (
        ["limit-law", "averaging-forgives"],
        DESCENTS,
        {"method.steps": 9, ".replications": 260},
    ),
    CONSTANTS: (["limit-law"], DESCENTS | SWEEPS, {"method.steps": 9, ".replications": 140}),
    ESTIMATORS: (
        ["regime-coarse-levels", "regime-all-levels"],
        STUDY
        | {
            "method.name": st.sampled_from(ESTIMATORS.methods),
            "problem.strike": st.floats(90, 110),
            ".compare_with": st.lists(st.sampled_from(["single-level", "multilevel"]), unique=True),
        },
        {"method.tolerances": [2.0, 1.0]},
    ),
    SAMPLE_AVERAGE: (
        ["cvar-put"],
        STUDY
        | {
            "method.name": st.sampled_from(SAMPLE_AVERAGE.methods),
            "method.estimator": st.sampled_from(["multilevel", "single-level"]),
            "problem.level": st.sampled_from([0.9, 0.97]),
            ".compare_with": st.just([]),
        },
        {"method.tolerances": [3.0, 2.0]},
    ),
    LEVELS: (
        ["regime-coarse-levels", {"problem": TYPED["problem"], "levels": {}}],
        SEEDS | {"levels.levels": st.integers(1, 4), "problem.scheme": ROOTS["problem.scheme"]},
        {"levels.samples": 300},
    ),
}
few_examples = settings(
    max_examples=12, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
)


@pytest.fixture
def new_tab(monkeypatch):
    """Call it to go on as another visitor, who has nothing of the one before."""

    def arrive():
        tab = TabSession()
        monkeypatch.setattr(current_tab, "session", lambda: tab)
        return tab

    arrive()
    return arrive


def results_of(topic, request):
    jobs = {label: topic.start(design) for label, design in request.designs.items()}
    assert all(job.wait(300) for job in jobs.values())
    return {label: job.snapshot() for label, job in jobs.items()}


def cut_short(result, data):
    """As Stop could leave it: with a part finished, and perhaps a later part too."""
    if isinstance(result, mlsa.Study):
        count = result.replications.requested
        return stopped(result, data.draw(st.integers(128 if count > 128 else 2, count - 1)))
    moments = level_analysis_of(result).moments.copy()
    moments[data.draw(st.integers(1, len(moments) - 1)) :] = 0
    return replace(result, _moments=moments, state="stopped")


def numbers(result):
    fits = analysis_of(result).verdicts if isinstance(result, mlsa.Study) else result.rates
    return result.table.to_csv(), [(fit.fitted, fit.low, fit.high) for fit in fits.values()]


def shown_topic(tab, script):
    """The view that opening something has left in front."""
    [draft] = [each for each in tab.memory.values() if isinstance(each, Draft)]
    assert script == draft.topic.script
    assert tab.memory[f"{draft.topic.path}/view"] == draft.topic.view
    return draft


@pytest.mark.parametrize("is_stopped", [False, True], ids=["finished", "stopped"])
@pytest.mark.parametrize("topic", PAGES, ids=lambda topic: f"{topic.path} {topic.view}")
@few_examples
@given(st.data())
def test_a_page_gives_the_same_document_and_numbers_by_every_way(new_tab, topic, is_stopped, data):
    starts, edits, smaller = PAGES[topic]
    tab, draft, start = new_tab(), Draft.of(topic), data.draw(st.sampled_from(starts))
    draft.adopt(topic.tables(start) if isinstance(start, str) else start, "a test")
    keys = data.draw(st.lists(st.sampled_from(sorted(edits)), max_size=5))
    size = {} if topic is LEVELS else {".replications": 5}
    for key, value in (*((key, data.draw(edits[key])) for key in keys), *(size | smaller).items()):
        draft.set(*key.split("."), value)
    parsed = draft.read()
    assume(not parsed.error)
    results = results_of(topic, parsed.request)
    if is_stopped:
        results = {label: cut_short(result, data) for label, result in results.items()}
    jobs = {label: SavedRun(result) for label, result in results.items()}
    tab.runs[topic.job_key] = RunGroup(parsed.request, jobs)
    state = PageState.now(draft, parsed)
    document, on_show = state.document, list(map(numbers, state.results.values()))
    assert (document.tables != parsed.request.document.tables) == is_stopped

    file, link = file_text(document.tables).encode(), Link.to(document, topic.link_keys).text
    for open_it in (
        lambda: opening.open_file(file, "a"),
        lambda: opening.open_link(Link.read(link)),
    ):
        other = shown_topic(new_tab(), open_it())
        request = other.read().request
        assert other.topic is topic
        assert request.document.tables == document.tables
        assert list(map(numbers, results_of(topic, request).values())) == on_show
    exec(script_of(document), scope := {})
    assert list(map(numbers, scope.get("results", {"": scope["result"]}).values())) == on_show


MODEL_EDITS = {
    "tolerance": st.sampled_from(["1/3", "0.5"]),
    "seed": st.integers(0, 2**53 - 1).map(str),
    "pilot": st.sampled_from(["500", "1e3"]),
    "budget": st.just("1e9"),
    "horizon": st.sampled_from(["1/3", "2"]),
    "coarsest_steps": st.sampled_from(["", "4"]),
    "bias_rate": st.sampled_from(["", "1"]),
    "reference": st.sampled_from(["", "0.1"]),
}


@few_examples
@given(
    st.sampled_from(["custom-mean", "custom-cvar", "custom-root"]),
    st.fixed_dictionaries(
        {"tolerance": MODEL_EDITS["tolerance"]},
        optional={k: v for k, v in MODEL_EDITS.items() if k != "tolerance"},
    ),
)
def test_a_typed_model_gives_the_same_document_and_answer_by_every_way(new_tab, template, edits):
    def document():
        return Document.from_tables(model_draft.tables_of(model_draft.history().values))

    new_tab()
    model_draft.load_template(template)
    for box, text in edits.items():
        model_draft.edit(box, text, box)
    typed = document()
    answer = mlsa.solve(typed.problem, **dict(typed.solve))
    file, link = file_text(typed.tables).encode(), Link.to(typed, {"view": "your-model"})
    assert ("coarsest_steps" in file.decode()) == bool(edits.get("coarsest_steps"))
    for open_it in (lambda: opening.open_file(file, "a"), lambda: opening.open_link(link)):
        new_tab()
        assert open_it() == model_draft.SCRIPT
        assert (document().problem, document().solve) == (typed.problem, typed.solve)
    exec(script_of(typed), scope := {})
    assert answer.cost == scope["result"].cost > 0
    np.testing.assert_array_equal(scope["result"].estimate, answer.estimate)


def test_a_file_without_rivals_opens_without_any(new_tab):
    text = 'problem.name = "option"\nmethod.name = "multilevel-monte-carlo"'
    draft = shown_topic(new_tab(), opening.open_file(text.encode(), "a"))
    assert list(draft.read().request.designs) == ["multilevel"]


def test_a_file_with_several_parts_gives_each_page_its_own(new_tab):
    tables = TYPED | {"seed": 5, "solve": {"tolerance": 0.25}, "levels": {"samples": 77}}
    assert opening.open_file(file_text(tables).encode(), "a") == APPROXIMATION.script
    assert Draft.of(LEVELS).read().request.main.options.samples == 77
    solve = Document.from_tables(model_draft.tables_of(model_draft.history().values)).solve
    assert (solve.tolerance, solve.seed) == (0.25, 5)


def test_a_pilots_steps_do_not_become_the_users_through_a_saved_study(new_tab, tmp_path):
    study = mlsa.load("custom-root", {"method.steps": 3, "replications": 2}).run()
    mlsa.save_study(study, tmp_path / "study.json")
    opening.open_file((tmp_path / "study.json").read_bytes(), "study.json")
    draft = Draft.of(APPROXIMATION)
    assert study.problem.coarsest_steps
    assert draft.given("problem", "coarsest_steps") is None
    assert not PageState.now(draft, draft.read()).changes


@pytest.mark.parametrize(
    ("given", "page", "topic", "expected"),
    [
        (
            "regime-coarse-levels",
            {"compare_with": ["extrapolated"]},
            ESTIMATORS,
            {"compare_with": ["extrapolated"]},
        ),
        (
            "gain-too-small",
            {"sweep": "gain", "sweep_values": [0.1, 1.0], "view": "Sweep"},
            SWEEP,
            {"sweep_values": [0.1, 1.0]},
        ),
        (
            "limit-law",
            {"sweep": "span", "sweep_values": None, "view": "Constants"},
            CONSTANTS,
            {"sweep": "span"},
        ),
        (
            None,
            {"levels": 3, "samples": 50, "objective": False},
            LEVELS,
            {"levels": {"levels": 3, "samples": 50, "objective": False, "points": "random"}},
        ),
    ],
)
def test_a_link_that_has_its_settings_in_page_opens_whole(new_tab, given, page, topic, expected):
    tables = dict(preset_tables(given)) if given else {"problem": {"name": "option"}}
    draft = shown_topic(new_tab(), opening.open_link(Link(tables, page=page)))
    assert draft.topic is topic
    assert draft.read().request.document.tables.items() >= expected.items()


def test_pinned_runs_download_together_and_each_can_be_run_again(new_tab):
    draft, pins = Draft.of(APPROXIMATION), []
    for letter, steps in zip("AB", (4, 5), strict=True):
        draft.set("method", "steps", steps)
        request = draft.read().request
        jobs = {"": SavedRun(results_of(APPROXIMATION, request)[""])}
        pins.append(Pin(letter, RunGroup(request, jobs), "=cmd()/../x"))
    archive = zipfile.ZipFile(io.BytesIO(downloads.archive(pins)))
    names = [
        f"{x}/{name}" for x in "AB" for name in ("experiment.toml", "study.py", "study-1.json")
    ]
    assert archive.namelist() == ["table.csv", *names]
    assert archive.read("table.csv").decode().count("\nB =cmd()") == 5
    again = mlsa.Experiment.from_dict(tomllib.loads(archive.read("B/experiment.toml").decode()))
    assert numbers(again.run()) == numbers(pins[1].run.results()[0][""])
