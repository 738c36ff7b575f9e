"""A study in a file: its report, and each replication's own numbers, from which it is rebuilt."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from mlsa.algorithms.records import Status
from mlsa.disk import is_writable, replace_file
from mlsa.errors import InputError
from mlsa.experiments.document import FORMAT_VERSION
from mlsa.experiments.experiment import Experiment, design_of, with_problem
from mlsa.experiments.report import report, to_json
from mlsa.kernels.cache import release
from mlsa.problems.base import Problem
from mlsa.studies.pool import State
from mlsa.studies.records import Records
from mlsa.studies.results import Study, analysis_of
from mlsa.tables.text import decoded


def save_study(study: Study, path: str | os.PathLike[str], *, title: str = "") -> None:
    """Write a study as JSON. An existing file is replaced atomically, never left half written."""
    write(
        Experiment(study.problem, study.method, analysis_of(study).design.options, title),
        study,
        Path(path),
    )


def load_study(path: str | os.PathLike[str], *, problem: Problem | None = None) -> Study:
    """Reopen a saved study, without running it again.

    A file holds no code, so a `CustomSampler` or a `NoisyFunction` must be given as `problem`.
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
    records = analysis_of(study).records
    arrays = records.arrays._asdict()
    replications = [
        {
            "status": Status(status).name.lower(),
            **{name: array[index, :rows] for name, array in arrays.items() if array[index:].size},
            "cause": records.causes.get(index),
        }
        for index, (status, rows) in enumerate(zip(records.status, records.rows, strict=True))
    ]
    extras = {"written_by": release(), "records": replications}
    return to_json(report(experiment, study) | extras, indent=None) + "\n"


def write(experiment: Experiment, study: Study, path: Path) -> None:
    text, target = text_of(experiment, study), Path(os.path.realpath(path))
    try:
        if _is_special(path):
            raise OSError(None, "it is no ordinary file")
        replace_file(target, text.encode())
    except OSError as error:
        raise InputError(f"{path} was not written: {error.strerror}. Name another file.") from None


def read(path: Path, problem: Problem | None = None) -> tuple[Experiment, Study]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a saved study.") from None
    return study_in(data, str(path), problem)


def study_in(data: bytes, name: str, problem: Problem | None = None) -> tuple[Experiment, Study]:
    try:
        saved = json.loads(decoded(data, name))
        if saved["version"] != FORMAT_VERSION:
            raise InputError(
                f"{name} has the format version {saved['version']!r:.20}, and this mlsa reads"
                f" {FORMAT_VERSION}. Upgrade mlsa."
            )
        tables, replications = dict(saved["experiment"]), list(saved["records"])
        experiment = with_problem(tables, problem) if problem else Experiment.from_dict(tables)
        return experiment, _rebuilt(experiment, saved, replications)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        missing = f"it has no {error}" if isinstance(error, KeyError) else f"{error}"
        raise InputError(
            f"{name} is no whole saved study: {missing:.200}. Save one with --output,"
            " mlsa.save_study or the app."
        ) from None


def _rebuilt(experiment: Experiment, saved: dict[str, Any], replications: list[Any]) -> Study:
    """The study from its saved records. A record that does not fit raises a ValueError."""
    design = design_of(experiment)
    plan = design.plan
    if len(replications) != design.options.replications:
        raise ValueError(f"it has {len(replications)} of {design.options.replications} records")
    points = [row[plan.axis] for row in saved["table"]]
    if points != plan.points[: len(points)].tolist():
        raise ValueError("its table does not fit its experiment")
    records = Records.empty(plan, len(replications))
    for index, replication in enumerate(replications):
        status = records.status[index] = Status[replication["status"].upper()]
        rows = records.rows[index] = len(replication["costs"])
        if status == Status.FINISHED and rows != len(plan.points):
            raise ValueError(f"record {index + 1} is cut short")
        for key, array in records.arrays._asdict().items():
            if rows and array[index:].size:
                values = np.array(replication[key], float)
                sound = key in ("sketches", "excursions") or (abs(values) < 1e150).all()
                if values.shape != array[index, :rows].shape or not sound:
                    raise ValueError(f"the {key} of record {index + 1} are damaged")
                array[index, :rows] = values
        if cause := replication["cause"]:
            records.causes[index] = str(cause)
    state: State = "finished" if saved["state"] == "finished" else "stopped"
    return Study(design, records, state, float(saved["seconds"]))
