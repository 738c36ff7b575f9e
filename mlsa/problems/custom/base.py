"""The tasks that a user's model can pose.

A built-in problem declares its rates, its scale and the theory's constants. For a user's model, a
pilot run estimates them.
"""

import functools
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.problems.base import (
    MeanProblem,
    MeanTask,
    MinimumProblem,
    MinimumTask,
    RootProblem,
    RootTask,
    Task,
)
from mlsa.problems.binding import optimum_outside
from mlsa.problems.custom.keys import TaskKeys
from mlsa.problems.domain import Domain
from mlsa.problems.objectives import Objective, SampledObjective, Shortfall
from mlsa.problems.pilot.findings import Findings, examine
from mlsa.problems.pilot.fits import RoughFit, rough_fit
from mlsa.problems.pilot.portfolios import examine_portfolio
from mlsa.problems.question import Portfolio, Question, QuestionKind
from mlsa.samplers.levels import LevelSampler
from mlsa.survey import Draws, LevelSurvey

# What a sampler draws, from the user's output Y and the unknowns θ.
View = Literal[
    "value",  # Y, times a preconditioner if one is given
    "descent",  # -∇Y
    "objective",  # Y and then ∇Y; for a portfolio, the joint value and then its gradient
    "indicator",  # level - 1{Y ≤ θ}
    "shortfall",  # θ + (Y - θ)₊ / (1 - level)
    "joint",  # the same for a portfolio, whose weights and θ are the unknowns
]
_TASKS_BY_KIND: dict[type, tuple[str, ...]] = {
    MeanProblem: ("mean",),
    RootProblem: ("root", "minimum", "maximum", "quantile", "cvar", "fit"),
    MinimumProblem: ("minimum", "maximum", "cvar"),
}
_QUESTION_KINDS: dict[str, QuestionKind] = {
    "mean": "mean",
    "root": "root",
    "quantile": "root",
    "minimum": "minimum",
    "maximum": "minimum",
    "cvar": "cvar",
    "fit": "fit",
}
_ROOT_VIEWS: dict[str, View] = {
    "root": "value",
    "fit": "value",
    "quantile": "indicator",
    "cvar": "indicator",
}
_BOX_SCALES = 3  # half the width of a sample average's default box, in scales of the optimum


