"""What a pilot finds out about a question."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mlsa.problems.domain import Domain
from mlsa.problems.pilot import roots
from mlsa.problems.pilot.draws import Draws, Mean
from mlsa.problems.pilot.levels import Scan
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler

_SAMPLES, _IN_THE_TAIL, _MOST = 16_384, 2500, 2e6
_WORK, _QUICK = 1e6, 1e5  # of a level in a scan: to fit rates, and otherwise
_SINGULAR = 1e10


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`scale`, `effort` and `error` are in the units of the answer."""

    sampler: LevelSampler  # from its first useful level, and with all rates
    point: np.ndarray  # the root or the value at risk, roughly
    scale: float
    effort: float  # about what a variance of 1 costs
    error: float  # the noise of the point
    notes: tuple[str, ...]
    jacobian: np.ndarray | None = None
    box: Domain | None = None  # that surely holds the point
    slopes: Callable[[np.ndarray], np.ndarray] | None = None  # the Jacobian at another point
    failure: str = ""  # why there is no answer

    @property
    def tolerance(self) -> float:
        """One that takes milliseconds to reach."""
        return (self.effort / 2e6) ** 0.5 or 1e-3 * max(self.scale, *abs(self.point), 1e-9)


def examine(question: Question, draws: Draws) -> Findings:
    rarity = min(max(0.05 / question.tail, 1), 20)
    work = rarity * (_WORK if question.unknown_rates else _QUICK)
    point, is_mean = np.array(question.start, float), question.kind == "mean"
    scan = Scan.of(draws, question.sampler, point, work if is_mean else _QUICK)
    found = _summary(question, scan, point)
    if is_mean:
        return found
    count = int(min(max(_SAMPLES, _IN_THE_TAIL / question.tail), _MOST))
    sampled = functools.partial(draws.plain, scan.sampler, scan.fine_level, count)
    if question.kind == "cvar":
        return _of_a_tail(question, draws, sampled(point)[0], work)

    domain = question.domain or Domain.of(len(point))
    failure, start = "", point
    try:
        if question.objective:
            objective = question.objective.starting_at(scan.sampler.coarsest_width)
            point = roots.minimiser(
                functools.partial(draws.plain, objective, scan.fine_level, count), point, domain
            )
        if question.objective and domain.depth(point) <= 0:
            failure = (
                f"The optimum lies on the edge of {domain}, near {roots.text(point)}. Widen it."
            )
        else:
            point = roots.root(sampled, point, domain)
    except roots.NoRoot as seen:
        what = "optimum" if question.objective else "root"
        remedy = "Check the model, or try another start or a wider box."
        return replace(found, failure=f"No {what} was found. {seen} {remedy}")
    finer = functools.partial(
        draws.plain, scan.sampler, min(scan.fine_level + 1, scan.sampler.finest_level), count
    )

    def slopes(at: np.ndarray) -> np.ndarray:
        return roots.jacobian([sampled, finer], at, domain, roots.scales_of(at, start))

    jacobian = slopes(point)
    if not _is_regular(jacobian):
        flat = f"The problem is flat at {roots.text(point)}, so no single point solves it."
        return replace(
            found, point=point, failure=failure or f"{flat} Check that each unknown matters."
        )

    def in_unknowns(values: np.ndarray) -> np.ndarray:
        return np.einsum("jk,kn->jn", np.linalg.inv(jacobian), values)

    scan = Scan.of(draws, question.sampler, point, work, in_unknowns)
    shift, errors = Mean.of(in_unknowns(finer(point)))
    # The start counts only where it is one, and not the 0 from which a quantile's search begins.
    ends = np.array([point, start if question.tail == 1 else point])
    margin = np.max([np.ptp(ends, axis=0) / 2, errors * count**0.5 / 4, 10 * abs(shift)], axis=0)
    margin = np.maximum(np.nan_to_num(margin), 1e-5 * roots.scales_of(point, start))
    box = Domain.of(len(point), ends.min(axis=0) - margin, ends.max(axis=0) + margin)
    error = float(np.linalg.norm(errors))
    return replace(
        _summary(question, scan, point),
        jacobian=jacobian,
        error=error,
        box=box,
        slopes=slopes,
        failure=failure,
    )


def _of_a_tail(question: Question, draws: Draws, losses: np.ndarray, work: float) -> Findings:
    tail, losses = question.tail, np.nan_to_num(losses)
    low, risk, high = np.quantile(losses, [max(1 - 8 * tail, 0), 1 - tail, 1])
    margin = (high - low) or float(np.ptp(losses)) or max(abs(risk), 1.0)

    def shortfall(values: np.ndarray) -> np.ndarray:
        return risk + np.maximum(values - risk, 0) / tail

    scan = Scan.of(draws, question.sampler, np.empty(0), work, shortfall)
    box = Domain.of(1, low - margin / 50, high + margin)
    return replace(_summary(question, scan, np.array([risk])), box=box)


def _summary(question: Question, scan: Scan, point: np.ndarray) -> Findings:
    rates, note = scan.rates(question)
    notes = [note]
    if not any(level.plain or level.size for level in scan.levels):
        notes.append(
            "Every sample of the pilot was zero. An event that is rarer than that goes unseen."
        )
    return Findings(
        sampler=replace(scan.sampler, rates=rates),
        point=point,
        scale=scan.scale,
        effort=scan.effort,
        error=0.0,
        notes=tuple(filter(None, notes)),
    )


def _is_regular(matrix: np.ndarray) -> bool:
    """Whatever the units of the outputs and the unknowns."""
    for axis in (0, 1):
        sizes = abs(matrix).max(axis=axis, keepdims=True)
        if not (sizes > 1e-290).all():
            return False
        matrix = matrix / sizes
    return bool(np.linalg.cond(matrix) < _SINGULAR)
