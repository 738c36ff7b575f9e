"""What several studies must share to be compared, in the app and in Python."""

from collections.abc import Iterable, Mapping

from mlsa.studies.options import Options
from mlsa.studies.results import Study, analysis_of


def by_axis(studies: Mapping[str, Study]) -> dict[str, dict[str, Study]]:
    """The studies whose tables begin with `n`, and those whose tables begin with `tolerance`."""
    groups: dict[str, dict[str, Study]] = {}
    for label, study in studies.items():
        groups.setdefault(analysis_of(study).design.plan.axis, {})[label] = study
    return groups


def seed_note(options: Iterable[Options]) -> str:
    """Empty if runs with these options share their noise."""
    differ = len({each.seed for each in options}) > 1
    return "These runs have different seeds, so part of the gap between them is chance." * differ
