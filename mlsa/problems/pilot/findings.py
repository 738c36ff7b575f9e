"""What a pilot finds out about a question, so that a study can pose it as a task."""

from dataclasses import dataclass, replace

import numpy as np

from mlsa.errors import InputError
from mlsa.notes import BoxCaution, Caution
from mlsa.problems.domain import Domain
from mlsa.problems.pilot import roots
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler
from mlsa.survey import (
    QUICK_WORK,
    THOROUGH_WORK,
    Draws,
    Extent,
    LevelSurvey,
    Mean,
    Quantity,
    Transform,
    estimated_rates,
    survey_levels,
)

SAMPLES = 16_384  # of the one fixed sample in which a root is sought
_IN_THE_TAIL = 2500  # samples wanted beyond a quantile
_SAMPLES_PER_KURTOSIS, _LARGEST_SMALL_PILOT = 400, 2**16  # where `pilot_samples` is set
_FEWEST, _MOST, _MOST_WORK = 100, 2e6, 4e7  # limits on that sample's size, and on its cost


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The outcome of a pilot. The survey and the scale are in the units of the answer."""

    survey: LevelSurvey  # of the levels at `point`
    sampler: LevelSampler  # from its first useful level, and with all rates
    point: np.ndarray  # the root or the value at risk, roughly
    notes: tuple[str, ...]
    jacobian: np.ndarray | None = None
    box: Domain | None = None  # around `point`, wide enough to hold the true one
    failure: str = ""  # why there is no answer
    samples: int = 0  # of the fixed sample that gave the Jacobian

    @property
    def scale(self) -> float:
        return self.survey.scale

    @property
    def tolerance(self) -> float:
        return quick_tolerance(self.survey, self.point)


def quick_tolerance(survey: LevelSurvey, point: np.ndarray) -> float:
    """A default tolerance, chosen so that an estimate takes milliseconds."""
    return (survey.effort / 2e6) ** 0.5 or 1e-3 * max(survey.scale, *abs(point), 1e-9)


def survey_work(question: Question) -> float:
    """The cost to spend on each level of a survey.

    It is higher where rates must be fitted, and where only a tail of the samples counts.
    """
    rarity = min(max(0.05 / question.tail, 1), 20)
    return rarity * (THOROUGH_WORK if question.unknown_rates else QUICK_WORK)


def fixed_sample_size(question: Question, size: float) -> int:
    """How many samples a rough root takes, on a level with `size` steps in each."""
    count = question.pilot_samples or min(max(SAMPLES, _IN_THE_TAIL / question.tail), _MOST)
    return int(min(count, max(_MOST_WORK / size, _FEWEST)))


def fixed_sample(draws: Draws, sampler: LevelSampler, level: int, count: int) -> roots.Sampled:
    """A level's uncoupled values as a function of the unknowns, on common random numbers."""
    return lambda at: draws.plain(Quantity(sampler, at), level, count)


def rough_root(
    question: Question, draws: Draws, sampler: LevelSampler, level: int, count: int
) -> np.ndarray:
    """The root of one fixed sample, or its optimum, which may lie on the edge of the domain."""
    point = np.array(question.start, float)
    domain = question.domain or Domain.of(len(point))
    if question.objective:
        objective = question.objective.starting_at(sampler.coarsest_width)
        point = roots.minimiser(fixed_sample(draws, objective, level, count), point, domain)
        if domain.depth(point) <= 0:
            return point
    find = roots.root if question.repeatable else roots.root_in_fresh_noise
    return find(fixed_sample(draws, sampler, level, count), point, domain)


def rough_value_at_risk(losses: np.ndarray, tail: float) -> tuple[float, Domain]:
    """The sample's quantile, and a wide interval around it that should hold the true one."""
    losses = np.nan_to_num(losses)
    low, risk, high = np.quantile(losses, [max(1 - 8 * tail, 0), 1 - tail, 1])
    margin = (high - low) or float(np.ptp(losses)) or max(abs(risk), 1.0)
    return float(risk), Domain.of(1, low - margin / 50, high + margin)


def shortfall_beyond(risk: float, tail: float) -> Transform:
    """From losses to values whose mean is the CVaR, if `risk` is the value at risk."""
    return lambda losses: risk + np.maximum(losses - risk, 0) / tail


def mixed_by(matrix: np.ndarray) -> Transform:
    """The transform that multiplies each sample's vector of outputs by a matrix."""
    return lambda values: np.einsum("jk,kn->jn", matrix, values)


def no_root_text(question: Question, seen: roots.NoRoot) -> str:
    what = "optimum" if question.objective else "root"
    return Caution(
        f"No {what} was found. {seen} Check the model, or try another start or a wider box."
    )


