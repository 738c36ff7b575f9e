"""The failure of a sample that is not finite."""

from mlsa.samplers.levels import LevelSampler
from mlsa.samplers.sde import SdeSampler


class BrokenSample(Exception):
    """A sample was not finite. The message gives its level and the likely cause."""

    def __init__(self, sampler: LevelSampler, level: int) -> None:
        super().__init__(broken_sample(sampler, level))
        self.level, self.size = level, float(sampler.size(level))


def broken_sample(sampler: LevelSampler, level: int) -> str:
    if sampler.one_level:
        return "A call of problem.function failed, or its value was too large to square."
    cure = "make level 0 finer"
    if isinstance(sampler, SdeSampler):
        implicit = sampler.scheme == "implicit-euler"
        cure = "raise problem.coarsest_steps" + " or use the scheme implicit-euler" * (not implicit)
    return (
        f"A sample on level {level} (h = {sampler.width(level):.3g}) was not finite, or too large"
        f" to square. The scheme may be unstable at that step size; if so, {cure}. Otherwise the"
        " model itself overflows or leaves its domain."
    )
