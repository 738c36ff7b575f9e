"""A plain noisy function as a problem: its mean, its root or its minimum, without levels."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numba.extending import is_jitted
from pydantic import model_validator

from mlsa.errors import InputError
from mlsa.kernels.streams import root_key
from mlsa.problems.base import MeanProblem, MeanTask, RootProblem, RootTask, Task
from mlsa.problems.binding import optimum_outside
from mlsa.problems.custom import names
from mlsa.problems.custom.function_problem import FunctionProblem
from mlsa.problems.custom.piloted_function import PilotedFunction
from mlsa.problems.domain import Domain
from mlsa.problems.observed import DescentProblem, ObservedTask, corner_parameter
from mlsa.problems.question import Question
from mlsa.samplers.function_sampler import call_keys
from mlsa.samplers.function_surface import FunctionSurface
from mlsa.samplers.plain_function import PlainFunction
from mlsa.settings import Numbers, parameter
from mlsa.survey import LevelSurvey

_KINDS: dict[str, type] = {"mean": MeanProblem, "root": RootProblem, "minimum": DescentProblem}
_MOST_UNKNOWNS = {"mean": 1000, "root": 100, "minimum": 1000}
_FIRST_CALLS = 32


class NoisyFunction(FunctionProblem, MeanProblem, RootProblem, DescentProblem):
    """Ask the mean, a root or the minimum of a plain Python function with noisy values.

        mean       E[f()], or E[f(start)] if there is a start
        root       the x with E[f(x)] = 0, where f returns one number for each entry of x
        minimum    the x with the least E[f(x)], for `KieferWolfowitz`

    x is a NumPy array, and never lies outside the box. The cost is the number of calls. A function
    with a parameter `rng`, or with one more required parameter, gets a `numpy.random.Generator`
    there, which makes a study reproducible. One that is compiled by `numba.njit` runs without
    Python. `function` is required, and a root or a minimum also needs `start`.

    Examples
    --------
    >>> import mlsa
    >>> def excess(x, rng):
    ...     return x**3 - 8 + rng.normal()
    >>> problem = mlsa.problems.NoisyFunction(function=excess, task="root", start=[1])
    >>> study = mlsa.study(problem, mlsa.RobbinsMonro(steps=1000), replications=10)
    >>> round(float(study.estimate[0]), 1), float(study.table.cost.iloc[-1])
    (2.0, 1000.0)
    """

    name: ClassVar[str] = "noisy-function"
    statement: ClassVar[str] = "The mean, a root or the minimum of your noisy function."

    function: Callable[..., Any] | None = parameter(
        None,
        "Returns one noisy value a call; for a root, one for each unknown.",
        hint="a function (x) or (x, rng); for a mean without a start, () or (rng)",
    )
    task: Literal["mean", "root", "minimum"] = parameter(
        "mean", "What is asked of the function's expected value."
    )
    start: Numbers = names.point_parameter("Where the search begins, or where a mean is taken.")
    lower: Numbers = corner_parameter("lower")
    upper: Numbers = corner_parameter("upper")
    reference: Numbers = parameter(
        None,
        "The exact answer, if you know it; for a minimum, the point. Only studies read it.",
        hint="a number, or a list with one for each unknown",
    )

    @model_validator(mode="after")
    def _keys_fit_the_task(self) -> Self:
        names.require(self, "function")
        if self.task != "mean" or self.lower or self.upper:
            names.require(self, "start")
        size, most = len(self.start or ()), _MOST_UNKNOWNS[self.task]
        if size > most:
            raise InputError(
                f"problem.start has {size:,} entries. For a {self.task}, use at most {most:,}."
            )
        if self.task == "mean":
            names.require_length("reference", self.reference, 1, "the mean")
        else:
            names.require_length("reference", self.reference, size, "one number for each unknown")
        if self.start:
            self._box.require_inside("problem.start", self.start)
        self._require_fitting_signature()
        return self

    def _require_fitting_signature(self) -> None:
        arguments = self._calls.arguments
        try:
            signature = inspect.signature(self._calls.function)
        except (TypeError, ValueError):  # some built-in functions have no signature
            return
        positional = [name for name in arguments.split(", ") if name in ("x", "rng")]
        try:
            signature.bind(*positional, **({"rng": None} if "=" in arguments else {}))
        except TypeError as mismatch:
            start = "Leave problem.start out" if self.start else "Give problem.start"
            other = f" {start} if that is what is amiss." * (self.task == "mean")
            raise InputError(
                f"problem.function takes {signature!s:.200}, but would be called with"
                f" ({arguments}): {mismatch}. Use {self.declared()['function'].allowed}, and fix"
                f" any other argument with functools.partial.{other}"
            ) from None

    def poses(self, kind: type) -> bool:
        return kind is _KINDS[self.task]

    def question(self) -> Question:
        if self.task == "root" and not self._repeatable:
            raise InputError(
                "solve compares points on the same noise, so for a root problem.function must take"
                " all of its noise from a parameter rng. Add one, or use mlsa.find_root."
            )
        return self._piloted.question()

    def probe(self) -> tuple[Task, np.ndarray]:
        return (RootProblem if self.task == "root" else MeanProblem).probe(self)

    def level_survey(self, kind: type | None = None) -> LevelSurvey | None:
        return None if self.task == "minimum" else self._piloted.level_survey()

    def mean_task(self) -> MeanTask:
        task = self._piloted.mean_task()
        return replace(task, notes=task.notes + self._notes)

    def root_task(self) -> RootTask:
        return self._root_task

    @cached_property
    def _root_task(self) -> RootTask:
        task = self._piloted.root_task()
        return replace(task, notes=task.notes + self._notes)

    def observed_task(self) -> ObservedTask:
        return self._observed_task

    @cached_property
    def _observed_task(self) -> ObservedTask:
        assert self.start
        reference = None if self.reference is None else np.array(self.reference)
        binding = optimum_outside(self._box, reference)
        return ObservedTask(
            surface=FunctionSurface(self._calls, self._repeatable),
            box=self._box,
            start=self.start,
            noise=float(np.nanstd(self._first_values)),
            correlation=0.0,
            reference=None if binding else reference,  # the best point in the box is not known
            notes=self._notes,
            binding=binding,
            finite_everywhere=False,
        )

    @cached_property
    def _piloted(self) -> PilotedFunction:
        if self.task == "minimum":
            raise InputError(
                "problem.task = 'minimum' of a noisy function has neither levels nor gradients."
                " Study it with mlsa.KieferWolfowitz, or use mlsa.minimize for one answer."
            )
        keys = {key: getattr(self, key) for key in ("task", "start", "lower", "upper", "reference")}
        return PilotedFunction.of(self._calls, self._repeatable, **keys)

    @cached_property
    def _calls(self) -> PlainFunction:
        assert self.function
        box = self._box
        outputs = len(box.lower) if self.task == "root" else 1
        return PlainFunction(self.function, box.lower, box.upper, outputs, self._failures)

    @property
    def _box(self) -> Domain:
        return Domain.checked(len(self.start or ()), self.lower, self.upper)

    def _values_at_start(self) -> np.ndarray:
        start = np.array(self.start or (), float)[:, None]
        return self._calls.pilot_values(start, call_keys(root_key(0, 0, 1), _FIRST_CALLS))

    @cached_property
    def _first_values(self) -> np.ndarray:
        values = self._values_at_start()
        if np.isnan(values).all():
            where = f" at problem.start = {list(self.start)}" if self.start else ""
            raise InputError(
                f"problem.function returns no finite value{where}. Look for an overflow, or for a"
                f" root or a logarithm of a negative number{', or start elsewhere' * bool(where)}."
            )
        return values

    @cached_property
    def _repeatable(self) -> bool:
        """Whether the function takes a generator, and gives the same values for the same stream."""
        first = self._first_values
        return bool(self._calls.passing) and np.array_equal(
            first, self._values_at_start(), equal_nan=True
        )

    @property
    def _notes(self) -> tuple[str, ...]:
        notes = []
        if not self._repeatable:
            cause = "has noise that is not from its rng" if self._calls.passing else "takes no rng"
            notes.append(
                f"problem.function {cause}, so the seed does not fix its noise. For a study that"
                " can be repeated, draw all noise from a parameter rng."
            )
        if is_jitted(self.function) and not self._calls.address:
            notes.append(
                "problem.function is called from Python, which is slower, since numba could not"
                " compile a loop around it. Return a float or a one-dimensional array."
            )
        return tuple(notes)
