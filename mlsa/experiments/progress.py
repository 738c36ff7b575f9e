"""The file that `--output` names: it holds a study's progress, so that a killed run can go on."""

import contextlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mlsa.errors import InputError
from mlsa.experiments import saved
from mlsa.experiments.experiment import Experiment
from mlsa.experiments.report import to_json
from mlsa.kernels.cache import release
from mlsa.studies.results import Study, edits_of

SAVE_SECONDS = 5.0
_SAVING_SHARE = 0.05  # saving may take at most this share of the run time


class ProgressFile:
    """A saved study that is rewritten every few seconds while the study runs."""

    def __init__(
        self, path: Path, experiment: Experiment, note: Callable[[str], None] = print
    ) -> None:
        self.path, self._experiment, self._note = path, experiment, note
        self._writer, self._failing = release(), False
        self._due = time.monotonic() + SAVE_SECONDS
        self._settings = _settings(json.loads(to_json(experiment.to_dict())))
        self.held = 0  # the replications of this experiment that have ended, in the file
        with contextlib.suppress(InputError, LookupError, AttributeError):
            tables, held, writer = saved.progress_in(path)
            if _settings(tables) == self._settings:
                self.held, self._writer = held, writer

    def earlier(self) -> Study | None:
        """The study to resume; None if the file is not there yet."""
        if not self.path.exists():
            return None
        experiment, study = saved.read(self.path)
        theirs = _settings(json.loads(to_json(experiment.to_dict())))
        for key in self._settings | theirs:
            if self._settings.get(key) != theirs.get(key):
                raise InputError(
                    f"--resume: {self.path} has {key} = {theirs.get(key)!r:.80}, and this run"
                    f" {self._settings.get(key)!r:.80}. Use the same settings, or another --output."
                )
        if (cautions := edits_of(study)) and self._writer == release():
            raise InputError(f"--resume: {self.path} cannot be continued. {cautions[0]}")
        if self._writer != release():
            self._note(
                f"{self.path} was written by {self._writer!s:.60}, and this is {release()}."
                " The result may differ from an unbroken run's."
            )
        return study

    def keep_up(self, study: Study) -> None:
        """Save the study if a save is due and more replications have ended. A failure is noted."""
        began = time.monotonic()
        if began >= self._due and ended(study) > self.held:
            try:
                self.write(study)
                self._failing = False
            except InputError as error:  # a disk that is full for a moment must not end the run
                if not self._failing:
                    self._note(f"{error} This run goes on, and tries again.")
                self._failing = True
            self._due = began + max(SAVE_SECONDS, (time.monotonic() - began) / _SAVING_SHARE)

    def write(self, study: Study) -> None:
        """Save the study, unless the file holds more of it, as when --resume was forgotten."""
        if ended(study) >= self.held:
            saved.write(self._experiment, study, self.path)
            self.held = ended(study)


def ended(study: Study) -> int:
    """The number of replications that have ended, whether or not they finished."""
    counts = study.replications
    return counts.finished + counts.diverged + counts.over_budget


def _settings(tables: dict[str, Any]) -> dict[str, Any]:
    flat = {key: value for key, value in tables.items() if key not in ("title", "description")}
    for section in ("problem", "method"):
        flat |= {f"{section}.{key}": value for key, value in flat.pop(section).items()}
    return flat
