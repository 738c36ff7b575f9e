"""A study in a file: its report, and each replication's own numbers, from which it is rebuilt."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mlsa.algorithms.records import Status
from mlsa.disk import is_writable, replace_file
from mlsa.errors import InputError
from mlsa.experiments import saved_edits, saved_records
from mlsa.experiments.document import TEXTS, Tables
from mlsa.experiments.experiment import Experiment, design_of, with_problem
from mlsa.experiments.files import is_study
from mlsa.experiments.report import report, to_json
from mlsa.experiments.saved_records import LISTED, PACKED
from mlsa.kernels.cache import release
from mlsa.problems.base import Problem
from mlsa.studies.design import Design
from mlsa.studies.pool import State
from mlsa.studies.records import Records
from mlsa.studies.results import Study, analysis_of
from mlsa.tables.text import decoded, well_formed

_STATES = "compiling", "running", "stopped", "finished"
_REMEDY = "Use an undamaged copy, or save one with --output, mlsa.save_study or the app."


def save_study(study: Study, path: str | os.PathLike[str], *, title: str = "") -> None:
    """Write a study as JSON. An existing file is replaced atomically, never left half written.

    The records of a large study are compressed within the JSON, with every bit kept.
    """
    write(
        Experiment(study.problem, study.method, analysis_of(study).design.options, title),
        study,
        Path(path),
    )


def load_study(path: str | os.PathLike[str], *, problem: Problem | None = None) -> Study:
    """Reopen a saved study, without running it again.

    A file holds no code, so a `CustomSampler` or a `NoisyFunction` must be given as `problem`.
    If the file was edited, or the problem is another one, the study's notes say so.
    """
    return read(Path(path), problem)[1]


def check_writable(path: Path, source: str) -> None:
    """Refuse an --output that cannot be written, before the study runs and not after it."""
    folder = Path(os.path.realpath(path)).parent
    if not is_writable(folder) or _is_special(path):
        raise InputError(f"--output {path} cannot be written. Name a file in a writable folder.")
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise InputError(f"--output {path} would replace the experiment file. Name another file.")


def _is_special(path: Path) -> bool:
    """A folder, a pipe or a device, which a study must not replace."""
    return path.exists() and not path.is_file()


def text_of(experiment: Experiment, study: Study) -> str:
    return "".join(_pieces(experiment, study))


def largest_size(study: Study) -> int:
    """About the most bytes that the records take in the study's file, without writing it."""
    design = analysis_of(study).design
    # For a byte of a number: 24 characters to 8 in decimals, and 4 to 3 in base 64.
    characters = 3 if saved_records.version_for(design) == LISTED else 4 / 3
    return int(characters * design.record_bytes)


def _pieces(experiment: Experiment, study: Study) -> Iterator[str]:
    """The file's text. That of a large study comes in pieces, so that no copy of it is needed."""
    analysis = analysis_of(study)
    version = saved_records.version_for(analysis.design)
    saved: dict[str, Any] = report(experiment, study)
    saved |= {"version": version, "written_by": release()}
    saved["checksum"] = saved_edits.checksum(saved["experiment"])
    records = saved_records.stored(analysis.records, version)
    if version == LISTED:
        yield to_json(saved | {"records": records}, indent=None)
    else:
        yield from json.JSONEncoder().iterencode(json.loads(to_json(saved)) | {"records": records})
    yield "\n"


def write(experiment: Experiment, study: Study, path: Path) -> None:
    try:
        if _is_special(path):
            raise OSError(None, "it is no ordinary file")
        replace_file(Path(os.path.realpath(path)), map(str.encode, _pieces(experiment, study)))
    except OSError as error:
        raise InputError(f"{path} was not written: {error.strerror}. Name another file.") from None


def read(path: Path, problem: Problem | None = None) -> tuple[Experiment, Study]:
    return _opened(_contents_of(path), str(path), problem, math.inf)


def study_in(
    data: bytes, name: str, problem: Problem | None = None, most_bytes: float = math.inf
) -> tuple[Experiment, Study]:
    """A study whose records would take over `most_bytes` of memory is refused."""
    return _opened(_parsed(_text(data, name), name), name, problem, most_bytes)


def progress_in(path: Path) -> tuple[Tables, int, str]:
    """Without rebuilding the study: its tables, the replications that ended, and who wrote it."""
    saved = _contents_of(path)
    with _faults_of(str(path)):
        statuses = saved_records.statuses_in(saved["records"], saved["version"])
        ended = len(statuses) - statuses.count(Status.UNFINISHED)
        return saved["experiment"], ended, saved.get("written_by", "an earlier mlsa")


