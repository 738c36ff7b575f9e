"""Results as strict JSON."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from mlsa.errors import InputError
from mlsa.experiments.experiment import FORMAT_VERSION, Experiment, named
from mlsa.methods.base import Status
from mlsa.studies.levels.results import Levels
from mlsa.studies.results import Study


def report(experiment: Experiment, study: Study) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "experiment": experiment.to_dict(),
        "state": study.state,
        "reference": study.reference,
        "estimate": study.estimate,
        "minimiser": study.minimiser,
        "replications": study.replications,
        "table": _rows(study._columns),
        "slopes": dict(study.slopes),
        "prediction": {
            key: getattr(study.prediction, key)
            for key in ("error", "cost", "conditions", "others", "limit", "optimum")
        },
        "notes": study.notes,
        "seconds": study.seconds,
    }


def levels_report(levels: Levels) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "problem": named(levels.problem),
        "seed": levels._design.options.seed,
        "state": levels.state,
        "levels": _rows(levels._columns),
        "rates": levels.rates,
        "notes": levels.notes,
        "seconds": levels.seconds,
    }


def _rows(columns: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def to_json(value: Any, indent: int | None = 2) -> str:
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def check_writable(path: Path, source: str) -> None:
    """Fail before the work, and not after it."""
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"--output {path} cannot be written. Name a file in a writable folder.")
    if path.exists() and Path(source).exists() and path.samefile(source):
        raise InputError(f"--output {path} would replace the experiment file. Name another file.")


def save(experiment: Experiment, study: Study, path: Path) -> None:
    """Write the report with each replication's own numbers. An old file is replaced only whole."""
    records = study._records
    replications = [
        {
            "status": Status(status).name.lower(),
            **{
                name: array[index, :rows]
                for name, array in records.arrays._asdict().items()
                if array[index:].size
            },
            "cause": records.causes.get(index),
        }
        for index, (status, rows) in enumerate(zip(records.status, records.rows, strict=True))
    ]
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        text = to_json(report(experiment, study) | {"records": replications}, indent=None)
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"--output {path} was not written: {error.strerror}.") from None


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
