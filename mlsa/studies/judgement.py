"""The slopes and verdicts of errors from any program, by the same rules as a study's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from mlsa.errors import InputError
from mlsa.methods.base import Advice
from mlsa.methods.means import plan as tolerance_plan
from mlsa.methods.recursion import plan as recursion_plan
from mlsa.notes import Caution, ranked
from mlsa.studies.given_errors import GivenErrors
from mlsa.studies.number_text import slope_rows
from mlsa.studies.options import Options
from mlsa.studies.slopes import local_slopes, theory_bands
from mlsa.studies.statistics import Curves, curves_from
from mlsa.studies.summary import ResultSummary, Summarised
from mlsa.studies.verdicts import Circumstances, Slope, slopes_of
from mlsa.theory.prediction import Prediction, Rate

if TYPE_CHECKING:
    import altair
    import pandas

_NO_THEORY = "No theory was given for this slope, so it is only measured."
_NO_INTERVAL = (
    "A single column of errors gives a slope, but no interval: nothing shows how much it would"
    " change by chance. For a verdict, give the errors of 50 replications or more, and not their"
    " mean."
)
_INDEPENDENT = "say that the errors are independent (independent=True, or --independent)"


@dataclass(frozen=True, eq=False, repr=False)
class Judgement(Summarised):
    """The outcome of `mlsa.judge`.

    Attributes
    ----------
    slopes : mapping
        `error` and, if there are costs, `cost` and `complexity`. Each is as for a study.
    notes : list of str
        What was left out, why any verdict is not `agrees`, and how the numbers were read.
    replications : int
        Those that were used. Of independent errors, it is the least count at any point.
    """

    slopes: Mapping[str, Slope]
    notes: list[str]
    replications: int
    _columns: Mapping[str, np.ndarray]

    @property
    def table(self) -> "pandas.DataFrame":
        """A row for each point: the error with its 95% band, any cost, and the local slope."""
        import pandas  # slow to import

        return pandas.DataFrame(self._columns)

    def chart(self) -> "altair.TopLevelMixin":
        """Each slope's curve on log-log axes, with the theory's line."""
        from mlsa import charts

        return charts.judgement_chart(self)

    def _summary(self) -> ResultSummary:
        rows = slope_rows(self.slopes, next(iter(self._columns)))
        return ResultSummary("The slopes of the given errors", tables=[rows], notes=self.notes)


def columns_of(judgement: Judgement) -> dict[str, np.ndarray]:
    """The table as arrays. It is a function so that `Judgement` gains no public attribute."""
    return dict(attrgetter("_columns")(judgement))


def judged(
    given: GivenErrors,
    theory: float | None,
    cost_theory: float | None,
    independent: bool,
    options: Options,
) -> Judgement:
    """Of the `options`, it reads the window, the moment and the seed."""
    given = given.in_order(theory)
    used, lost = _used(given, independent)
    curves = _curves(given, used, independent, options)
    known = _circumstances(given, theory, cost_theory, options.window, curves.replications, lost)
    slopes = slopes_of(known, curves)
    columns = curves.columns(given.axis, given.points)
    columns["local_slope"] = local_slopes(given.points, curves.error)
    if given.costs is None:
        slopes = {"error": slopes["error"]}
        del columns["cost"]
    if curves.replications == 1:
        for name in slopes.keys() - {"cost"}:
            if slopes[name].fitted is not None:
                slopes[name] = replace(slopes[name], explanation=_NO_INTERVAL)
    error = slopes["error"]
    if (
        theory
        and error.fitted
        and (theory < 0) != (given.axis == "n")
        and theory * error.fitted < 0
    ):
        sign = "negative against n" if given.axis == "n" else "positive against a step that shrinks"
        text = f"The theory's slope is {theory:g}, but that of a falling error is {sign}."
        text += f" Try {-theory:g}."
        slopes["error"] = replace(error, explanation=text)
    causes = [
        f"{name.capitalize()} slope: {slope.explanation}"
        for name, slope in slopes.items()
        if slope.verdict != "agrees" and slope.explanation != lost
    ]
    notes = [Caution(lost), *causes, error.doubt, _reading(given, used, independent, known.window)]
    notes = ranked([*filter(None, notes), *given.notes])
    return Judgement(slopes, notes, curves.replications, columns)


def _used(given: GivenErrors, independent: bool) -> tuple[np.ndarray, str]:
    """Which errors go into the statistics, and a sentence on the runs that failed."""
    sound = np.isfinite(given.errors)
    failed = ~(sound | given.absent)
    if independent:
        if not (counts := sound.sum(axis=0)).all():
            raise InputError(
                f"The point {given.points[counts.argmin()]:g} has no finite error. Leave it out."
            )
        used, what = sound, f"{failed.sum()} of {(~given.absent).sum()} errors are not finite"
    else:
        failed = ~sound.all(axis=1)
        if failed.all():
            point = given.points[sound.sum(axis=0).argmin()]
            raise InputError(
                f"No replication has a finite error at every point, and the point {point:g} has the"
                " fewest. Leave it out; or, if each error is from a run of its own,"
                f" {_INDEPENDENT}."
            )
        used = np.broadcast_to(~failed[:, None], sound.shape)
        what = f"{failed.sum()} of {len(failed)} replications lack a finite error at some point"
    if not failed.any():
        return used, ""
    advice = f" If they were simply not run there, {_INDEPENDENT}."
    return used, (
        f"{what}, and are left out. That may flatter the method, so no fit can be trusted."
        + advice * bool(given.absent.any() and not independent)
    )


def _curves(given: GivenErrors, used: np.ndarray, independent: bool, options: Options) -> Curves:
    costs = np.ones(given.errors.shape) if given.costs is None else given.costs

    def curves_at(rows: np.ndarray, columns: slice, seed: int) -> Curves:
        errors = given.errors[rows, columns]
        bias = abs((errors / len(errors)).sum(axis=0))
        return curves_from(abs(errors), costs[rows, columns], bias, options.moment, seed)

    if not independent:
        return curves_at(used[:, 0], slice(None), options.seed)
    # Each point is resampled on its own, and may have its own count of errors.
    count = len(given.points)
    each = [curves_at(used[:, k], slice(k, k + 1), options.seed * count + k) for k in range(count)]
    names = {field.name for field in fields(Curves)} - {"replications", "distances"}
    joined = {name: np.concatenate([getattr(own, name) for own in each], -1) for name in names}
    fewest = min(own.replications for own in each)
    return Curves(replications=fewest, distances=np.empty((0, count)), **joined)


def _circumstances(
    given: GivenErrors,
    theory: float | None,
    cost_theory: float | None,
    asked: tuple[float, float] | None,
    replications: int,
    lost: str,
) -> Circumstances:
    points, window = given.points, _window(given, asked)
    error, cost = (Rate(slope or 0.0, 0, "", "heuristic", "") for slope in (theory, cost_theory))
    prediction = Prediction(
        None if theory is None else error,
        cost,
        reason=_NO_THEORY,
        # A bias shows in the errors' signs, so errors that are only distances cannot reveal one.
        noise_limited=True if (given.errors < 0).any() else None,
    )
    bands = theory_bands(prediction, points, (window[0] <= points) & (points <= window[1]))
    if cost_theory is None:
        bands = {name: band for name, band in bands.items() if name == "error"}
    further = "Use a larger n" if given.axis == "n" else "Use smaller steps"
    advice = Advice(
        further, "Give more points", "", "", "Check the reference, and the method's bias."
    )
    unexplained = (
        "Either the theory's slope is not this method's, or these points are too far from the limit"
        f" that it describes. {further} to tell which."
    )
    return Circumstances(
        points, window, bands, prediction, advice, replications, lost, unexplained=unexplained
    )


def _window(given: GivenErrors, asked: tuple[float, float] | None) -> tuple[float, float]:
    """By default a study's, widened to hold three points."""
    points = given.points
    if asked:
        if np.count_nonzero((asked[0] <= points) & (points <= asked[1])) < 2:
            raise InputError(
                f"window = [{asked[0]:g}, {asked[1]:g}] holds fewer than two of the points, which"
                f" run from {points.min():g} to {points.max():g}. Widen it, or leave it out."
            )
        return max(asked[0], float(points.min())), min(asked[1], float(points.max()))
    if given.axis != "n":
        return tolerance_plan.default_window(points)
    low, _ = recursion_plan.default_window(math.ceil(points[-1]))
    return float(max(min(low, points[-3:][0]), points[0])), float(points[-1])


def _reading(
    given: GivenErrors, used: np.ndarray, independent: bool, window: tuple[float, float]
) -> str:
    fewest, most = (int(count(used.sum(axis=0))) for count in (np.min, np.max))
    if most == 1:
        what = "one error"
    elif independent:
        what = f"{fewest:,}{f' to {most:,}' * (most > fewest)} independent errors"
    else:
        what = f"{most:,} replications, each one run that was measured"
    kind = "a count that grows" if given.axis == "n" else "a step or a tolerance that shrinks"
    return (
        f"Read as {what} at each of {len(given.points)} points. The points are taken as {kind}, and"
        f" slopes are fitted from {window[0]:g} to {window[1]:g}."
    )
