"""The best guess at each level's mean and bias, from a survey whose fine levels are noisy."""

import numpy as np

from mlsa.survey import Mean

IRREGULAR = 0.4  # a level's mean may differ by this share from what the level before suggests


def carried(mean: Mean, factor: float) -> Mean:
    """What a level's mean suggests for a quantity that should be `factor` times as large."""
    return Mean(factor * mean.value, abs(factor) * np.hypot(mean.error, IRREGULAR * mean.value))


def filtered(measured: list[Mean], expected: Mean, decay: float) -> list[Mean]:
    """Blend each level's mean with what the level before suggests, by their precisions.

    This is a Kalman filter. A fine level has few samples, and its mean may be mostly noise.
    `expected` is the suggestion for level 1.
    """
    blended = measured[:1]
    for own in measured[1:]:
        total = own.error**2 + expected.error**2
        trust = np.divide(expected.error**2, total, out=np.ones_like(total), where=total > 0)
        # A mean that clearly differs from its suggestion is believed.
        trust = np.where(abs(own.value - expected.value) > 3 * np.sqrt(total), 1.0, trust)
        value = expected.value + trust * (own.value - expected.value)
        blended.append(Mean(value, np.sqrt(trust) * own.error))
        expected = carried(blended[-1], decay)
    return blended


def remaining_biases(measured: list[Mean], expected: Mean, decay: float) -> Mean:
    """The bias that is left with each of these as the finest level, by level and output."""
    means = filtered(measured, expected, decay)
    terms = [carried(means[-1], decay / (1 - decay)), *means[:0:-1]]  # from the finest down
    return Mean(
        -np.cumsum([term.value for term in terms], axis=0)[::-1],
        np.sqrt(np.cumsum([term.error**2 for term in terms], axis=0))[::-1],
    )
