"""How the cost of n steps grows: eq. 78, for every estimator and any exponents."""

from mlsa.algorithms.roots import FixedSchedule, Multilevel, RootSetup, Schedule
from mlsa.algorithms.rules import Plain
from mlsa.theory.prediction import Rate, Standing
from mlsa.theory.roots.conditions import PAPER
from mlsa.theory.roots.moments import SLACK


def cost_rate(setup: RootSetup, error_is_proven: bool) -> Rate:
    s, origin = setup.schedule, _origin(setup, error_is_proven)
    slope, log_power, limit = _growth(s, s.noise_exponent, s.bias_exponent)
    if not s.noise_decay:
        return Rate(1 + slope, log_power, limit, *origin)
    # The exponents of exp(a n^s) combine as the powers do, and Σ exp(a k^s) ~ n^(1 - s) exp(a n^s).
    stretch, log_power, limit = _growth(s, s.noise_decay, s.noise_decay / 2)
    slope += 1 + (log_power - 1) * s.decay_exponent
    return Rate(slope, 0.0, limit, *origin, stretch=(stretch, s.decay_exponent))


def _origin(setup: RootSetup, error_is_proven: bool) -> tuple[Standing, str]:
    """The standing and the source. Counts that grow with θ need iterates with bounded moments."""
    tame = error_is_proven and isinstance(setup.recursion.rule, Plain)
    if setup.schedule.grows and not (tame or setup.task.domain.enclosed):
        return "heuristic", "counting the samples at the root"
    if isinstance(setup.schedule, Multilevel):
        return "theorem", f"{PAPER}, Proposition 3.6"
    return "theorem", "counting the samples"


def _growth(s: Schedule, noise: float, bias: float) -> tuple[float, float, str]:
    """How one step's cost grows, if variance and bias fall at these rates.

    Returns the power of n, the power of log n, and what causes them.
    """
    depth = bias / s.bias_rate if s.biased else 0.0  # the finest step falls at this rate
    finest = depth * s.cost_rate
    if not isinstance(s, Multilevel | FixedSchedule):
        return max(noise, 0.0) + finest, 0.0, "the samples of each step"
    samples = noise + depth * max(s.cost_rate - s.variance_rate, 0.0)
    if samples < finest - SLACK:
        return finest, 0.0, "the one sample on the finest level"
    logs = 1.0 if isinstance(s, FixedSchedule) else 2.0
    return samples, logs * (s.variance_rate == s.cost_rate and depth > 0), "the sample counts"
