"""The measured ratio of two estimators' costs at the same tolerance, in words."""

import numpy as np

from mlsa.studies.results import Study, analysis_of

_NOTABLE_RATIO = 1.5


def cost_ratio_text(names: tuple[str, str], studies: tuple[Study, Study]) -> tuple[str, str] | None:
    """Two sentences on the smallest tolerance: the ratio of the costs, and the errors reached.

    The result is None until both studies have a finished replication.
    """
    if not all(study.replications.finished for study in studies):
        return None
    ours, theirs = (analysis_of(study).curves for study in studies)
    factor = theirs.cost[-1] / ours.cost[-1]
    low, high = ours.interval(theirs.resampled_cost[:, -1] / ours.resampled_cost[:, -1])
    if factor < 1:
        factor, low, high = 1 / factor, 1 / high, 1 / low
    limits = f" ({low:.3g} to {high:.3g})" if np.isfinite(low) and high - low > 1e-9 else ""
    if ours.cost[-1] > theirs.cost[-1]:
        judgement = f"saves nothing: it costs {factor:.3g} times{limits} as much as"
    elif factor < _NOTABLE_RATIO:
        judgement = f"saves little, a factor of {factor:.3g}{limits}, over"
    else:
        judgement = f"saves a factor of {factor:.3g}{limits} over"
    tolerance = analysis_of(studies[0]).design.plan.points[-1]
    errors = (
        f"Their errors are {ours.error[-1] / tolerance:.2f} ε and"
        f" {theirs.error[-1] / tolerance:.2f} ε."
    )
    if ours.error_is_missing or theirs.error_is_missing:
        errors = "Without a reference, their errors need at least 2 replications."
    return (f"At ε = {tolerance:.3g}, {names[0]} {judgement} {names[1]}.", errors)
