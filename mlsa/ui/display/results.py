"""The two kinds of result that a page can show, and what they have in common."""

from collections.abc import Mapping

from mlsa.studies.levels.results import LevelAnalysis, Levels, level_analysis_of
from mlsa.studies.results import Analysis, Study, analysis_of

Result = Study | Levels


def has_ended(result: Result) -> bool:
    return result.state in ("finished", "stopped")


def analysis_behind(result: Result) -> Analysis | LevelAnalysis:
    """Both kinds have the `design` that was run, and the `columns` of their table."""
    return analysis_of(result) if isinstance(result, Study) else level_analysis_of(result)


def studies_among(results: Mapping[str, Result]) -> dict[str, Study]:
    return {label: result for label, result in results.items() if isinstance(result, Study)}
