"""Why a lane ended early, in words."""

from mlsa.algorithms.approximation import recursion as core
from mlsa.algorithms.records import Status


def fate_of(lanes: core.Lanes, lane: int, against_runaway: str) -> tuple[Status, str]:
    fate, step, level = map(int, lanes.ledger[core.FATE :, lane])
    if fate == core.RUNNING:
        return Status.UNFINISHED, ""
    if fate == core.RUNAWAY:
        return Status.DIVERGED, f"The iterate ran away at step {step}. {against_runaway}"
    if fate == core.BROKEN_PATH:
        return Status.DIVERGED, (
            f"A path on level {level} was not finite at step {step}. Use a smaller domain, or a"
            " finer level 0: for an SDE, raise coarsest_steps."
        )
    limit = "its share of the budget" if fate == core.OVER_BUDGET else "the finest level"
    return Status.OVER_BUDGET, (
        f"Step {step} would have passed {limit}. Raise the budget; or, if counts grow with θ, keep"
        f" θ small with a domain or a step_offset."
    )
