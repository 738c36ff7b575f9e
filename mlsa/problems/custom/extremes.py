"""min(x) and max(x) of a state's path, as the trackers that a kernel keeps."""

from dataclasses import dataclass

from mlsa.samplers.formulas.tree import Node
from mlsa.samplers.sde_model import Tracker


@dataclass(frozen=True)
class Extreme:
    """The extreme of the continuous path.

    Between two grid points the path is taken to be a Brownian bridge, whose extreme has a known
    law and is drawn from it. The extreme of the grid points alone would have a bias of order √h.

    Several extremes are drawn independently within a step. So on the coarse path only one of them
    may follow the fine path's noise inside the step: two would depend on each other through it,
    and the levels would no longer add up. If the model has a stop, that is the one.
    """

    kind: str  # minimum or maximum
    index: int  # of the state
    noises: tuple[int, ...]  # the Brownian motions that move the state
    follows_fine_noise: bool

    @property
    def name(self) -> str:
        return f"{self.kind}_{self._state}"

    @property
    def normals(self) -> tuple[str, ...]:
        """A bridge needs two in each step: the sum of their squares is -2 log of a uniform."""
        return (f"{self.name}_u", f"{self.name}_v") if self._bridged else ()

    def tracker(self, initial_state: Node) -> Tracker:
        update, at_jump = (f"{self.kind[:3]}({self.name}, {x})" for x in self._candidates)
        return Tracker(self.name, initial_state, update, self.follows_fine_noise, at_jump=at_jump)

    def derivative(self, unknown: str, initial_change: Node) -> Tracker:
        """The tracker of this value's derivative in an unknown.

        It reads the state's own derivative, which the model must hold as a further state.
        """
        own, dx = f"{self.name}_{unknown}", f"{self._state}_{unknown}"
        change = dx
        if self._bridged:
            widening = f"{self._spread(dx)} / (sqrt({self._spread(self._state)}) + 1e-150)"
            change = f"({dx}_before + {dx} {self._sign} {widening}) / 2"
        # An extreme's derivative is that of the interval in which it was reached.
        beyond = "<" if self.kind == "minimum" else ">"
        update, at_jump = (
            f"{own} + ({candidate} {beyond} {self.name}) * ({slope} - {own})"
            for candidate, slope in zip(self._candidates, (change, dx), strict=True)
        )
        return Tracker(own, initial_change, update, self.follows_fine_noise, at_jump=at_jump)

    @property
    def _candidates(self) -> tuple[str, str]:
        """For a new extreme: after a step, and after a jump."""
        return self._extreme, self._state

    @property
    def _state(self) -> str:
        return f"s{self.index}"

    @property
    def _bridged(self) -> bool:
        return bool(self.noises)

    @property
    def _sign(self) -> str:
        return "-" if self.kind == "minimum" else "+"

    @property
    def _extreme(self) -> str:
        """The formula of the extreme over one interval."""
        x = self._state
        bridge = f"({x}_before + {x} {self._sign} sqrt({self._spread(x)})) / 2"
        return bridge if self._bridged else x

    def _spread(self, other: str) -> str:
        """With the state as `other`, the term under the square root in the bridge's extreme.

        With the state's derivative as `other`, half the derivative of that term.
        """
        x, squares = self._state, " + ".join(f"{normal}^2" for normal in self.normals)
        rate = " + ".join(f"{x}_scale{k} * {other}_scale{k}" for k in self.noises)
        return f"(({x} - {x}_before) * ({other} - {other}_before) + h * ({rate}) * ({squares}))"
