"""A few paths of a typed SDE, quickly enough to be drawn while the user types.

Nothing is compiled: the formulas' trees are evaluated in NumPy. The paths are those of the equation
on a fine grid, whatever scheme and steps the problem has chosen for its levels.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mlsa.errors import InputError
from mlsa.problems.custom.parsed_sde import ParsedSde, as_trees
from mlsa.problems.custom.sde import CustomSde
from mlsa.samplers.formulas.tree import FUNCTIONS, Node, number

_USUAL_STEPS, _MOST_STEPS, _FEWEST_STEPS = 500, 4000, 32
_MOST_WORK = 250_000  # steps times operations in one attempt, so that a large model stays quick
# The largest share by which the drift, and the diffusion, may change in a typical step.
_SMOOTH_DRIFT, _SMOOTH_DIFFUSION = 0.2, 0.25
_STIFF_DRIFT = 0.5  # beyond this share the steps are damped

_Values = dict[str, Any]  # a number or an array for each positional name
_Function = Callable[[_Values], Any]

_CALLS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in FUNCTIONS if hasattr(np, name)},
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    **{name: np.vectorize(FUNCTIONS[name], otypes=[float]) for name in ("erf", "erfc")},
    # As in the kernels, an undefined first argument is kept, and an undefined second one ignored.
    "max": lambda a, b: np.where(b > a, b, a),
    "min": lambda a, b: np.where(b < a, b, a),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": np.add,
    "product": np.multiply,
    "negative": np.negative,
    "inverse": np.reciprocal,
    "power": np.power,
    "<": lambda a, b: np.where(a < b, 1.0, 0.0),
    "<=": lambda a, b: np.where(b < a, 0.0, 1.0),
}


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """Some paths of every state. A path is NaN from the first time at which it is not finite."""

    states: tuple[str, ...]  # the names, as the user typed them
    times: np.ndarray
    values: np.ndarray  # by state, path and time
    resolved: bool  # False if the model changes too fast for even the finest grid that was tried

    @property
    def ended(self) -> np.ndarray:
        """For each path, whether it ends before the horizon."""
        return np.isnan(self.values[0, :, -1])

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of the picture. There is no user's text in it."""
        notes = []
        if self.ended.any():
            first = self.times[np.isnan(self.values[0]).any(axis=0).argmax()]
            notes.append(
                f"Paths that end early: {self.ended.sum()} of {len(self.ended)}, the first at"
                f" t = {first:.3g}. There a state grew without bound, or a formula had no value."
                " If a state can fall below 0, write sqrt(max(x, 0)) for sqrt(x)."
            )
        if not self.resolved:
            notes.append(
                f"The model changes too fast for the {len(self.times) - 1:,} steps of this picture,"
                " so these paths are only rough."
            )
        return tuple(notes)


