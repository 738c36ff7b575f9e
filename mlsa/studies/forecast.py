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
from mlsa.methods.recursion.plan import default_window
from mlsa.notes import Caution
from mlsa.studies.comparison import distance_from, margin_of
from mlsa.studies.design import Design
from mlsa.studies.number_text import signed, slope_titles
from mlsa.studies.options import MOST_REPLICATIONS, TRUSTED_REPLICATIONS, rounded_count
from mlsa.studies.slopes import log_slope, theory_bands
from mlsa.studies.summary import ResultSummary, Summarised
from mlsa.survey.level import kurtosis_of

if TYPE_CHECKING:
    import altair
    import pandas

_EARLY_NOISE = "the noise of the first steps, which the run has not forgotten"
_PART_NAMES = {"start": "what remains of the start", "bias": "the bias", "noise": "the noise"}
_LARGE_BUDGET = 1e9  # it easily pays for the small survey that tells what a tolerance costs
_ROUNDING = 1e-13  # of the estimate; a smaller error is not forecast
_NEAR_THE_EDGE, _SLOPE_ERROR = 0.2, {"n": 0.1, "tolerance": 0.3}  # as shares of the margin
_HEAVY_KURTOSIS = 50.0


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
    def much_longer(self) -> dict[str, np.ndarray]:
        """The table of a run with up to a million times the steps, as far as it can be followed."""
        return self._longer(10**6, 30_000)

    @cached_property
    def limit_rows(self) -> dict[str, np.ndarray]:
        """The rows that give the theory's line its height, as the line that the curve tends to.

        They are the last of a longer run, if that has reached the theory's slope. Otherwise they
        are the last of this one. Rows that a log axis cannot show are left out.
        """
        table, axis = self._longer(100, 3000), self.design.plan.axis
        if not (table and self.shows_theory("error", table, len(table[axis]) - 1)):
            table = self.columns
        points = table[axis]
        last = points[-1] / (4 if self.design.options.error == "supremum" else 1)
        rows = (abs(np.log(points / last)) <= math.log(2)) & (table["error"] > 0)
        return {key: table[key][rows] for key in (axis, "error", "cost")} if rows.any() else {}

    def shows_theory(
        self, name: str, table: Mapping[str, np.ndarray], row: int, share: float = 1.0
    ) -> bool:
        """Whether a run that ends at this row of a longer table has the theory's slope.

        Its slope may be off by this `share` of the margin.
        """
        points, shorter = table["n"], 4 if self.design.options.error == "supremum" else 1
        low, high = default_window(max(int(points[row]) // shorter, 1))
        inside = (low <= points) & (points <= high)
        slope = slopes_over(table, points, inside)[name]
        theory, band = theory_bands(self.design.plan.prediction, points, inside).get(
            name, (0, None)
        )
        return (
            slope is not None
            and band is not None
            and distance_from(band, slope) <= share * margin_of(theory)
        )

    def _longer(self, factor: int, leaps: int) -> dict[str, np.ndarray]:
        """It ends where the error falls to the size of rounding errors. Empty if there is none."""
        if self.outlook.longer is None:
            return {}
        try:
            outlook, reference = self.outlook.longer(factor, leaps), self.design.plan.reference
        except NoForecast:
            return {}
        error = power_mean(outlook.distances, self.design.options.moment)
        least = 0.0 if reference is None else _ROUNDING * float(np.linalg.norm(reference))
        rows = np.logical_and.accumulate((error > least) | (outlook.points < 10))
        return {"n": outlook.points[rows], "error": error[rows], "cost": outlook.cost[rows]}

    def ruling_parts(self) -> str:
        """A sentence on which part of the error is the largest in the fit window."""
        parts, axis, inside = self.outlook.parts, self.design.plan.axis, self.design.in_window
        if self.design.plan.reference is None or np.isnan(parts["start"]).any() or not inside.any():
            return ""
        if not self.columns["error"][inside].all():
            return ""
        points, names = self.outlook.points[inside], list(parts)
        ruling = np.argmax([parts[name][inside] for name in names], axis=0)
        words = _PART_NAMES | ({"noise": _EARLY_NOISE} if self.outlook.early_noise else {})
        first, last = (words[names[ruling[row]]] for row in (0, -1))
        if first == last:
            return f"In the fit window the largest part of the error is {last}."
        change = points[np.flatnonzero(ruling != ruling[-1])[-1] + 1]
        return (
            f"At {axis} = {points[0]:,.12g} the largest part of the error is {first}, and from"
            f" {axis} = {change:,.12g} on it is {last}."
        )

    @cached_property
    def verdict_needs(self) -> tuple[int | None, str]:
        """How many replications give the error's slope a verdict 9 times in 10; and in words."""
        design, slope = self.design, self.slopes["error"]
        bands = theory_bands(design.plan.prediction, design.plan.points, design.in_window)
        if slope is None or "error" not in bands:
            return None, ""
        theory, band = bands["error"]
        margin, logs = margin_of(theory), np.log(design.plan.points[design.in_window])
        weights = (logs - logs.mean()) / np.square(logs - logs.mean()).sum()
        effects = (self.influences[:, design.in_window] * weights).sum(axis=1)
        scatter = float(effects.std())
        beyond = distance_from(band, slope) - margin
        # The slope itself is forecast only roughly, and may be nearer to the margin's edge.
        clear = abs(beyond) - _SLOPE_ERROR[design.plan.axis] * margin
        room = max(clear, _NEAR_THE_EDGE * margin)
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
        if kurtosis_of(effects[None] - effects.mean()) > _HEAVY_KURTOSIS:
            words += " It may need many more, since a few runs hold much of the error."
        elif room > clear:
            words += " Even that may not do, since the slope is close to the edge of the margin."
        return needed, words


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Summarised):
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
        """`error`, `cost` and `complexity` over the fit window; None where there is no slope."""
        return dict(self._curves.slopes)

    @property
    def window(self) -> tuple[float, float]:
        """The range of the table's first column over which the slopes are fitted."""
        return self._curves.design.window

    @property
    def trusted(self) -> bool:
        """False if there is a known reason why it may be far off. The notes then give it."""
        return not self._curves.outlook.doubts

    @property
    def replications_needed(self) -> int | None:
        """About how many replications give the error's slope a verdict; None if none can."""
        return self._curves.verdict_needs[0]

    @property
    def notes(self) -> list[str]:
        """Any doubts, which part of the error is the largest, and what a verdict needs."""
        curves = self._curves
        spread = _spread_note(curves.design)
        notes = doubt_note(self), spread, curves.ruling_parts(), curves.verdict_needs[1]
        return [note for note in (*notes, _refusal(curves.design)) if note]

    def chart(self) -> "altair.TopLevelMixin":
        """The error, its three parts and the cost, side by side."""
        from mlsa import charts

        return charts.forecast_chart(self)

    def _summary(self) -> ResultSummary:
        design, columns = self._curves.design, self._curves.columns
        axis = design.plan.axis
        error = (
            f"{columns['error'][-1]:.3g} for one replication, at {axis} = {columns[axis][-1]:,.12g}"
        )
        facts = [("Error", error), ("Cost", f"{columns['cost'][-1]:.3g} for one replication")]
        rows = [["Slope", "forecast"]]
        for name, slope in self.slopes.items():
            rows.append([slope_titles(axis)[name], "no slope" if slope is None else signed(slope)])
        notes = [Caution(doubt_note(self)), _spread_note(design)]
        if design.plan.cost > design.share:
            notes.append("The study itself would pass its budget. The .notes say what would fit.")
        title = f"Forecast of {design.method.name} on {design.problem.name}. Nothing was run."
        return ResultSummary(title, facts, [rows], notes)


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
        # A user's rule may read anything, so its forecast cannot be kept for later.
        built_in = isinstance(getattr(design.method, "rule", ""), str)
        make = _kept_curves if built_in else _kept_curves.__wrapped__
        return Attempt(Forecast(make(_Subject.of(design, explicit))))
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
        options = design.options.replace(seed=1)
        return cls((design.problem, design.method, options), design, explicit)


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


def _spread_note(design: Design) -> str:
    return (
        "There is no reference value, so the forecast error is the spread between replications."
        " That is the noise alone."
    ) * (design.plan.reference is None)


def _refusal(design: Design) -> str:
    try:
        design.check()
    except InputError as error:
        return f"The study itself would be refused: {error}"
    return ""
