"""A problem is a user's settings. It poses a task: a sampler, and what is known of the answer.

Studies read a `Task`. `solve` reads a `Question`, which holds nothing of the answer.
"""

import functools
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.problems.domain import Domain
from mlsa.problems.limits import Limits
from mlsa.problems.objectives import Objective, Shortfall
from mlsa.problems.question import Question
from mlsa.samplers.levels import LevelSampler
from mlsa.settings import Settings
from mlsa.survey import Draws, Extent, LevelSurvey, Quantity, survey_levels

_BRIEF_SURVEY = Extent(allowance=1e8)  # enough for a survey that is read only for its warnings


@dataclass(frozen=True, kw_only=True)
class Task:
    """A sampler, and what is known of the answer.

    The `reference` is the exact answer, if there is one. Studies measure errors against it, and no
    method reads it while it runs.
    """

    sampler: LevelSampler
    reference: np.ndarray | None
    notes: tuple[str, ...] = ()
    warning: str = ""  # why the model is outside the theory that gives its rates
    smooth_bias: bool = False  # the bias expands in powers of h^α, as extrapolation needs


@dataclass(frozen=True, kw_only=True)
class MeanTask(Task):
    """Find the mean of the sampler's outputs. The error of several is their Euclidean one."""

    scale: float  # a typical output's size, assumed for levels whose samples have not yet varied
    tolerance: float  # the default tolerance, chosen so that an estimate takes milliseconds
    unknowns: tuple[float, ...] = ()  # where the sampler is evaluated, if it has unknowns


@dataclass(frozen=True, kw_only=True)
class RootTask(Task):
    """Find θ in a domain with f(θ) = 0, where the sampler's outputs have mean f(θ)."""

    domain: Domain
    start: tuple[float, ...]
    attraction: float  # λ: the smallest real part of an eigenvalue of -Df at the root
    contraction: float  # L: <θ - root, f(θ)> ≤ -L |θ - root|² on the domain
    steepness: float  # 1/L': <θ - root, f(θ)> ≤ -L' |f(θ)|² on the domain
    tolerance: float  # the default error to aim for, chosen so that a run takes milliseconds
    linear: bool = False  # f is affine in θ
    noisy: bool = True
    grows: bool = False  # the levels' bias and noise grow like 1 + |θ|
    jumps: bool = False  # outputs jump with the path, so level differences are rare but not small
    defaults: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by method name
    guess: np.ndarray | None = None  # a pilot's estimate of the root, for use without a reference
    guess_error: float = 0.0  # its standard error
    jacobian: np.ndarray | None = None  # Df at the root; one unknown needs none, since it is -λ

    @property
    def slopes(self) -> np.ndarray:
        """-Df at the root."""
        return np.array([[self.attraction]]) if self.jacobian is None else -self.jacobian

    @property
    def centre(self) -> np.ndarray:
        """The point at which levels are examined."""
        known = self.guess if self.reference is None else self.reference
        return np.array(self.start if known is None else known, float)


@dataclass(frozen=True, kw_only=True)
class MinimumTask(MeanTask):
    """Minimise the mean of an objective over a box. The sampler draws its scenarios.

    The reference is the optimal value in the box. `scale` and `tolerance` are the objective's.
    """

    objective: Objective
    box: Domain
    start: tuple[float, ...]
    direct: LevelSampler  # its output is the objective itself, at the unknowns
    minimiser: np.ndarray | None = None  # in the box
    binding: str = ""  # a caution, if the box is known to cut off the optimum
    exact: Callable[[np.ndarray], float] | None = None  # the objective's true mean
    sign: float = 1.0  # -1 where a maximum is asked for, and the objective is its negative
    # The mean of a level difference's largest square over the box falls like h to this power. It
    # is given only where it may be below the sampler's β, which is that of the variance at one x.
    supremum_variance_rate: float | None = None
    guess: np.ndarray | None = None  # a pilot's estimate of the minimiser
    portfolio_tail: float = 0.0  # where the unknowns are weights and a value at risk: 1 - level
    summed: int = 0  # the first so many unknowns are weights that sum to 1
    # Where some of the box's edges are part of the question: the box with only the others.
    chosen_edges: Domain | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.box, self.summed)

    def on_edge(self, points: np.ndarray) -> np.ndarray:
        """Whether each minimiser lies on an edge that a wider box would move."""
        box = self.chosen_edges or self.box
        return np.asarray(((points <= box.lower) | (points >= box.upper)).any(axis=-1))

    def question(self) -> Question:
        """The question of a CVaR. It leaves out the box, since a CVaR is a minimum over all θ."""
        assert isinstance(self.objective, Shortfall)
        tail = 1 - self.objective.level
        return Question(kind="cvar", sampler=self.sampler, tail=tail, shortfall=self.direct)

    def probe(self) -> tuple[Task, np.ndarray]:
        """The objective as a task, and the point at which its levels are to be examined."""
        known = self.guess if self.minimiser is None else self.minimiser
        at = np.array(self.start) if known is None else known
        return Task(sampler=self.direct, reference=None, notes=self.notes, warning=self.warning), at