def _contents_of(path: Path) -> dict[str, Any]:
    try:
        return _parsed(_text(path.read_bytes(), str(path)), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a saved study.") from None


def _text(data: bytes, name: str) -> str:
    with _faults_of(name):
        if not is_study(data):
            raise ValueError(
                "it does not begin with {, as its JSON must" if data else "it is empty"
            )
        return decoded(data, name)


def _parsed(text: str, name: str) -> dict[str, Any]:
    with _faults_of(name):
        try:
            saved = json.loads(text)
        except json.JSONDecodeError as error:
            fault = "damaged" if text[-99:].rstrip().endswith("}") else "cut short or damaged"
            raise ValueError(
                f"it is {fault} at line {error.lineno}, column {error.colno}"
                f" ({error.msg.removesuffix(' at')})"
            ) from None
        if not isinstance(saved["version"], int | float):
            raise ValueError(f"it has version = {saved['version']!r:.20}, which is no number")
        if saved["version"] not in (LISTED, PACKED):
            raise InputError(
                f"{name} has the format version {saved['version']!r:.20}, and this mlsa reads"
                f" {LISTED} and {PACKED}. Upgrade mlsa."
            )
        if not isinstance(saved["records"], list if saved["version"] == LISTED else dict):
            raise ValueError(f"its records are not those of version {saved['version']}")
        return saved


def _opened(
    saved: dict[str, Any], name: str, problem: Problem | None, most_bytes: float
) -> tuple[Experiment, Study]:
    with _faults_of(name):
        experiment, design = _settings(dict(saved["experiment"]), name, problem)
        _require_room(design, name, most_bytes)
        points = [row[design.plan.axis] for row in saved["table"]]
        if points != design.plan.points[: len(points)].tolist():
            raise ValueError("its table does not fit its experiment")
        records = saved_records.restored(saved.pop("records"), saved["version"], design)
        study = Study(design, records, _state(saved, records), _seconds(saved))
        edits = saved_edits.compared_with_file(study, saved, own_problem=problem is not None)
        return experiment, replace(study, _edits=edits)


def _settings(tables: Tables, name: str, problem: Problem | None) -> tuple[Experiment, Design]:
    tables |= {key: well_formed(str(tables[key])) for key in TEXTS if tables.get(key)}
    try:
        experiment = with_problem(tables, problem) if problem else Experiment.from_dict(tables)
        return experiment, design_of(experiment)
    except InputError as error:
        raise InputError(f"{name}, in its experiment: {error}") from None


def _require_room(design: Design, name: str, most_bytes: float) -> None:
    """A small file can describe huge records, so their size is checked before they are unpacked."""
    import psutil

    needed = f"{name} needs {design.record_bytes / 1e6:,.0f} MB for its records"
    if design.record_bytes > most_bytes:
        raise InputError(
            f"{needed}, and this server keeps at most {most_bytes / 1e6:,.0f} MB for a run. Open it"
            " on your own computer."
        )
    if design.record_bytes > (memory := psutil.virtual_memory().total) / 2:
        raise InputError(
            f"{needed}, and as much again for their statistics. This computer has"
            f" {memory / 1e6:,.0f} MB. Open it on a larger one."
        )


def _state(saved: dict[str, Any], records: Records) -> State:
    """A study that was saved while it ran has stopped since."""
    if (state := saved["state"]) not in _STATES:
        raise ValueError(f"it has the state {state!r:.40}, which is none of {', '.join(_STATES)}")
    if state != "finished":
        return "stopped"
    if unfinished := records.count(Status.UNFINISHED):
        raise ValueError(f"its state is 'finished', but {unfinished} of its records are unfinished")
    return "finished"


def _seconds(saved: dict[str, Any]) -> float:
    with contextlib.suppress(ValueError, TypeError):
        if 0 <= (seconds := float(saved["seconds"])) < math.inf:
            return seconds
    raise ValueError(f"it has seconds = {saved['seconds']!r:.40}, which is no duration")


@contextlib.contextmanager
def _faults_of(name: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into an InputError."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{name} does not fit into the free memory. Close other programs, or open it on a"
            " larger computer."
        ) from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else f"{error}"
        raise InputError(f"{name} is no whole saved study: {fault:.200}. {_REMEDY}") from None
