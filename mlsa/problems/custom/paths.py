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
from mlsa.problems.custom.derivatives import as_trees
from mlsa.problems.custom.parsed_sde import ParsedSde
from mlsa.problems.custom.sde import CustomSde
from mlsa.samplers.formulas.numeric import Values, numpy_function
from mlsa.samplers.formulas.tree import number
from mlsa.samplers.sde_model import JUMP_NORMAL, JUMP_UNIFORM

_USUAL_STEPS, _MOST_STEPS, _FEWEST_STEPS = 500, 4000, 32
_MOST_WORK = 250_000  # steps times operations in one attempt, so that a large model stays quick
# The largest share by which the drift, and the diffusion, may change in a typical step.
_SMOOTH_DRIFT, _SMOOTH_DIFFUSION = 0.2, 0.25
_MOST_JUMPS_IN_A_STEP = 8  # on average, so that a rate that explodes cannot stall the picture
_STIFF_DRIFT = 0.5  # beyond this share the steps are damped


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """Some paths of every state. A path is NaN after its stop, and from where it is not finite."""

    states: tuple[str, ...]  # the names, as the user typed them
    times: np.ndarray
    values: np.ndarray  # by state, path and time
    resolved: bool  # False if the model changes too fast for even the finest grid that was tried
    stopped: np.ndarray  # for each path, whether it has met the model's stop

    @property
    def ended(self) -> np.ndarray:
        """For each path, whether it breaks off before the horizon, without having stopped."""
        return np.isnan(self.values[0, :, -1]) & ~self.stopped

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of the picture. There is no user's text in it."""
        notes = []
        if self.ended.any():
            first = self.times[np.isnan(self.values[0, self.ended]).any(axis=0).argmax()]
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
            values, stopped = _simulated(equation, _heun_step, times, increments, seed)
            drift_change, diffusion_change = _changes_in_a_step(equation, times, values)
            if resolved := drift_change <= _SMOOTH_DRIFT and diffusion_change <= _SMOOTH_DIFFUSION:
                break
        if drift_change > _STIFF_DRIFT:
            values, stopped = _simulated(equation, _damped_step, times, increments, seed)
    return SamplePaths(tuple(problem.states or ()), times, values, resolved, stopped)


class _Equation:
    """The SDE's coefficients. In `x` and in what they return, the first index is the state's."""

    def __init__(self, problem: CustomSde) -> None:
        parsed = ParsedSde(problem)
        model = parsed.model
        at_start = dict(zip(model.unknowns, problem.first_point(), strict=False))
        function_of = functools.partial(numpy_function, constants=parsed.values | at_start)
        self._jumps = [(function_of(x.rate), list(map(function_of, x.size))) for x in model.jumps]
        self._stop = function_of(model.stop or number(0))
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
            1 for node in (*as_trees(model.drift), *entries.values()) for _ in node.walk()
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

    def stops(self, t: float, x: np.ndarray) -> np.ndarray:
        """For each path, whether the model's stop holds."""
        return np.broadcast_to(self._stop(self._values(t, x)) != 0, x.shape[1])

    def jumped(self, t: float, h: float, x: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The states after the jumps of one step."""
        for rate, sizes in self._jumps:
            mean = np.nan_to_num(np.broadcast_to(rate(self._values(t, x)) * h, x.shape[1]))
            counts = random.poisson(np.clip(mean, 0, _MOST_JUMPS_IN_A_STEP))
            for done in range(counts.max()):
                own = {
                    JUMP_NORMAL: random.normal(size=len(counts)),
                    JUMP_UNIFORM: random.random(len(counts)),
                }
                gains = [
                    np.broadcast_to(size(self._values(t, x) | own), len(counts)) for size in sizes
                ]
                x = np.where(done < counts, x + gains, x)
        return x

    def _values(self, t: Any, x: Sequence[Any] | np.ndarray) -> Values:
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
    equation: _Equation, step: _Step, times: np.ndarray, increments: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The values by state, path and time, and whether each path has met the model's stop.

    `increments` are by step, Brownian motion and path.
    """
    stopped, random = np.zeros(increments.shape[2], bool), np.random.default_rng([seed, 1])
    values = np.full((len(times), len(equation.initial), increments.shape[2]), np.nan)
    values[0] = np.array(equation.initial)[:, None]
    for k, dw in enumerate(increments):
        stopped |= equation.stops(times[k], values[k]) & np.isfinite(values[k]).all(axis=0)
        moved = step(equation, times[k], times[1], values[k], dw)
        values[k + 1] = np.where(
            stopped, np.nan, equation.jumped(times[k], times[1], moved, random)
        )
        if k % 64 == 0 and not np.isfinite(values[k + 1]).all(axis=0).any():
            break  # every path has ended
    alive = np.logical_and.accumulate(np.isfinite(values).all(axis=1, keepdims=True))
    return np.where(alive, values, np.nan).transpose(1, 2, 0), stopped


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
