"""`mlsa.minimize` and `mlsa.find_root`: one run on a plain noisy function, in SciPy's manner."""

import contextlib
import inspect
import numbers
import pickle
from collections.abc import Callable, Generator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from mlsa.algorithms.functions import minimum, root
from mlsa.algorithms.functions.calls import Calls, Located
from mlsa.algorithms.functions.estimates import without_interval
from mlsa.errors import InputError
from mlsa.samplers.plain_function import rng_passing
from mlsa.scipy_parts import optimize
from mlsa.studies.function_inputs import box_of, start_of
from mlsa.studies.options import Options
from mlsa.studies.progress_line import ProgressLine

_MOST_EVALUATIONS = 10**9
_FIRST_TRIES = 3
_SCIPYS_OWN = ("jac", "hess", "hessp", "tol")  # it passes them to every method; none is needed here


def minimize(
    function: Callable[..., Any],
    x0: Any,
    bounds: Any = None,
    evaluations: int = 10_000,
    seed: int = 1,
    *,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
    **from_scipy: Any,
) -> Any:
    """Find a local minimum of a noisy function's mean, with a 95% interval from this one run.

    It learns the noise, and each direction's scale and curvature, from the function itself. It also
    works as `scipy.optimize.minimize(function, x0, method=mlsa.minimize)`.

    Parameters
    ----------
    function
        `function(x)` or `function(x, rng)`, which returns one number. `x` is an array, and `rng` a
        NumPy generator. With `rng`, nearby points get the same random numbers, which makes their
        differences far less noisy, and the run can be repeated exactly.
    x0
        The start: up to 1,000 numbers.
    bounds
        A pair (low, high) for each unknown, with None for no limit; or SciPy's `Bounds`. The
        function is never called outside them.
    evaluations
        The most points at which the function is evaluated.
    seed
        For `rng`.
    args
        Further arguments for the function, which come after `x` and before `rng`.
    callback
        Called after each step, as SciPy's are: with the best x so far or, if its parameter is named
        `intermediate_result`, with an object that has `x` and `nfev`. Raise StopIteration to stop.
    vectorized
        The function takes many points at once, one in each row, and returns a value for each.
    executor
        A `concurrent.futures` executor, which evaluates the points of each batch side by side.
    progress
        Whether to show a progress line. By default, long runs in a terminal or a notebook have one.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x` is the answer, and `low` and `high` are the ends of each unknown's interval. `fun` is
        the mean of the function's values near `x`, and `nfev` counts the evaluations. If
        `success` is false, `message` gives the cause, `x` is the best point so far, and the
        interval is the whole of the bounds.

    Examples
    --------
    >>> import mlsa
    >>> def cost(x, rng):
    ...     return ((x[0] - 900) / 300) ** 2 + ((x[1] - 0.02) / 0.01) ** 2 + 0.1 * rng.normal()
    >>> result = mlsa.minimize(cost, [300, 0.05])
    >>> result.success, result.x.round(3).tolist()
    (True, [900.0, 0.02])
    """
    if from_scipy.pop("constraints", ()):
        raise InputError("constraints are not supported. Use bounds, or add a penalty.")
    for name in from_scipy.keys() - set(_SCIPYS_OWN):
        raise InputError(
            f"{name} is not an option of mlsa.minimize. It has evaluations, seed, vectorized,"
            " executor and progress."
        )
    run = _Run(function, args, callback, vectorized, executor, progress)
    return run.result(minimum, x0, bounds, evaluations, seed)


