"""What users saved, shared or scripted with the release still works. See make_fixtures.py."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import mlsa
from mlsa.methods import METHODS
from mlsa.ui.lessons.topic import LessonTopic
from tests.released.make_fixtures import CASES, interface

HERE = Path(__file__).parent
TABLES = sorted(path.stem for path in (HERE / "tables").glob("*.json"))
LAST_DIGITS = 1e-6  # another processor rounds differently, and a recursion carries that along

each_case = pytest.mark.parametrize("case", CASES)


def text_of(name):
    return (HERE / name).read_text(encoding="utf-8")


def stored_study(case):
    return json.loads(text_of(f"cases/{case}.json"))


def changes_from(stored, now, prefix=""):
    """The stored values that are different now. Keys that were added since do not count."""
    found = {}
    for key, value in stored.items():
        if isinstance(value, dict) and isinstance(now.get(key), dict):
            found |= changes_from(value, now[key], f"{prefix}{key}.")
        elif value is not None and now.get(key) != value:
            found[prefix + key] = value, now.get(key)
    return found


def assert_close(values, stored, name):
    """None and NaN both stand for a missing number, and match each other."""
    np.testing.assert_allclose(
        np.array(values, float), np.array(stored, float), LAST_DIGITS, 1e-14, err_msg=name
    )


def assert_same_point(point, stored, name):
    """The tolerance is relative to the whole point, since a component may be zero."""
    if stored is None:
        assert point is None, name
    else:
        assert point == pytest.approx(stored, abs=LAST_DIGITS * np.linalg.norm(stored)), name


def test_the_fixtures_cover_every_released_method():
    released = json.loads(text_of("interface.json"))["methods"]
    pinned = {stored_study(case)["experiment"]["method"]["name"] for case in CASES}
    assert pinned == set(released) <= set(METHODS)
    assert len(TABLES) == 38


@each_case
def test_a_saved_study_reopens_whole(case):
    stored, study = stored_study(case), mlsa.load_study(HERE / "cases" / f"{case}.json")
    assert (study.state, vars(study.replications)) == ("finished", stored["replications"])
    assert study.trajectories.tolist() == [record["estimates"] for record in stored["records"]]
    table = study.table
    for column in stored["table"][0]:
        assert_close(table[column], [row[column] for row in stored["table"]], column)
    for name in ("estimate", "reference", "minimiser"):
        assert_same_point(getattr(study, name), stored[name], name)
    for name, slope in stored["slopes"].items():
        assert_close(study.slopes[name].fitted, slope["fitted"], name)
    for section, part in (("problem", study.problem), ("method", study.method)):
        values = {"name": part.name, **part.model_dump(mode="json")}
        assert changes_from(stored["experiment"][section], values) == {}
    assert study.chart().to_dict()


@each_case
def test_an_experiment_file_loads_with_every_value_unchanged(case):
    loaded = mlsa.load(HERE / "cases" / f"{case}.toml").to_dict()
    assert changes_from(tomllib.loads(text_of(f"cases/{case}.toml")), loaded) == {}


@each_case
def test_a_link_loads_with_every_value_unchanged(case):
    loaded = mlsa.load(text_of(f"cases/{case}.link").strip()).to_dict()
    assert changes_from(stored_study(case)["experiment"], loaded) == {}


@each_case
def test_an_experiment_file_runs_to_its_end(case):
    """Adaptive counts and the pilots of typed models may improve, so the numbers may move."""
    study = mlsa.load(HERE / "cases" / f"{case}.toml").run()
    stored = stored_study(case)
    assert vars(study.replications) == stored["replications"]
    assert len(study.table) == len(stored["table"])
    assert np.isfinite(study.trajectories).all()


@pytest.mark.parametrize("name", sorted(path.name for path in (HERE / "lessons").glob("*.toml")))
def test_a_lesson_loads_with_every_value_unchanged(name):
    text = text_of(f"lessons/{name}")
    topic = LessonTopic("released", text.encode(), name)
    topic.check()
    assert topic.lesson.model_dump(mode="json", exclude_unset=True) == tomllib.loads(text)


@pytest.mark.parametrize("preset", TABLES)
def test_a_preset_with_fixed_counts_gives_its_seeded_table_again(preset):
    stored = json.loads(text_of(f"tables/{preset}.json"))
    study = mlsa.load(preset, stored.pop("changes")).run()
    assert_same_point(study.estimate, stored.pop("estimate"), "estimate")
    table = study.table
    for column, values in stored.items():
        assert_close(table[column], values, column)


def test_the_public_interface_is_still_there():
    now, released = interface(), json.loads(text_of("interface.json"))
    lost = [
        f"{group}: {entry}"
        for group, entries in released.items()
        for entry in entries
        if entry not in now.get(group, ())
    ]
    assert lost == []
    assert released.keys() <= now.keys()
