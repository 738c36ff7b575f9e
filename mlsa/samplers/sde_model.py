"""An SDE and its outputs as formulas, from which a kernel is generated."""

from dataclasses import dataclass

from mlsa.samplers.formulas.tree import Node

Formula = str | Node
JUMP_NORMAL, JUMP_UNIFORM = "jump_normal", "jump_uniform"
STOP_NORMALS = "stop_u", "stop_v", "stop_w"  # the extra normals of a model with a stop


@dataclass(frozen=True)
class Tracker:
    """A running value of a path, such as its minimum, that `update` renews after each interval.

    For a state x, the update may use `x` and `x_before` (the interval's ends), `h` (its length),
    `x_scale0`, `x_scale1` and so on (its diffusion coefficients), and `x_forecast` (Euler's mean of
    the step's end, given the noise before the interval).

    On the coarse path, a `bridged` tracker runs on the fine grid, along each step's Brownian
    bridge, and shares the fine path's `extra_normals`.

    A tracker `on_dates` is instead updated at each of the sampler's fixed times, from the states
    there. Its update may use `date`, which is that time, and `is_date`, which is 0 at a time that
    the grid holds for another reason. `at_jump` renews a tracker from the states after each jump.
    """

    name: str
    initial: Formula
    update: Formula
    bridged: bool = False
    on_dates: bool = False
    at_jump: Formula | None = None


@dataclass(frozen=True)
class Jump:
    """A compound Poisson term. At each jump, every state gains its entry of `size`.

    A size reads the states just before the jump, and the jump's own `JUMP_NORMAL` and
    `JUMP_UNIFORM`.
    """

    rate: Node
    size: tuple[Node, ...]


@dataclass(frozen=True, kw_only=True)
class SdeModel:
    """Formulas in the states, unknowns, parameters, the time `t` and the path's own step `h`.

    `output` is read at the end, and may use the trackers too. A path ends early when `stop` holds,
    which joins comparisons by `and` and `or`. With `dated`, every grid holds the sampler's
    `fixed_times`.
    """

    states: tuple[str, ...]
    initial: tuple[Formula, ...]
    drift: tuple[Formula, ...]
    diffusion: tuple[tuple[Formula, ...], ...]
    output: tuple[Formula, ...]
    unknowns: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    trackers: tuple[Tracker, ...] = ()
    extra_normals: tuple[str, ...] = ()
    # Parts of an output that must be finite too. A comparison would turn their NaN into a 0 or 1.
    checked: tuple[Formula, ...] = ()
    jumps: tuple[Jump, ...] = ()
    stop: Node | None = None
    dated: bool = False

    @property
    def has_events(self) -> bool:
        """Whether a path is more than equal steps of the scheme, from time 0 to the horizon."""
        return bool(self.jumps or self.stop or self.dated)
