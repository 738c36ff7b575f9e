"""Notice that a saved study was edited: its settings and records no longer give its own report."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from mlsa.experiments.document import named
from mlsa.experiments.report import to_json
from mlsa.kernels.cache import release
from mlsa.notes import Caution
from mlsa.studies.number_text import point_text
from mlsa.studies.results import Study, analysis_of
from mlsa.tables.text import well_formed
from mlsa.theory.prediction import Rate

_NOT_AS_SAVED = "This study is not as it was saved:"
_LAST_DIGITS = 1e-6  # another processor rounds differently, and a quadrature carries that along
_THEORY_DIGITS = 1e-3  # a theory's constants may come from numerical derivatives
_MOST_EARLIER_CAUTIONS = 5


def checksum(tables: dict[str, Any]) -> str:
    """Of the settings that decide the records. Neither the keys' order nor 1 for 1.0 matters."""
    deciding = [tables.get(key) for key in ("problem", "method", "seed")]
    plain = json.loads(to_json(deciding), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


def compared_with_file(
    study: Study, saved: dict[str, Any], own_problem: bool
) -> tuple[Caution, ...]:
    """Compare a reopened study with its file. An `own_problem` was passed, and not read from it."""
    settings = _other_problem(study, saved) if own_problem else ""
    findings = [
        settings or _other_checksum(saved),
        _other_reference(study, saved) or _other_table(study, saved) or _other_theory(study, saved),
    ]
    # Saving an edited study again writes a report that fits, so only its notes still tell.
    earlier = [well_formed(str(note)) for note in saved.get("notes") or ()]
    earlier = [note for note in earlier if note.startswith(_NOT_AS_SAVED)][:_MOST_EARLIER_CAUTIONS]
    cautions = [Caution(note) for note in earlier]
    if finding := " ".join(filter(None, findings)):
        remedy = "If the file was edited, restore it, or run the study again."
        cautions.append(Caution(f"{_NOT_AS_SAVED} {finding[0].lower()}{finding[1:]} {remedy}"))
    return tuple(dict.fromkeys(cautions))


def _other_problem(study: Study, saved: dict[str, Any]) -> str:
    now = json.loads(to_json(named(study.problem)))
    for key, value in saved["experiment"]["problem"].items():
        # A function can be renamed, and the description of an object may hold its address.
        comparable = key != "function" and " at 0x" not in str(value)
        if comparable and value is not None and now.get(key) != value:
            return (
                f"The file has problem.{key} = {value!r:.80}, and the problem that was passed has"
                f" {now.get(key)!r:.80}."
            )
    return ""


def _other_checksum(saved: dict[str, Any]) -> str:
    if "checksum" not in saved or saved["checksum"] == checksum(saved["experiment"]):
        return ""
    return "Its problem, method or seed is not the one that its records came from."


def _other_reference(study: Study, saved: dict[str, Any]) -> str:
    then = None if saved["reference"] is None else np.array(saved["reference"], float).ravel()
    now = study.reference
    if then is None or now is None:
        if then is now:
            return ""
    elif _agree(then, now, atol=_LAST_DIGITS * abs(now).max() + 1e-12):
        return ""
    old, new = ("unknown" if x is None or not x.size else point_text(x, None) for x in (then, now))
    return (
        f"The reference was {old}, and for the problem as it stands it is {new}. The errors and the"
        " verdicts follow the new one."
    )


def _other_table(study: Study, saved: dict[str, Any]) -> str:
    if saved["replications"] != asdict(study.replications):
        return "Its records do not give its counts of replications."
    curves, reference = analysis_of(study).curves, study.reference
    # The errors move with the reference's last digits.
    slack = 1e-12 if reference is None else _LAST_DIGITS * np.linalg.norm(reference) + 1e-12
    for column, now, atol in (("error", curves.error, slack), ("cost", curves.cost, 0.0)):
        if not _agree([row[column] for row in saved["table"]], now, atol=float(atol)):
            return f"Its records and settings do not give the column {column!r} of its table."
    estimate = study.estimate
    if estimate is not None and not _agree(saved["estimate"], estimate, atol=float(slack)):
        return "Its records do not give its estimate."
    return ""


def _other_theory(study: Study, saved: dict[str, Any]) -> str:
    """Only within one version of mlsa, since a later one may know a sharper theory."""
    if not _same_version(saved):
        return ""
    for name in ("error", "cost"):
        then, now = saved["prediction"][name], getattr(study.prediction, name)
        if not _same_rate(then, now):
            return f"Its problem and its method now give another theory for the {name}."
    return ""


def _same_rate(then: dict[str, Any] | None, now: Rate | None) -> bool:
    if then is None or now is None:
        return then is now
    keys = [key for key in ("slope", "log_power", "height") if key in then]
    return _agree([then[key] for key in keys], [getattr(now, key) for key in keys], _THEORY_DIGITS)


def _same_version(saved: dict[str, Any]) -> bool:
    """Whether the file comes from this version of mlsa, whatever the checksum of its code."""
    return str(saved.get("written_by")).partition(" (")[0] == release().partition(" (")[0]


def _agree(saved: Any, now: Any, rtol: float = _LAST_DIGITS, atol: float = 1e-12) -> bool:
    """A file has null for any number that is not finite."""
    then, values = np.array(saved, float), np.array(now, float)
    values[~np.isfinite(values)] = np.nan
    return then.shape == values.shape and np.allclose(then, values, rtol, atol, equal_nan=True)