def sample_paths(problem: CustomSde, seed: int, count: int = 5) -> SamplePaths:
    """`count` paths over [0, horizon], with the unknowns at their start.

    If the usual grid is too coarse for the model, a finer one is used. If the drift is too stiff
    for that too, the steps are damped.
    """
    if count < 1:
        raise InputError(f"count is {count}. Ask for at least 1 path.")
    with np.errstate(all="ignore"):
        equation = _Equation(problem)
        affordable = max(_MOST_WORK // equation.operations, _FEWEST_STEPS)
        for steps in sorted({min(_USUAL_STEPS, affordable), min(_MOST_STEPS, affordable)}):
            times = np.linspace(0, problem.horizon, steps + 1)
            normals = np.random.default_rng(seed).standard_normal((count, steps, equation.noises))
            increments = normals.transpose(1, 2, 0) * math.sqrt(times[1])
            values = _simulated(equation, _heun_step, times, increments)
            drift_change, diffusion_change = _changes_in_a_step(equation, times, values)
            if resolved := drift_change <= _SMOOTH_DRIFT and diffusion_change <= _SMOOTH_DIFFUSION:
                break
        if drift_change > _STIFF_DRIFT:
            values = _simulated(equation, _damped_step, times, increments)
    return SamplePaths(tuple(problem.states or ()), times, values, resolved)


def _function_of(node: Node, constants: _Values) -> _Function:
    """The formula as a function of the time and the states. Constant parts are worked out once."""
    if node.kind == "name" and node.value not in constants:
        word = node.value
        return lambda values: values[word]
    if node.kind in ("name", "number"):
        constant = np.float64(constants[node.value] if node.kind == "name" else node.value)
        return lambda values: constant
    operation = _CALLS[node.value] if node.kind == "call" else _OPERATIONS[node.kind]
    function = _applied(operation, [_function_of(each, constants) for each in node.arguments])
    if node.names <= constants.keys():
        constant = function({})
        return lambda values: constant
    return function


def _applied(operation: Callable[..., Any], arguments: list[_Function]) -> _Function:
    match arguments:
        case [only]:
            return lambda values: operation(only(values))
        case [left, right]:
            return lambda values: operation(left(values), right(values))
    return lambda values: functools.reduce(operation, [each(values) for each in arguments])


class _Equation:
    """The SDE's coefficients. In `x` and in what they return, the first index is the state's."""

    def __init__(self, problem: CustomSde) -> None:
        parsed = ParsedSde.of(problem)
        model = parsed.model
        names = (*model.parameters, *model.unknowns)
        start = problem.start if model.unknowns else None
        numbers = (problem.horizon, *problem.parameters.values(), *(start or ()))
        function_of = functools.partial(
            _function_of, constants=dict(zip(names, numbers, strict=True))
        )
        self._states = model.states
        self._drift = [function_of(node) for node in as_trees(model.drift)]
        entries = {
            (state, noise): node
            for state, row in enumerate(model.diffusion)
            for noise, node in enumerate(as_trees(row))
            if node != number(0)
        }
        self._diffusion = {place: function_of(node) for place, node in entries.items()}
        self.initial = [function_of(node)({"t": np.float64(0)}) for node in as_trees(model.initial)]
        self.noises = len(model.diffusion[0])
        self.operations = sum(
            1 for node in (*parsed.drift, *entries.values()) for _ in node.walk()
        ) + 2 * len(entries)

    def drift(self, t: Any, x: np.ndarray) -> np.ndarray:
        values, drift = self._values(t, x), np.empty_like(x)
        for state, function in enumerate(self._drift):
            drift[state] = function(values)
        return drift

    def noise(self, t: Any, x: np.ndarray, increments: np.ndarray) -> np.ndarray:
        """The diffusion times the increments of the Brownian motions."""
        values, noise = self._values(t, x), np.zeros(x.shape)
        for (state, motion), function in self._diffusion.items():
            noise[state] += function(values) * increments[motion]
        return noise

    def noise_size(self, t: Any, x: np.ndarray) -> np.ndarray:
        """The length of each state's row of the diffusion."""
        values, size = self._values(t, x), np.zeros(x.shape)
        for (state, _), function in self._diffusion.items():
            size[state] = np.hypot(size[state], function(values))
        return size

    def pull(self, t: Any, x: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """How fast each state's drift falls as that state rises, or 0 if it does not."""
        values, nudges = self._values(t, x), 1e-7 * np.abs(x) + 1e-12
        nudged = np.empty_like(x)
        for state, (word, function) in enumerate(zip(self._states, self._drift, strict=True)):
            nudged[state] = function(values | {word: x[state] + nudges[state]})
        return np.fmax((drift - nudged) / nudges, 0)

    def _values(self, t: Any, x: Sequence[Any] | np.ndarray) -> _Values:
        return {word: x[state] for state, word in enumerate(self._states)} | {"t": t}


_Step = Callable[[_Equation, float, float, np.ndarray, np.ndarray], np.ndarray]


def _heun_step(
    equation: _Equation, t: float, h: float, x: np.ndarray, dw: np.ndarray
) -> np.ndarray:
    """Euler's step, with the drift averaged over both ends. Euler's own would inflate oscillations.

    Where the drift has no value at the far end, Euler's step stands.
    """
    drift = equation.drift(t, x)
    ahead = x + drift * h + equation.noise(t, x, dw)
    correction = (equation.drift(t + h, ahead) - drift) * (h / 2)
    return np.where(np.isfinite(correction), ahead + correction, ahead)


def _damped_step(
    equation: _Equation, t: float, h: float, x: np.ndarray, dw: np.ndarray
) -> np.ndarray:
    """A step that is exact for an Ornstein-Uhlenbeck process, however hard that is pulled back.

    Only a drift that pulls back is damped. Taming would also hide a true explosion.
    """
    drift = equation.drift(t, x)
    decay = np.maximum(equation.pull(t, x, drift) * h, 1e-12)
    drift_share, variance_share = (-np.expm1(-z) / z for z in (decay, 2 * decay))
    return x + drift * h * drift_share + equation.noise(t, x, dw) * np.sqrt(variance_share)


def _simulated(
    equation: _Equation, step: _Step, times: np.ndarray, increments: np.ndarray
) -> np.ndarray:
    """The values by state, path and time. `increments` are by step, Brownian motion and path."""
    values = np.full((len(times), len(equation.initial), increments.shape[2]), np.nan)
    values[0] = np.array(equation.initial)[:, None]
    for k, dw in enumerate(increments):
        values[k + 1] = step(equation, times[k], times[1], values[k], dw)
        if k % 64 == 0 and not np.isfinite(values[k + 1]).all(axis=0).any():
            break  # every path has ended
    alive = np.logical_and.accumulate(np.isfinite(values).all(axis=1, keepdims=True))
    return np.where(alive, values, np.nan).transpose(1, 2, 0)


def _changes_in_a_step(
    equation: _Equation, times: np.ndarray, values: np.ndarray
) -> tuple[float, float]:
    """The shares by which the drift and the diffusion change in a typical step of these paths.

    For a drift -λx the first is λh, and for a diffusion σx the second is about σ√h.
    """
    h, t, x = times[1], times[:-1], values[..., :-1]
    drift, size = equation.drift(t, x), equation.noise_size(t, x)
    rounding = 1e-9 * np.abs(x)  # so that a state at rest does not count as changing
    return (
        _share(equation.drift(t + h, x + drift * h) - drift, np.abs(drift) + rounding / h),
        _share(equation.noise_size(t, x + size * math.sqrt(h)) - size, size + rounding),
    )


def _share(changes: np.ndarray, sizes: np.ndarray) -> float:
    """The sum of the changes over that of the sizes, for the state where that is largest."""
    known = ~np.isnan(changes) & np.isfinite(sizes)
    change, size = (np.abs(each).sum(axis=(1, 2), where=known) for each in (changes, sizes))
    if np.isinf(change).any():
        return math.inf
    return float(np.where(change > 0, change / size, 0.0).max())