class CustomProblem(TaskKeys, MeanProblem, RootProblem, MinimumProblem):
    """A problem on a user's model. A subclass supplies its samplers."""

    slowness: ClassVar[float] = 1  # a factor on default tolerances, for samplers that are slow

    @abstractmethod
    def _sampler_of(self, view: View, preconditioner: np.ndarray | None = None) -> LevelSampler:
        """The sampler of one `View` of the output Y. For a maximum, Y is the negated output.

        Its rates are upper limits, which the pilot's estimates replace. For a portfolio, the views
        `value` and `shortfall` hold the first weights as parameters, under the `_weight_keys`.
        """

    def _scenarios(self) -> tuple[LevelSampler, Objective]:
        """For a sample average: the sampler of scenarios, and the objective of a scenario."""
        return self._sampler_of("objective"), SampledObjective()

    @property
    def _weight_keys(self) -> tuple[str, ...]:
        return self.unknowns or ()

    def _usual_bias_rate(self) -> float | None:
        """The α to assume if the bias is too small for the pilot to fit."""
        return None

    @property
    def _caveats(self) -> tuple[str, tuple[str, ...]]:
        """A warning that the model is outside the theory, or an empty text; and further notes."""
        return "", ()

    @property
    def _root_outputs_jump(self) -> bool:
        """Whether it is known that the outputs which a root method follows have a jump."""
        return self.task == "cvar"

    def poses(self, kind: type) -> bool:
        if self._chooses_weights:
            return kind is MinimumProblem
        return self.task in _TASKS_BY_KIND.get(kind, ())

    def probe(self) -> tuple[Task, np.ndarray]:
        if self._chooses_weights:
            return self.minimum_task().probe()
        return (MeanProblem if self.task == "mean" else RootProblem).probe(self)

    def level_survey(self, kind: type | None = None) -> LevelSurvey:
        """The survey that the pilot has already drawn."""
        if kind is MinimumProblem or self._chooses_weights:
            return (findings(self) if self.task == "cvar" else self._value_findings()).survey
        return (findings(self, as_root=True) if self.task == "cvar" else findings(self)).survey

    def question(self, as_root: bool = False) -> Question:
        """With `as_root`, a CVaR asks for its value at risk, which is what root methods find."""
        known = {k: v for k in ("bias_rate", "variance_rate") if (v := getattr(self, k))}
        kind = "root" if self.task == "cvar" and as_root else _QUESTION_KINDS[self.task]
        view = "value" if kind in ("mean", "cvar") else _ROOT_VIEWS.get(self.task, "descent")
        sampler, domain = self._sampler_of(view), self._domain
        start = self.start or tuple(np.clip(0.0, domain.lower, domain.upper).tolist())
        tail = 1.0 if self.level is None else 1 - self.level
        if self.level and kind == "root":
            tail = min(tail, self.level)
        unknown_rates = () if sampler.exact else {"bias_rate", "variance_rate"} - known.keys()
        return Question(
            kind="portfolio" if self._chooses_weights else kind,
            sampler=replace(sampler, rates=replace(sampler.rates, **known)),
            start=() if kind in ("mean", "cvar") else start,
            names=self.unknowns or (),
            domain=domain,
            tail=tail,
            objective=self._sampler_of("objective") if kind == "minimum" else None,
            shortfall=self._sampler_of("shortfall") if kind == "cvar" else None,
            unknown_rates=tuple(unknown_rates),
            usual_bias_rate=self._usual_bias_rate(),
            warning=self._caveats[0],
            portfolio=self._portfolio() if self._chooses_weights else None,
        )

    def _portfolio(self) -> Portfolio:
        scenarios, objective = self._scenarios()
        return Portfolio(
            keys=self._weight_keys,
            start=self.first_point(),
            limits=self._limits.extended(-np.inf, np.inf),
            scenarios=scenarios,
            objective=objective,
        )

    def study_question(self, as_root: bool) -> Question:
        """What a study's pilot examines. A fit becomes the root of its projected outputs."""
        question = self.question(as_root)
        if self.task != "fit":
            return question
        fit = _rough_fit(self)
        projected = replace(self._sampler_of("value", fit.projection), rates=question.sampler.rates)
        return replace(question, kind="root", sampler=projected, start=tuple(fit.point.tolist()))

    def mean_task(self) -> MeanTask:
        found = findings(self)
        return MeanTask(
            **self._task_fields(found, self._sampler_of("value"), self.reference),
            scale=found.scale,
            tolerance=found.tolerance * self.slowness,
        )

    def root_task(self) -> RootTask:
        found = findings(self, as_root=True) if self.task == "cvar" else findings(self)
        if found.jacobian is None or found.box is None:
            raise InputError(f"problem.task = {self.task!r} cannot be studied. {found.failure}")
        preconditioner, preconditioner_notes = (
            _preconditioner(found.jacobian) if self.task == "root" else (np.eye(self._size), ())
        )
        slopes = -preconditioner @ found.jacobian
        if self.task == "fit":
            fit = _rough_fit(self)
            preconditioner, preconditioner_notes = fit.projection, (fit.note(found.tolerance),)
        attraction = float(np.linalg.eigvals(slopes).real.min())
        contraction = float(np.linalg.eigvalsh(slopes + slopes.T)[0] / 2)
        local = (
            f"A separate pilot found λ = {attraction:.3g} near the root, where the theory's other"
            " constants are estimated too. They are assumed to hold on the whole domain."
        )
        box, choice = self._root_domain(found.box)
        sampler = self._sampler_of(_ROOT_VIEWS.get(self.task, "descent"), preconditioner)
        reference = None if self.task == "cvar" else self.reference
        suggested: dict[str, float] = {"steps": 100} if self.slowness > 1 else {}
        if sampler.exact:  # the classical recursion, with one sample a step
            suggested = {"steps": 1000, "noise_exponent": 0.0}
        return RootTask(
            **self._task_fields(
                found, sampler, reference, local + choice, *preconditioner_notes, found.failure
            ),
            domain=box,
            start=self.start or tuple(found.point.tolist()),
            attraction=attraction,
            contraction=contraction,
            steepness=float(np.linalg.norm(slopes, 2)),
            tolerance=3 * found.tolerance * self.slowness,
            jumps=self._root_outputs_jump,
            defaults=dict.fromkeys(("robbins-monro", "polyak-ruppert"), suggested),
            guess=found.point,
            guess_error=(found.survey.variances[0] / found.samples) ** 0.5,
            jacobian=-slopes,
        )

    def minimum_task(self) -> MinimumTask:
        found = findings(self)
        if self._chooses_weights:
            return self._portfolio_task(found)
        if self.task == "cvar" and self.level and found.box:
            box = self._box(found.box.lower, found.box.upper)
            # Antithetic paths end √h apart, and do not cancel at an x between their losses.
            antithetic = found.sampler.members(coupled=True)[0] > 1
            single_path_rate = min(found.sampler.rates.variance_rate, 1.0)
            return MinimumTask(
                **self._task_fields(found, self._sampler_of("value"), self.reference),
                direct=self._with_fitted_rates(found, self._sampler_of("shortfall")),
                objective=Shortfall(self.level),
                supremum_variance_rate=single_path_rate if antithetic else None,
                box=box,
                start=tuple(np.clip(found.point, box.lower, box.upper).tolist()),
                scale=found.scale,
                tolerance=found.tolerance * self.slowness,
            )
        assert self.start
        values, (sampler, objective) = self._value_findings(), self._scenarios()
        reach = _BOX_SCALES * np.maximum(
            np.maximum(abs(found.point), abs(found.point - self.start)), 1
        )
        box = self._box(found.point - reach, found.point + reach)
        minimiser = None if self.reference is None else np.array(self.reference)
        return MinimumTask(
            **self._task_fields(values, sampler, None, found.failure),
            direct=self._with_fitted_rates(values, self._sampler_of("value")),
            objective=objective,
            box=box,
            binding=optimum_outside(box, minimiser),
            start=self.start,
            minimiser=minimiser,
            sign=-1.0 if self.task == "maximum" else 1.0,
            scale=values.scale,
            tolerance=values.tolerance
            * self.slowness
            * (15 if isinstance(objective, SampledObjective) else 3),
        )

    def _portfolio_task(self, found: Findings) -> MinimumTask:
        """The pilot bounds θ, and any weight that the user has left unbounded."""
        assert found.box
        (sampler, objective), given = self._scenarios(), self._limits.extended(-np.inf, np.inf)
        start = np.append(self.first_point(), found.point[-1])
        reach = _BOX_SCALES * np.maximum(np.maximum(abs(found.point), abs(found.point - start)), 1)
        lower, upper = found.point - reach, found.point + reach
        lower[-1], upper[-1] = found.box.lower[0], found.box.upper[0]
        sides = (given.box.lower, lower, -np.inf), (given.box.upper, upper, np.inf)
        box = [np.where(np.isfinite(own), own, chosen) for own, chosen, _ in sides]
        edges = [np.where(np.isfinite(own), far, chosen) for own, chosen, far in sides]
        replayed = isinstance(objective, SampledObjective)
        return MinimumTask(
            **self._task_fields(found, sampler, self.reference),
            direct=self._with_fitted_rates(found, self._sampler_of("joint")),
            objective=objective,
            box=Domain.of(len(start), box[0], box[1]),
            chosen_edges=Domain.of(len(start), edges[0], edges[1]),
            summed=given.summed,
            start=tuple(start.tolist()),
            guess=found.point,
            portfolio_tail=1 - (self.level or 0),
            scale=found.scale,
            tolerance=found.tolerance * self.slowness * (15 if replayed else 3),
        )

    @functools.lru_cache(maxsize=64)  # noqa: B019 (equal problems are meant to share a pilot)
    def _value_findings(self) -> Findings:
        """The pilot of the objective's value at the optimum, which is smoother than a gradient."""
        question = self.question()
        at_optimum = replace(
            question,
            kind="mean",
            sampler=replace(self._sampler_of("value"), rates=question.sampler.rates),
            start=tuple(findings(self).point.tolist()),
        )
        return examine(at_optimum, Draws(root_key(0, 0, 1)))

    def _root_domain(self, suggested: Domain) -> tuple[Domain, str]:
        """Where the recursions run, and a sentence on it if the pilot had a say."""
        box = self._box(suggested.lower, suggested.upper)
        if self.start and box.depth(np.array(self.start)) < 0:
            box = Domain.of(
                self._size, np.minimum(box.lower, self.start), np.maximum(box.upper, self.start)
            )
        choice = f" It also chose the domain {box}, which problem.lower and upper replace."
        return box, "" if self.lower and self.upper else choice

    def _box(self, lower: np.ndarray, upper: np.ndarray) -> Domain:
        """The user's box, with each missing corner taken from `lower` or `upper`."""
        given, width = self._domain, upper - lower
        low = given.lower if self.lower else np.minimum(lower, given.upper - width)
        return Domain.of(
            self._size, low, given.upper if self.upper else np.maximum(upper, low + width)
        )

    @staticmethod
    def _with_fitted_rates(found: Findings, sampler: LevelSampler) -> LevelSampler:
        return replace(sampler, rates=found.sampler.rates)

    def _task_fields(
        self, found: Findings, sampler: LevelSampler, reference: Any, *notes: str
    ) -> dict[str, Any]:
        warning, own = self._caveats
        return {
            "sampler": self._with_fitted_rates(found, sampler),
            "reference": None if reference is None else np.array(reference),
            "notes": tuple(filter(None, [*own, *found.notes, *notes])),
            "warning": warning,
        }


@functools.lru_cache(maxsize=64)
def findings(problem: CustomProblem, as_root: bool = False) -> Findings:
    """The problem's pilot. It runs once, from a seed that no study uses."""
    question, draws = problem.study_question(as_root), Draws(root_key(0, 0, 1))
    return examine_portfolio(question, draws) if question.portfolio else examine(question, draws)


@functools.lru_cache(maxsize=64)
def _rough_fit(problem: CustomProblem) -> RoughFit:
    return rough_fit(problem.question(), Draws(root_key(0, 0, 11)))


def _preconditioner(jacobian: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """A matrix P such that the eigenvalues of P · jacobian have negative real parts, and notes.

    The recursions step along P times the outputs, and need that to point toward the root.
    """
    parts, identity = np.linalg.eigvals(jacobian).real, np.eye(len(jacobian))
    if (parts < 0).all():
        return identity, ()
    if (parts > 0).all():
        return -identity, (
            "The output rises through its root, so the methods follow its negative.",
        )
    note = "The outputs do not all fall through the root, so a pilot's inverse Jacobian turns them."
    return -np.linalg.inv(jacobian), (note,)
