"""How the cost of n steps grows: eq. 78, for every estimator and any exponents."""

from mlsa.algorithms.approximation import schedule as counts
from mlsa.methods.approximation.conditions import PAPER, SLACK, TALK, is_biased
from mlsa.theory.prediction import Rate


def cost_rate(s: counts.Schedule) -> Rate:
    slope, log_power, limit = _growth(s, s.noise_exponent, s.bias_exponent)
    sources = {counts.MULTILEVEL: f"{PAPER}, eq. 78", counts.SINGLE_LEVEL: f"{PAPER}, Remark 3.5"}
    source = sources.get(s.kind, TALK)
    if not s.noise_decay:
        return Rate(1 + slope, log_power, limit, "theorem", source)
    # The exponentials grow by the same rule, and their sum is its last n^(1 - s) terms.
    stretch, log_power, limit = _growth(s, s.noise_decay, s.noise_decay / 2)
    slope += 1 + (log_power - 1) * s.decay_exponent
    return Rate(slope, 0.0, limit, "theorem", source, stretch=(stretch, s.decay_exponent))


def _growth(s: counts.Schedule, noise: float, bias: float) -> tuple[float, float, str]:
    """One step's rate and log power, and their cause, if variance and bias fall at these."""
    depth = bias / s.bias_rate if is_biased(s) else 0.0  # the finest step falls at this rate
    finest = depth * s.cost_rate
    if s.kind in (counts.SINGLE_LEVEL, counts.RANDOMISED):
        return max(noise, 0.0) + finest, 0.0, "the samples of each step"
    samples = noise + depth * max(s.cost_rate - s.variance_rate, 0.0)
    if samples < finest - SLACK:
        return finest, 0.0, "the one sample on the finest level"
    logs = 1.0 if s.kind == counts.FIXED_SCHEDULE else 2.0
    return samples, logs * (s.variance_rate == s.cost_rate and depth > 0), "the sample counts"