class Problem(Settings):
    """What is asked. The first line of a problem's docstring describes it in lists."""

    section: ClassVar[str] = "problem"
    name: ClassVar[str]
    statement: ClassVar[str]  # the mathematics, in Markdown with LaTeX
    needs_input: ClassVar[bool] = False  # it cannot be built from its defaults alone

    @property
    def headline(self) -> str:
        return (self.__doc__ or "").partition("\n")[0]

    @property
    def troubles(self) -> list[str]:
        """Messages on the exceptions that a user's own code raised while it ran."""
        return []

    def component_names(self) -> tuple[str, ...]:
        """Of the answer's components, where they have names."""
        return ()

    def weight_names(self) -> tuple[str, ...]:
        """For a CVaR that is minimised over some weights: their names."""
        return ()

    def poses(self, kind: type) -> bool:
        """Whether this problem can be solved as a `kind`, such as `RootProblem`."""
        return isinstance(self, kind)

    @abstractmethod
    def question(self) -> Question:
        """What `solve` answers."""

    def filled(self) -> "Problem":
        """The same problem, with every value that follows from others written out."""
        return self

    @abstractmethod
    def probe(self) -> tuple[Task, np.ndarray]:
        """A task, and the unknowns at which its levels are to be examined."""

    def level_survey(self, kind: type | None = None) -> LevelSurvey | None:
        """The survey of its levels when it is posed as this `kind`, from a seed of its own."""
        return _survey_of(self, kind)

    def with_scheme(self, scheme: str) -> "Problem":
        """The same problem with another time-stepping scheme."""
        raise InputError(
            f"method.finest_scheme = {scheme!r} needs an SDE, which problem.name = {self.name!r} is"
            " not. Leave finest_scheme out."
        )


class MeanProblem(Problem):
    """A problem that can be posed as an expectation."""

    @abstractmethod
    def mean_task(self) -> MeanTask: ...

    def question(self) -> Question:
        task = self.mean_task()
        return Question(
            kind="mean", sampler=task.sampler, start=task.unknowns, warning=task.warning
        )

    def probe(self) -> tuple[Task, np.ndarray]:
        task = self.mean_task()
        return task, np.array(task.unknowns, float)


class RootProblem(Problem):
    """A problem that can be posed as the zero of an expectation."""

    @abstractmethod
    def root_task(self) -> RootTask: ...

    def question(self) -> Question:
        task, level = self.root_task(), getattr(self, "level", None)
        return Question(
            kind="root",
            sampler=task.sampler,
            start=task.start,
            domain=task.domain,
            tail=min(level, 1 - level) if level else 1.0,
            warning=task.warning,
        )

    def probe(self) -> tuple[Task, np.ndarray]:
        task = self.root_task()
        return task, task.centre


class MinimumProblem(Problem):
    """A problem that can be posed as the least mean of an objective."""

    @abstractmethod
    def minimum_task(self) -> MinimumTask: ...


@functools.lru_cache(maxsize=64)
def _survey_of(problem: Any, kind: Any) -> LevelSurvey:
    if kind is MinimumProblem:
        task, unknowns = problem.minimum_task().probe()
    else:
        task, unknowns = (kind or type(problem)).probe(problem)
    return survey_levels(Draws(root_key(0, 0, 1)), Quantity(task.sampler, unknowns), _BRIEF_SURVEY)


def labels_of(problem: Problem, count: int) -> list[str]:
    """A label for each component of an estimate."""
    names = problem.component_names()
    if len(names) == count:
        return list(names)
    return [f"Estimate {j + 1}" for j in range(count)] if count > 1 else ["Estimate"]


def require_order(**values: float) -> None:
    """For a validator: the first of two keys must be below the second."""
    (small, low), (large, high) = values.items()
    if low >= high:
        raise ValueError(
            f"problem.{small} = {low:g} and problem.{large} = {high:g} do not fit. Make {small}"
            f" smaller than {large}."
        )
