"""A study's forecast: what its table and its slopes are expected to be, before it runs."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mlsa.errors import InputError
from mlsa.forecasts import (
    ForecastRequest,
    NoForecast,
    OnlyOnRequest,
    Outlook,
    influences,
    outlook_for,
    power_mean,
)
from mlsa.studies.comparison import distance_from, margin_of
from mlsa.studies.design import Design
from mlsa.studies.options import MOST_REPLICATIONS, TRUSTED_REPLICATIONS, rounded_count
from mlsa.studies.slopes import log_slope, theory_bands

if TYPE_CHECKING:
    import altair
    import pandas

PART_NAMES = {"start": "what remains of the start", "bias": "the bias", "noise": "the noise"}
_LARGE_BUDGET = 1e9  # it easily pays for the small survey that tells what a tolerance costs
_NEAR_THE_EDGE = 0.2  # of the margin


@dataclass(frozen=True, eq=False)
class ForecastCurves:
    """The internals of a `Forecast`. Charts and diagnoses reach them through `curves_of`."""

    design: Design
    outlook: Outlook

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        outlook = self.outlook
        return {
            self.design.plan.axis: outlook.points,
            "error": power_mean(outlook.distances, self.design.options.moment),
            "cost": outlook.cost,
            **outlook.parts,
            **outlook.columns,
        }

    @cached_property
    def slopes(self) -> dict[str, float | None]:
        return slopes_over(self.columns, self.outlook.points, self.design.in_window)

    @cached_property
    def influences(self) -> np.ndarray:
        return influences(self.outlook.distances, self.design.options.moment)

    @cached_property
    def longer(self) -> "ForecastCurves | None":
        """Of a much longer run with the same settings; None if that cannot be followed."""
        try:
            return (
                ForecastCurves(self.design, self.outlook.longer()) if self.outlook.longer else None
            )
        except NoForecast:
            return None

    def ruling_parts(self) -> str:
        """A sentence on which part of the error is the largest in the fit window."""
        parts, axis, inside = self.outlook.parts, self.design.plan.axis, self.design.in_window
        if self.design.plan.reference is None or np.isnan(parts["start"]).any() or not inside.any():
            return ""
        points, names = self.outlook.points[inside], list(parts)
        ruling = np.argmax([parts[name][inside] for name in names], axis=0)
        first, last = (PART_NAMES[names[ruling[row]]] for row in (0, -1))
        if first == last:
            return f"In the fit window the largest part of the error is {last}."
        change = points[np.flatnonzero(ruling != ruling[-1])[-1] + 1]
        return (
            f"At {axis} = {points[0]:,.12g} the largest part of the error is {first}, and from"
            f" {axis} = {change:,.12g} on it is {last}."
        )

    @cached_property
    def verdict_needs(self) -> tuple[int | None, str]:
        """The replications for a verdict on the error's slope in 9 of 10 studies, and a sentence."""
        design, slope = self.design, self.slopes["error"]
        bands = theory_bands(design.plan.prediction, design.plan.points, design.in_window)
        if slope is None or "error" not in bands:
            return None, ""
        theory, band = bands["error"]
        margin, logs = margin_of(theory), np.log(design.plan.points[design.in_window])
        weights = (logs - logs.mean()) / np.square(logs - logs.mean()).sum()
        scatter = float((self.influences[:, design.in_window] * weights).sum(axis=1).std())
        beyond = distance_from(band, slope) - margin
        room = max(abs(beyond), _NEAR_THE_EDGE * margin)
        # Outside the margin, the whole interval must stay outside. Inside it, the fit must stay
        # inside, and the interval must be narrower than the margin.
        allowed = room / (1.96 + 1.28) if beyond > 0 else min(room / 1.65, margin / 2.4)
        needed = max(rounded_count(max((scatter / allowed) ** 2, 1)), TRUSTED_REPLICATIONS)
        if needed > MOST_REPLICATIONS:
            return None, (
                f"A verdict on the error's slope would need more than {MOST_REPLICATIONS:,}"
                " replications. Use a wider window."
            )
        words = f"A verdict on the error's slope will need about {needed:,} replications."
        if room > abs(beyond):
            words += " Even that may not do, since the slope is close to the edge of the margin."
        return needed, words


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """What a study is expected to measure, from the problem, the settings and a small survey.

    It is neither a theorem nor a measurement. It never reads the run that it is compared with.
    """

    _curves: ForecastCurves

    @property
    def table(self) -> "pandas.DataFrame":
        """The study's rows, with the forecast `error` and `cost` of each.

        `start`, `bias` and `noise` are the three parts of the error. For a method with tolerances,
        `levels` is the finest level, and `counts` holds the samples on each level from 0 up.
        """
        import pandas  # slow to import

        return pandas.DataFrame(self._curves.columns)

    @property
    def slopes(self) -> Mapping[str, float | None]:
        """`error`, `cost` and `complexity` over the study's window; None where there is no slope."""
        return dict(self._curves.slopes)

    @property
    def window(self) -> tuple[float, float]:
        return self._curves.design.window

    @property
    def trusted(self) -> bool:
        """False if there is a known reason why it may be far off. The notes then give it."""
        return not self._curves.outlook.doubts

    @property
    def replications_needed(self) -> int | None:
        """About how many replications a verdict on the error's slope will need, if it can have one."""
        return self._curves.verdict_needs[0]

    @property
    def notes(self) -> list[str]:
        curves = self._curves
        spread = (
            "There is no reference value, so the forecast error is the spread between replications."
            " That is the noise alone."
        ) * (curves.design.plan.reference is None)
        notes = doubt_note(self), spread, curves.ruling_parts(), curves.verdict_needs[1]
        return [note for note in (*notes, _refusal(curves.design)) if note]

    def chart(self) -> "altair.TopLevelMixin":
        """The error, its three parts and the cost, side by side."""
        from mlsa import charts

        return charts.forecast_chart(self)

    def __repr__(self) -> str:
        design, columns = self._curves.design, self._curves.columns
        return (
            f"<Forecast of {design.method.name} on {design.problem.name}: error"
            f" {columns['error'][-1]:.3g} at cost {columns['cost'][-1]:.3g}"
            f"{'' if self.trusted else ', not to be trusted'}>"
        )


