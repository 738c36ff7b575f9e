"""Run a user's `StepRule` inside the compiled driver, and explain its mistakes."""

import functools
import itertools
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from mlsa.algorithms.recursion import Array, Rule, StepSizes
from mlsa.algorithms.recursion.lanes import FATE, RUNNING, Lanes
from mlsa.algorithms.rules.step_rule import StepRule, name_of
from mlsa.errors import InputError
from mlsa.kernels.throughput import SLICE_SECONDS

MOST_ROWS = 128  # replications in one call of a rule
_HUGE = 1e150  # the square of a larger direction overflows, which is no fault of the rule

# Compiled code cannot hold a Python object, so it holds a number under which one is found here.
_serials = itertools.count()
_steppers: weakref.WeakValueDictionary[int, "_Stepper"] = weakref.WeakValueDictionary()


class RuleError(InputError):
    """A mistake in a user's rule. `study` holds what the run had done by then."""

    study: Any = None
    sweep: Any = None  # in a sweep, the studies that had finished


def _call_back(serial: float, n: float) -> bool:
    return _steppers[int(serial)].step(int(n))


@dataclass(frozen=True, eq=False)
class PythonRule(Rule):
    formula = r"\text{your rule's step along }$direction"

    own: StepRule

    @staticmethod
    @numba.njit
    def move(
        n: float, sizes: StepSizes, constants: Array, theta: Array, direction: Array, memory: Array
    ) -> bool:
        serial = constants[0]
        with numba.objmode(pause="boolean"):
            pause = _call_back(serial, n)
        return pause  # noqa: RET504 (object mode cannot return)

    @property
    def label(self) -> str:
        return name_of(self.own)

    @property
    def constants(self) -> Array:
        return np.zeros(1)

    def slice_runner(self, lanes: Lanes, loop: Callable[[Array], None]) -> Callable[[], None]:
        return functools.partial(_Stepper(self.own, lanes).run_slice, loop)


class _Stepper:
    """A user's rule at work on one batch."""

    def __init__(self, rule: StepRule, lanes: Lanes) -> None:
        self._rule, self._lanes, self._deadline, self._serial = rule, lanes, 0.0, next(_serials)
        _steppers[self._serial] = self
        self._failure: BaseException | None = None
        # A forecast has more lanes than the rule is promised, so it gets them in groups.
        self._states = {
            first: self._called("before step 1", "init", lanes.iterate.T[first:][:MOST_ROWS].copy())
            for first in range(0, lanes.iterate.shape[1], MOST_ROWS)
        }

    def run_slice(self, loop: Callable[[Array], None]) -> None:
        self._deadline = time.perf_counter() + SLICE_SECONDS
        with np.errstate(all="ignore"):  # a NaN gets a message of its own
            loop(np.array([float(self._serial)]))
        if self._failure:
            raise self._failure

    def step(self, n: int) -> bool:
        """Whether the driver should pause: after a failure, or when a slow rule's time is up."""
        try:
            for first in self._states:
                self._step(n, first)
        except BaseException as failure:  # compiled code cannot pass it on
            self._failure = failure
        return self._failure is not None or time.perf_counter() > self._deadline

    def _step(self, n: int, first: int) -> None:
        lanes, group, when = self._lanes, slice(first, first + MOST_ROWS), f"at step {n}"
        theta, direction = lanes.iterate.T[group], lanes.direction.T[group]
        # The rule sees finite numbers only. A lane that has none to show ends as a runaway.
        sound = (lanes.ledger[FATE, group] == RUNNING) & (abs(direction) < _HUGE).all(axis=1)
        shown = np.where(sound[:, None], direction, 0.0)
        result = self._called(when, "step", n, theta.copy(), shown, self._states[first])
        if not (isinstance(result, tuple) and len(result) == 2):
            raise self._mistake(
                f"returned {_described(result)} {when}. Return a pair: the next theta and the"
                " state, as in `return theta + estimate / n, state`."
            )
        moved, self._states[first] = result
        if not (
            isinstance(moved, np.ndarray)
            and moved.shape == theta.shape
            and moved.dtype.kind in "fiu"
        ):
            raise self._mistake(
                f"returned {_described(moved)} as the next theta {when}. Return real numbers in an"
                f" array of shape {theta.shape}: a row for each replication, and a column for each"
                " unknown."
            )
        theta[:] = np.where(sound[:, None], np.ma.filled(moved, np.nan), np.inf)
        if (spoilt := np.isnan(theta).any(axis=1)).any():
            raise self._mistake(
                f"returned NaN {when}, in {spoilt.sum()} of {len(spoilt)} replications. In one of"
                f" them the estimate was {shown[spoilt.argmax()].tolist()!s:.100}. Look for 0/0, or"
                " the root or logarithm of a negative number."
            )

    def _called(self, when: str, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._rule, method)(*arguments)
        except (Exception, SystemExit) as error:
            words = f"raised {error!r:.300} {when}. Mend its method `{method}`."
            raise self._mistake(words) from error

    def _mistake(self, words: str) -> RuleError:
        return RuleError(f"The step rule {name_of(self._rule)} {words}")


def _described(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and type {value.dtype}"
    return "None" if value is None else f"a {type(value).__name__}"
