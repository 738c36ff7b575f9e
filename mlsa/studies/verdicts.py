"""Compare each fitted slope with the theory's, and name the likely cause where they differ."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.records import Status
from mlsa.errors import told_apart
from mlsa.methods.base import Advice
from mlsa.studies.comparison import Band, Verdict, compare, distance_from, margin_of
from mlsa.studies.design import Design
from mlsa.studies.options import MOST_REPLICATIONS, TRUSTED_REPLICATIONS, rounded_count
from mlsa.studies.records import Records
from mlsa.studies.slopes import Fit, fit_slopes, theory_bands
from mlsa.studies.statistics import Curves
from mlsa.theory.prediction import Prediction

FEWEST_REPLICATIONS = 20
# Past these limits, benchmarks/calibration.py finds that the 95% intervals cover too rarely.
_HEAVY_KURTOSIS, _LEAST_EFFECTIVE_COUNT = 6.0, 10.0
# A doubtful interval is widened by half before it is compared with the margin.
_DOUBTFUL_STRETCH = 1.5
_DOMINANT_SHARE = 0.5  # one replication with this share of the error is named as an outlier
_BIAS_SHARE = 0.9  # above this ratio of bias to error, the error counts as systematic
_FATES = {
    Status.DIVERGED: "diverged",
    Status.OVER_BUDGET: "hit the budget",
    Status.FINISHED: "missed their target",
}


@dataclass(frozen=True)
class Slope:
    """A measured slope on log-log axes, beside the theory's.

    Attributes
    ----------
    theory : float or None
        The predicted power, without log factors.
    fitted, low, high : float or None
        The fit and its 95% interval; None where there is no slope.
    window : tuple of float
        The range of the table's first column that was fitted.
    verdict : str
        `agrees`, `steeper`, `flatter`, `inconclusive` or `no-theory`.
    explanation : str
        The verdict in words; for all but `agrees`, with its likely cause and a next step.
    theory_band : tuple of float, or None
        The slopes that the theory allows over the window. Only a log factor gives it a width.
    doubt : str
        Why the interval cannot be trusted to cover 95%; empty if there is no sign of that.
    """

    theory: float | None
    fitted: float | None
    low: float | None
    high: float | None
    window: tuple[float, float]
    verdict: Verdict
    explanation: str
    theory_band: tuple[float, float] | None
    doubt: str = ""


@dataclass(frozen=True)
class Circumstances:
    """All that verdicts need to know besides the curves, of a study or of anyone's numbers."""

    points: np.ndarray
    window: tuple[float, float]
    bands: Mapping[str, tuple[float, Band]]  # by slope: the theory's, and the band that it allows
    prediction: Prediction
    advice: Advice
    finished: int  # replications
    lost: str = ""  # a sentence on those that ended early or missed their target
    local_error: bool = False
    # For a theory that is only the caller's word: the cause to give where no other is found.
    unexplained: str = ""

    @property
    def in_window(self) -> np.ndarray:
        return (self.window[0] <= self.points) & (self.points <= self.window[1])


def judge(design: Design, records: Records, curves: Curves) -> dict[str, Slope]:
    """A study's slopes."""
    plan = design.plan
    known = Circumstances(
        plan.points,
        design.window,
        theory_bands(plan.prediction, plan.points, design.in_window),
        plan.prediction,
        plan.advice,
        records.count(Status.FINISHED),
        _lost(records),
        bool(design.options.local_radius),
    )
    return slopes_of(known, curves)


def slopes_of(known: Circumstances, curves: Curves) -> dict[str, Slope]:
    """The fit and the verdict for each of the slopes `error`, `cost` and `complexity`."""
    fits = fit_slopes(known.points, known.in_window, curves)
    slopes = {}
    for name in ("error", "cost", "complexity"):
        fit, (theory, band) = fits.get(name), known.bands.get(name, (None, None))
        case = _SlopeEvidence(name, known, curves)
        verdict, explanation = case.decide(theory, band, fit)
        low, high = fit.interval if fit and fit.interval else (None, None)
        fitted = fit.slope if fit else None
        doubt = case.doubt() if fit and fit.interval else ""
        disagrees = verdict in ("steeper", "flatter")
        if doubt and disagrees and theory is not None and band and fit and fit.interval:
            verdict = _with_doubt(theory, band, fit.slope, fit.interval)
        slopes[name] = Slope(
            theory, fitted, low, high, known.window, verdict, explanation, band, doubt
        )
    return slopes