def find_root(
    function: Callable[..., Any],
    x0: Any,
    bounds: Any = None,
    evaluations: int = 10_000,
    seed: int = 1,
    *,
    args: Any = (),
    callback: Callable[..., Any] | None = None,
    vectorized: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Any:
    """Find where a noisy function's mean is zero, with a 95% interval from this one run.

    The function returns as many numbers as there are unknowns, and may rise or fall in them. All
    else is as for `mlsa.minimize`.

    Examples
    --------
    The 90% quantile of a standard normal number is 1.2816:

    >>> import mlsa
    >>> result = mlsa.find_root(lambda x, rng: (rng.normal() < x) - 0.9, [0.0], evaluations=50_000)
    >>> result.success, round(result.x.item(), 1)
    (True, 1.3)
    """
    run = _Run(function, args, callback, vectorized, executor, progress)
    return run.result(root, x0, bounds, evaluations, seed)


@dataclass(frozen=True)
class _WithArguments:
    """A class and not a closure, so that an executor's processes can be sent it."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    by_name: bool

    def __call__(self, x: np.ndarray, *rng: np.random.Generator) -> Any:
        if rng and self.by_name:
            return self.function(x, *self.args, rng=rng[0])
        return self.function(x, *self.args, *rng)


@dataclass(frozen=True)
class _Run:
    function: Callable[..., Any]
    args: Any
    callback: Callable[..., Any] | None
    vectorized: bool
    executor: Executor | None
    progress: bool | None

    def result(self, method: ModuleType, x0: Any, bounds: Any, evaluations: Any, seed: int) -> Any:
        """`method` is the module `minimum` or `root`."""
        self._check()
        start = start_of(x0)
        lower, upper = box_of(bounds, start)
        budget = _budget(evaluations, method.least_evaluations(len(start)), len(start))
        args = self.args if isinstance(self.args, tuple) else (self.args,)
        passing = rng_passing(self.function, 1 + len(args))
        function = _WithArguments(self.function, args, passing == "keyword")
        with ProgressLine(self.progress) as line:
            calls = Calls(
                function,
                1 if method is minimum else len(start),
                lower,
                upper,
                budget,
                Options(seed=seed).seed,
                bool(passing),
                self.vectorized,
                self.executor,
                lambda count: line.show(count / budget, f"{count:,} of {budget:,} evaluations"),
            )
            answer, steps = self._followed(method.run(calls, start), calls, start)
        return optimize.OptimizeResult(
            x=answer.x,
            low=answer.low,
            high=answer.high,
            fun=answer.value,
            nfev=calls.count,
            nit=steps,
            success=not answer.doubt,
            status=int(bool(answer.doubt)),
            message=_message(answer, calls),
        )

    def _check(self) -> None:
        for name, given in (("function", self.function), ("callback", self.callback or print)):
            if not callable(given):
                raise InputError(f"{name} = {given!r:.60} cannot be called. Pass a function.")
        if self.executor is not None and not hasattr(self.executor, "map"):
            raise InputError(
                f"executor = {self.executor!r:.60} is no executor. Pass one such as"
                " concurrent.futures.ProcessPoolExecutor()."
            )
        if isinstance(self.executor, ProcessPoolExecutor):
            try:
                pickle.dumps((self.function, self.args))
            except (pickle.PicklingError, AttributeError, TypeError):
                raise InputError(
                    f"function = {self.function!r:.60} cannot be sent to other processes with its"
                    " args. Define it with def at the top of a module, or use a ThreadPoolExecutor."
                ) from None
        if self.executor is not None and self.vectorized:
            raise InputError(
                "An executor does not go with vectorized = True. Leave one of them out."
            )

    def _followed(
        self, steps: Generator[np.ndarray, None, Located], calls: Calls, x: np.ndarray
    ) -> tuple[Located, int]:
        """Run to the end, or until Ctrl-C or the callback. Returns the steps taken too."""
        count, whole = 0, set(_parameters(self.callback)) == {"intermediate_result"}
        try:
            _try_the_start(calls, x)
            while True:
                try:
                    with np.errstate(all="ignore"):  # failed values are NaN, and are expected
                        x, count = next(steps), count + 1
                except StopIteration as end:
                    return end.value, count
                if self.callback and whole:
                    self.callback(
                        intermediate_result=optimize.OptimizeResult(x=x.copy(), nfev=calls.count)
                    )
                elif self.callback:
                    self.callback(x.copy())
        except (KeyboardInterrupt, StopIteration) as stop:
            cause = "the callback" if isinstance(stop, StopIteration) else "Ctrl-C"
            doubt = f"Stopped by {cause}. x is the best point so far, and has no interval."
            return without_interval(calls, x, doubt), count


def _try_the_start(calls: Calls, start: np.ndarray) -> None:
    """A function that never works there has a mistake, which should not use up the evaluations."""
    if all(np.isnan(calls.sweeps(start[None], 1)).any() for _ in range(_FIRST_TRIES)):
        what = f"raised {calls.first_error!r:.200}" if calls.first_error else "was not finite"
        raise InputError(
            f"At x0 = {start.tolist()!s:.100} the function {what}. Mend it, or start elsewhere."
        ) from calls.first_error


def _budget(evaluations: Any, least: int, unknowns: int) -> int:
    least += _FIRST_TRIES
    fits = (
        isinstance(evaluations, numbers.Real) and least <= float(evaluations) <= _MOST_EVALUATIONS
    )
    if not (fits and evaluations == int(evaluations)):
        raise InputError(
            f"evaluations = {evaluations!r:.40} is not allowed. For {unknowns} unknowns, give a"
            f" whole number from {least:,} to {_MOST_EVALUATIONS:,}."
        )
    return int(evaluations)


def _parameters(function: Any) -> list[str]:
    with contextlib.suppress(TypeError, ValueError):  # some built-in functions have no signature
        return list(inspect.signature(function).parameters)
    return []


def _message(answer: Located, calls: Calls) -> str:
    text = (
        answer.doubt or "The iterates have settled. low and high are each unknown's 95% interval."
    )
    if calls.failures:
        text += f" {calls.failures:,} of {calls.count:,} evaluations failed, and were left out."
        text += " If the failures depend on the noise, that biases x."
    if calls.first_error:
        text += f" The first exception was {calls.first_error!r:.200}."
    return text
