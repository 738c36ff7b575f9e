"""What to do about an SDE whose scheme is unstable, and how to name the cause."""

from dataclasses import replace

import numpy as np

from mlsa.samplers.levels import LevelRates, LevelSampler
from mlsa.samplers.sde import SdeSampler

_STIFF = 10  # a drift is stiff if its fastest rate, times the horizon, is above this
_MOST_IMPLICIT_STATES = 20  # the linear solve is written out, and would take minutes to compile


class Instability:
    """The likely causes, read from the SDE's coefficients."""

    def __init__(self, sampler: SdeSampler, at: np.ndarray) -> None:
        from mlsa.samplers.growth import growth_of  # it loads SymPy, which is slow

        growth = growth_of(sampler, at)
        self._growth, self._sampler = growth, sampler
        self.stiff = growth.fastest_rate * sampler.horizon > _STIFF
        causes = {
            f"the drift is stiff (its fastest rate is {growth.fastest_rate:.3g})": self.stiff,
            "the drift grows faster than linearly": growth.superlinear_drift,
            "the diffusion grows faster than linearly": growth.superlinear_diffusion,
        }
        found = " and ".join(cause for cause, holds in causes.items() if holds)
        self.cause = f", since {found}" if found else ""  # a clause, to end a sentence with

    def stable_schemes(self, tried: set[str]) -> list[str]:
        """Those that may help and have not been tried, the most promising first."""
        growth, sampler = self._growth, self._sampler
        other_cause = growth.superlinear_diffusion or growth.undefined_somewhere
        if other_cause and not (self.stiff or growth.superlinear_drift):
            return []  # these schemes cure only the drift
        # An implicit scheme saves nothing if the fastest motion is an oscillation.
        oscillates = growth.steps_for_oscillation > max(growth.fastest_rate * sampler.horizon, 256)
        implicit = not oscillates and len(sampler.model.states) <= _MOST_IMPLICIT_STATES
        helps = {"implicit-euler": implicit, "tamed-euler": growth.superlinear_drift}
        return [scheme for scheme in helps if helps[scheme] and scheme not in tried]

    def explosion(self, steps: float) -> str:
        """Why paths are not finite even on a fine grid; empty if it is no explosion."""
        if self._growth.undefined_somewhere:
            return ""
        seen = f"Some paths explode even on a grid of {steps:,.0f} steps"
        if self._growth.superlinear_diffusion:
            return (
                f"{seen}, since the diffusion grows faster than linearly. Such a process can be a"
                " strict local martingale, whose mean is lower than any scheme's, and finer steps"
                " do not help. Write the model in a variable whose noise is bounded, such as the"
                " reciprocal of the state."
            )
        if self._growth.superlinear_drift:
            return (
                f"{seen}, since the drift grows faster than linearly. The solution itself may reach"
                " infinity before the horizon. Check the drift's signs, or shorten the horizon."
            )
        return ""


def with_scheme(sampler: LevelSampler, scheme: str) -> LevelSampler:
    """The same SDE under a stable scheme. Both of those have Euler's rates at best."""
    assert isinstance(sampler, SdeSampler)
    rates = LevelRates(min(sampler.rates.bias_rate, 1), sampler.rates.variance_rate)
    return replace(sampler, scheme=scheme, rates=rates)
