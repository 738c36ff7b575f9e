"""What one estimator saves over another, as measured."""

import numpy as np

from mlsa.studies.results import Study

_MUCH, _LOSS = 1.5, 0.8


def saving_text(names: tuple[str, str], studies: tuple[Study, Study]) -> tuple[str, str] | None:
    """The first against the second at the smallest tolerance, and then their errors there."""
    if not all(study.replications.finished for study in studies):
        return None
    ours, theirs = (study._curves for study in studies)
    factor = theirs.cost[-1] / ours.cost[-1]
    low, high = ours.interval(theirs.resampled_cost[:, -1] / ours.resampled_cost[:, -1])
    limits = f" ({low:.3g} to {high:.3g})" if np.isfinite(low) and high - low > 1e-9 else ""
    if factor >= _MUCH:
        judgement = f"saves a factor of {factor:.3g}{limits} over"
    elif factor > _LOSS:
        judgement = f"saves little or nothing, a factor of {factor:.3g}{limits}, over"
    else:
        judgement = f"costs more, with a saving of {factor:.3g}{limits}, than"
    tolerance = studies[0]._design.plan.points[-1]
    return (
        f"At ε = {tolerance:.3g}, {names[0]} {judgement} {names[1]}.",
        f"Their errors are {ours.error[-1] / tolerance:.2f} ε and"
        f" {theirs.error[-1] / tolerance:.2f} ε.",
    )