def _lost(records: Records) -> str:
    for status, fate in _FATES.items():
        if causes := records.causes_with(status):
            return (
                f"{len(causes)} of {len(records.status)} replications {fate}, so no fit can be"
                f" trusted. {records.usual_cause(status)}"
            )
    return ""


def replications_for(count: int, half_width: float, wanted: float) -> int:
    """How many narrow an interval from `count` replications to the wanted half width, safely."""
    return rounded_count(max(count * (1.25 * half_width / wanted) ** 2, 1))


def _with_doubt(theory: float, band: Band, fitted: float, interval: Band) -> Verdict:
    """The verdict for an interval that is probably too narrow, after widening it by half."""
    low, high = (fitted + _DOUBTFUL_STRETCH * (end - fitted) for end in interval)
    return compare(theory, band, fitted, (low, high))


@dataclass(frozen=True)
class _SlopeEvidence:
    """What the curves show about one slope, from which its verdict and explanation follow."""

    name: str
    known: Circumstances
    curves: Curves

    def decide(
        self, theory: float | None, band: Band | None, fit: Fit | None
    ) -> tuple[Verdict, str]:
        if theory is None or band is None:
            flat = "The error is predicted not to fall, so no cost buys accuracy; see the notes."
            prediction = self.known.prediction
            return "no-theory", prediction.cost_caveat or prediction.reason or flat
        lost = self.known.lost
        if fit is None:
            return "inconclusive", f"There is no slope. {lost or self._why_no_slope()}"
        finished = self.known.finished
        if fit.interval is None or (self.name != "cost" and finished < FEWEST_REPLICATIONS):
            return "inconclusive", lost or self._too_few(finished)
        verdict = compare(theory, band, fit.slope, fit.interval)
        if lost:
            return "inconclusive" if verdict == "agrees" else verdict, lost
        margin = margin_of(theory)
        if verdict == "agrees":
            return verdict, f"The measured slope is within {margin:.2g} of the theory's."
        cause = self._cause(verdict, band, margin, fit, fit.interval)
        if (
            verdict == "steeper"
            and self.name == "error"
            and not (self.known.prediction.declared or self.known.unexplained)
            and cause != self.known.prediction.transient
        ):
            cause += " The theorems are upper bounds, so a faster fall contradicts none of them."
        return verdict, cause

    def doubt(self) -> str:
        """Why the slope's interval may be too narrow; empty if there is no sign of that."""
        curves, inside = self.curves, self.known.in_window.nonzero()[0]
        if self.name == "cost":
            return ""
        if curves.replications < TRUSTED_REPLICATIONS:
            return (
                f"With {curves.replications} replications the error's intervals cannot be trusted:"
                f" they tend to be too narrow. Use at least {TRUSTED_REPLICATIONS}."
            )
        heavy = curves.kurtosis[inside].max() > _HEAVY_KURTOSIS
        if heavy and curves.effective_count[inside].min() < _LEAST_EFFECTIVE_COUNT:
            return (
                "The error's intervals cannot be trusted: a few replications hold much of the"
                " error, and such heavy tails make them too narrow. Use a smaller moment, or many"
                " more replications."
            )
        return ""

    def _too_few(self, finished: int) -> str:
        if finished >= FEWEST_REPLICATIONS:
            return "Most errors are exactly zero, so resampling fails. Use more replications."
        return (
            f"Too few replications have finished ({finished}) for the interval to be trusted."
            f" Use at least {FEWEST_REPLICATIONS}."
        )

    def _why_no_slope(self) -> str:
        inside = self.known.in_window
        if self.name != "cost" and self.curves.error_is_missing:
            return "One replication without a reference has no error to fit."
        if inside.sum() < 2:
            return f"A slope needs two points in the window. {self.known.advice.longer}."
        if len(self.curves.error) <= inside.nonzero()[0][-1]:
            return "No replication has reached the end of the window. Let the run go on."
        if not self.curves.error[inside[: len(self.curves.error)]].all():
            if self.known.local_error:
                return self.known.prediction.suspect
            return (
                "The error is zero, which a log axis cannot show. Either nothing is random, or no"
                " sample reached an event that matters: change the problem."
            )
        return f"The error does not clearly fall over the window. {self.known.advice.further}."

    def _cause(self, verdict: Verdict, band: Band, margin: float, fit: Fit, interval: Band) -> str:
        """The likeliest reason why the slope does not agree, trying the most specific first."""
        prediction, advice = self.known.prediction, self.known.advice
        half_width = (interval[1] - interval[0]) / 2
        slow = {"error": "flatter", "complexity": "steeper"}.get(self.name)
        if verdict == slow and prediction.suspect and not prediction.transient:
            return prediction.suspect
        if self.name != "cost" and (
            cause := prediction.transient or self._outlier() or self._bias(verdict)
        ):
            return cause
        if verdict == "inconclusive" and half_width > margin:
            return self._too_wide(half_width, margin)
        if fit.halves and abs(fit.halves[1] - fit.halves[0]) > margin:
            early, late = fit.halves
            nearer = distance_from(band, late) < distance_from(band, early)
            return (
                f"The slope is still drifting: {early:.2f} in the first half of the window and"
                f" {late:.2f} in the second{', nearer to the theory' if nearer else ''}."
                f" {advice.further}, or a later window."
            )
        if self.name != "cost" and prediction.declared:
            return prediction.suspect
        if self.name != "cost" and prediction.failed:
            return (
                f"A condition fails: the theorem needs {prediction.failed_text}, so the theory"
                " line is a heuristic. Meet it to test the theorem itself."
            )
        if verdict == "inconclusive":
            return (
                f"The fit is just beyond the margin of {margin:.2g}, but its interval reaches"
                " inside. More replications will decide."
            )
        early_terms = advice.early_cost if self.name == "cost" else advice.early_error
        return self.known.unexplained or (
            f"{early_terms} probably still weigh at this size; the theory describes the limit."
            f" {advice.further}."
        )

    def _too_wide(self, half_width: float, margin: float) -> str:
        needed = replications_for(self.curves.replications, half_width, margin)
        remedy = f"Use about {needed}."
        if needed > MOST_REPLICATIONS:
            remedy = (
                f"That would take more than the {MOST_REPLICATIONS:,} that a study can have, so"
                " use a wider window."
            )
        width, limit = told_apart(half_width, margin)
        return (
            f"Too few replications: the interval is ±{width}, and a verdict needs ±{limit}."
            f" {remedy}"
        )

    def _outlier(self) -> str:
        share = self.curves.largest_share[self.known.in_window].max()
        if share < _DOMINANT_SHARE:
            return ""
        return (
            f"One replication dominates the error, with {share:.0%} of it. Look at the single"
            " trajectories; use more replications, or a smaller moment."
        )

    def _bias(self, verdict: Verdict) -> str:
        """A sentence if bias dominates where noise was predicted to, or the reverse; else empty."""
        prediction = self.known.prediction
        last = self.known.in_window.nonzero()[0][-1]
        share = self.curves.bias[last] / self.curves.error[last]
        slow, fast = ("flatter", "steeper") if self.name == "error" else ("steeper", "flatter")
        if verdict == slow and prediction.noise_limited and share > _BIAS_SHARE:
            return (
                "A bias floor: the replications agree with each other but not with the reference."
                f" More replications will not help. {self.known.advice.against_bias}"
            )
        if (
            verdict == fast
            and prediction.error
            and prediction.noise_limited is False
            and share < _BIAS_SHARE
        ):
            return (
                f"The limit set by {prediction.error.limited_by} does not show yet: the systematic"
                f" error is only {share:.0%} of the whole, and the noise hides it."
                f" {self.known.advice.further}, or less noise."
            )
        return ""