def flat_text(point: np.ndarray) -> str:
    return Caution(
        f"The problem is flat at {roots.text(point)}, so no single point solves it. Check that"
        " each unknown matters."
    )


def not_finite(survey: LevelSurvey, at: np.ndarray) -> InputError:
    where = f" at the unknowns {at.tolist()}" if len(at) else ""
    if survey.sampler.one_level:
        return InputError(
            f"problem.function returned a value that is not finite{where}. Look for an overflow, or"
            " for a root or a logarithm of a negative number."
        )
    is_sde = isinstance(survey.sampler, SdeSampler)
    return InputError(
        f"The problem's samples are not finite{where}, even on fine levels. Look for an overflow,"
        " or for a root or a logarithm of a negative number: write sqrt(max(x, 0)), say."
        + " For a very stiff SDE, use problem.scheme = 'implicit-euler'."
        * is_sde
    )


def _samples_for_tails(values: np.ndarray) -> int:
    """A small pilot grows to this where rare values, such as a quantile's, carry the variance."""
    with np.errstate(all="ignore"):
        squares = np.square(values - values.mean(axis=1, keepdims=True))
        kurtosis = np.nan_to_num(np.square(squares).mean(axis=1) / squares.mean(axis=1) ** 2).max()
    return int(min(_SAMPLES_PER_KURTOSIS * float(kurtosis), _LARGEST_SMALL_PILOT))


def examine(question: Question, draws: Draws) -> Findings:
    """Run the pilot: locate the answer roughly on a fixed sample, and survey the levels there."""
    start, thorough = np.array(question.start, float), Extent(survey_work(question))
    if most := question.pilot_samples:
        thorough = replace(thorough, most_samples=most, tail_samples=_LARGEST_SMALL_PILOT)

    def found_at(point: np.ndarray, quantity: Quantity, extent: Extent) -> Findings:
        survey = survey_levels(draws, quantity, extent)
        if not all(level.finite for level in survey.useful):
            raise not_finite(survey, quantity.at)
        rates, note = estimated_rates(survey, question.unknown_rates, question.usual_bias_rate)
        sampler = replace(survey.hierarchy, rates=rates)
        return Findings(survey=survey, sampler=sampler, point=point, notes=(note,) * bool(note))

    at_start = Quantity(question.sampler, start)
    if question.kind == "mean":
        return found_at(start, at_start, thorough)
    found = found_at(start, at_start, Extent(most_samples=thorough.most_samples, thorough=False))
    sampler, level = found.sampler, found.survey.fine_level
    count = fixed_sample_size(question, sampler.size(level))
    sampled = fixed_sample(draws, sampler, level, count)
    if question.kind == "cvar":
        risk, box = rough_value_at_risk(sampled(start)[0], question.tail)
        shortfall = replace(at_start, transform=shortfall_beyond(risk, question.tail))
        return replace(found_at(np.array([risk]), shortfall, thorough), box=box)

    try:
        point = rough_root(question, draws, sampler, level, count)
    except roots.NoRoot as seen:
        return replace(found, failure=no_root_text(question, seen))
    if question.pilot_samples and (needed := _samples_for_tails(sampled(point))) > 2 * count:
        return examine(replace(question, pilot_samples=needed), draws)
    domain, failure = question.domain or Domain.of(len(point)), ""
    if question.objective and domain.depth(point) <= 0:
        failure = BoxCaution(
            f"The optimum lies on the edge of the box {domain}, near {roots.text(point)}, so the"
            " box and not the objective decides the answer. Unless the box is part of your"
            " question, widen it with problem.lower and problem.upper."
        )
    finer = fixed_sample(draws, sampler, min(level + 1, sampler.finest_level), count)
    levels = [sampled] if sampler.one_level else [sampled, finer]
    jacobian = roots.jacobian(levels, point, domain, roots.scales_of(point, start))
    if not roots.is_regular(jacobian):
        return replace(found, point=point, failure=failure or flat_text(point))

    in_unknowns = mixed_by(np.linalg.inv(jacobian))
    found = found_at(point, Quantity(question.sampler, point, in_unknowns), thorough)
    shift, errors = Mean.of(in_unknowns(finer(point)))
    # The box holds the user's start too. A quantile has none: its search begins at an arbitrary 0.
    ends = np.array([point, start if question.tail == 1 else point])
    margin = np.max([np.ptp(ends, axis=0) / 2, errors * count**0.5 / 4, 10 * abs(shift)], axis=0)
    margin = np.maximum(np.nan_to_num(margin), 1e-5 * roots.scales_of(point, start))
    box = Domain.of(len(point), ends.min(axis=0) - margin, ends.max(axis=0) + margin)
    return replace(found, jacobian=jacobian, box=box, failure=failure, samples=count)
