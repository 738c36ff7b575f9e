"""What can be done with a result that has ended: reproduce its part, or continue it further."""

import math
import weakref
from dataclasses import replace
from typing import Any, TypeVar

from mlsa.algorithms.records import Status
from mlsa.studies.comparison import distance_from, margin_of
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.options import MOST_REPLICATIONS, TRUSTED_REPLICATIONS, rounded_count
from mlsa.studies.results import Study, analysis_of
from mlsa.studies.verdicts import FEWEST_REPLICATIONS, Slope, replications_for

_Result = TypeVar("_Result", Study, Levels)
Changes = dict[str, int | float]

_LEAST_ROOM = 0.5  # of the margin; a fit nearer to its edge than this will move anyway
# By result: its cut, or None where that is the result itself, which a value must not keep alive.
_cuts: weakref.WeakKeyDictionary[Study | Levels, tuple[Any, Changes | None]] = (
    weakref.WeakKeyDictionary()
)


def reproducible(result: _Result) -> tuple[_Result, Changes | None]:
    """The part of a stopped result that a smaller run gives exactly, and that run's options.

    The options are None if nothing had ended, and empty if the result was not stopped. The same
    result always gives the same object, so that its statistics are computed once.
    """
    if result.state != "stopped":
        return result, {}
    if (found := _cuts.get(result)) is None:
        cut = _cut_study(result) if isinstance(result, Study) else _cut_levels(result)
        found = _cuts.setdefault(result, cut)
    shown, changes = found
    return result if shown is None else shown, None if changes is None else dict(changes)


def _cut_study(study: Study) -> tuple[Study | None, Changes | None]:
    design, records = analysis_of(study).design, analysis_of(study).records
    count = records.leading_ended(design.plan.batch)
    if not count:
        return None, None
    changes: Changes = {"replications": count}
    if count == design.options.replications:
        return None, changes
    # With fewer replications each has a larger share, and would go further than it did.
    if (records.status[:count] == Status.OVER_BUDGET).any():
        budget = design.share * count
        changes["budget"] = (
            budget if budget / count >= design.share else math.nextafter(budget, math.inf)
        )
    return replace(study, _records=records.first(count)), changes


def _cut_levels(levels: Levels) -> tuple[Levels | None, Changes | None]:
    analysis = level_analysis_of(levels)
    count = [*analysis.ended, False].index(False)
    if not count:
        return None, None
    moments = analysis.moments.copy()
    moments[count:] = 0.0
    broken = {level for level in analysis.broken if level < count}
    spreads = {level: each for level, each in analysis.spreads.items() if level < count}
    cut = replace(levels, _moments=moments, _broken=broken, _finest=count - 1, _spreads=spreads)
    return cut, {"levels": count - 1}


def more_replications(study: Study) -> int | None:
    """The total that could decide an inconclusive slope; None if more would not help."""
    analysis, count = analysis_of(study), study.replications.requested
    complete = study.replications.finished == count and not analysis.records.causes
    if study.state != "finished" or not complete or count >= MOST_REPLICATIONS:
        return None
    # One replication without a reference has no error, and so no slope, but two have.
    lone = analysis.curves.error_is_missing and analysis.design.in_window.sum() > 1
    needs = [
        needed
        for slope in analysis.verdicts.values()
        if slope.verdict == "inconclusive" and (slope.fitted is not None or lone)
        if (needed := _needed(slope, count)) is not None
    ]
    return min(rounded_count(max(2 * count, *needs)), MOST_REPLICATIONS) if needs else None


def _needed(slope: Slope, count: int) -> int | None:
    """None if even the largest study would leave the interval too wide."""
    theory, band, fitted = slope.theory, slope.theory_band, slope.fitted
    if count < FEWEST_REPLICATIONS or slope.low is None or slope.high is None:
        return TRUSTED_REPLICATIONS
    assert theory is not None
    assert band is not None
    assert fitted is not None
    margin, half_width = margin_of(theory), (slope.high - slope.low) / 2
    if replications_for(count, half_width, margin) > MOST_REPLICATIONS:
        return None
    # A fit beyond the margin is decided only once its whole interval lies beyond it.
    beyond = distance_from(band, fitted) - margin
    room = min(max(beyond, _LEAST_ROOM * margin), margin) if beyond > 0 else margin
    return max(replications_for(count, half_width, room), TRUSTED_REPLICATIONS)