class Attempt(NamedTuple):
    """A forecast, or else the reason why there is none."""

    forecast: Forecast | None
    reason: str = ""
    on_request: bool = False  # there would be one, if the user asked for it


def curves_of(forecast: Forecast) -> ForecastCurves:
    """A function, so that `Forecast` gains no public attribute."""
    return attrgetter("_curves")(forecast)


def doubt_note(forecast: Forecast) -> str:
    doubts = curves_of(forecast).outlook.doubts
    return f"This forecast cannot be trusted. {' '.join(doubts)}" if doubts else ""


def slopes_over(
    columns: Mapping[str, np.ndarray], points: np.ndarray, inside: np.ndarray
) -> dict[str, float | None]:
    if inside.sum() < 2:
        return dict.fromkeys(("error", "cost", "complexity"))
    error, cost = (float(log_slope(points[inside], columns[k][inside])) for k in ("error", "cost"))
    slopes = {"error": error, "cost": cost, "complexity": cost / error if error else math.nan}
    return {name: slope if math.isfinite(slope) else None for name, slope in slopes.items()}


def attempt_forecast(design: Design, explicit: bool = False) -> Attempt:
    """It never fails. Unless it is `explicit`, it spends no long time in a user's own code."""
    try:
        return Attempt(Forecast(_kept_curves(_Subject.of(design, explicit))))
    except OnlyOnRequest as reason:
        return Attempt(None, f"There is no forecast. {reason} Call mlsa.forecast to make it.", True)
    except (NoForecast, InputError) as reason:
        return Attempt(None, f"There is no forecast. {reason}")
    except Exception as error:  # a user's function may raise anything, and the study must go on
        return Attempt(None, f"There is no forecast, since making it raised {error!r:.300}.")


@dataclass(frozen=True)
class _Subject:
    """A cache key: what a forecast depends on, which does not include the study's seed."""

    key: tuple[object, ...]
    design: Design = field(compare=False)
    explicit: bool = field(compare=False)

    @classmethod
    def of(cls, design: Design, explicit: bool) -> "_Subject":
        own_rule = getattr(getattr(design.method, "rule", None), "__dict__", None)
        options = design.options.replace(seed=1)
        return cls((design.problem, design.method, options, repr(own_rule)), design, explicit)


@functools.lru_cache(maxsize=32)
def _kept_curves(subject: _Subject) -> ForecastCurves:
    design, options = subject.design, subject.design.options
    request = ForecastRequest(
        design.measure, options.local_radius, design.in_window, _allowance(design), subject.explicit
    )
    return ForecastCurves(design, outlook_for(design.problem, design.method, design.plan, request))


def _allowance(design: Design) -> float:
    """What the study leaves of its budget; or all of it, if the study is too costly to run."""
    budget = design.options.budget
    if math.isnan(design.cost) and budget >= _LARGE_BUDGET:
        design.plan.prepare()
    if math.isnan(design.cost):
        return budget / 2
    return budget - design.cost if design.cost <= budget else budget


def _refusal(design: Design) -> str:
    try:
        design.check()
    except InputError as error:
        return f"The study itself would be refused: {error}"
    return ""
