"""The normal law of n^rate (estimate - root), from the recursion linearised at the root.

Let A = -Df. Let step k's estimate have the covariance S k^-r2 and the bias μ k^-rate. The law
then has the mean m and the covariance V that solve

    P m = K μ,    P V + V Pᵀ = K S Kᵀ,

with these matrices P, the pull on the scaled error, and K, the gain of the noise:

    last iterate, r1 < 1:    P = gain A,           K = gain
    last iterate, r1 = 1:    P = gain A - rate,    K = gain
    average:                 P = 1 + r3 - rate,    K = (1 + r3) A⁻¹

Levels and counts are whole numbers, so S and μ swing with log k and need not settle. The law takes
them from the run's own schedule, averaged over the steps that the estimate remembers.
"""

import math

import numpy as np

from mlsa.algorithms.roots import Randomised, RootSetup
from mlsa.algorithms.roots.schedule import finest_level
from mlsa.algorithms.rules import Plain
from mlsa.scipy_parts import linalg
from mlsa.survey.covariances import LevelCovariances
from mlsa.theory.prediction import POINTWISE, Limit
from mlsa.theory.roots.conditions import TALK, variance_has_a_log
from mlsa.theory.roots.moments import SLACK
from mlsa.theory.roots.rates import BIAS, NOISE, error_terms, noise_rate, rates

_SOURCE = f"linearising around the root; {TALK} points to such a law, but states none"
_CELLS_PER_DECADE = 200  # of steps, over which S and μ are averaged


def has_normal_limit(setup: RootSetup) -> bool:
    """Whether the noise sets the rate, alone or with a bias whose constant is known."""
    task, schedule, recursion = setup.task, setup.schedule, setup.recursion
    terms = error_terms(setup)
    if NOISE not in terms or rates(setup, POINTWISE).error is None:
        return False
    rivals = {name for name, rate in terms.items() if rate <= terms[NOISE] + SLACK} - {NOISE}
    # What extrapolation leaves of the bias is too small for a survey to measure.
    known_bias = schedule.last_weight == 1 and schedule.bias_exponent >= terms[NOISE] - SLACK
    # With steps like 1/n, the noise of the average is not that of the formulas above.
    r1 = recursion.step_sizes.gain_exponent
    steps_fit = 0 < r1 < 1 or (r1 == 1 and not recursion.average.enabled)
    return (
        (not rivals or (rivals == {BIAS} and known_bias))
        and steps_fit
        and isinstance(recursion.rule, Plain)
        and not variance_has_a_log(setup)
        and task.domain.depth(task.centre) > 0
    )


def normal_limit(setup: RootSetup, levels: LevelCovariances) -> Limit | None:
    """For a run that `has_normal_limit`, from its levels at the root.

    It is None if the samples did not vary, or if the law is beyond floating point.
    """
    pull, gain = _pull_and_gain(setup)
    # A last iterate with slow steps remembers only a vanishing share of the run.
    remembers = setup.recursion.average.enabled or setup.recursion.step_sizes.gain_exponent == 1
    cells = math.ceil(_CELLS_PER_DECADE * math.log10(setup.steps)) if remembers else 0
    width = math.log(setup.steps) / max(cells, 1)
    middles = setup.steps * np.exp(-width * (np.arange(cells, 0, -1) - 0.5))
    steps = np.ceil(middles) if cells else np.array([float(setup.steps)])
    with np.errstate(all="ignore"):
        noises, biases = _scaled_noise_and_bias(setup, levels, steps)
        kept = linalg.expm(-width * pull)  # of the scaled error, from one cell to the next
        noise, bias = noises[0], biases[0]
        for own_noise, own_bias in zip(noises, biases, strict=True):
            noise = own_noise + kept @ (noise - own_noise) @ kept.T
            bias = own_bias + kept @ (bias - own_bias)
        forcing = gain @ noise @ gain.T
    if not (np.isfinite(forcing).all() and forcing.any()):
        return None
    mean = np.linalg.solve(pull, gain @ bias)
    covariance = linalg.solve_continuous_lyapunov(pull, forcing)
    return Limit.of(mean, (covariance + covariance.T) / 2, "heuristic", _SOURCE)


def _pull_and_gain(setup: RootSetup) -> tuple[np.ndarray, np.ndarray]:
    """P and K."""
    slopes, average, rate = setup.task.slopes, setup.recursion.average, noise_rate(setup)
    gain, r1, *_ = setup.recursion.step_sizes
    identity = np.eye(len(slopes))
    if average.enabled:
        memory = 1 + average.weight_exponent
        return (memory - rate) * identity, memory * np.linalg.inv(slopes)
    return gain * slopes - (r1 == 1) * rate * identity, gain * identity


def _scaled_noise_and_bias(
    setup: RootSetup, levels: LevelCovariances, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """S and μ at each of these steps."""
    schedule, growth, size = setup.schedule, setup.growth, len(setup.task.start)
    finest = finest_level(schedule, steps, growth)
    if isinstance(schedule, Randomised):
        counts = setup.schedule.sample_count(steps, 0, 0, growth)
        noises = np.multiply.outer(1 / counts, _random_level_covariance(schedule, levels))
    else:
        noises = np.zeros((len(steps), size, size))
        for level in range(int(finest[-1]) + 1):
            used = level <= finest if schedule.coupled else level == finest
            weights = np.where(level == finest[used], schedule.last_weight, 1.0)
            counts = schedule.sample_count(steps[used], finest[used], level, growth)
            covariance = levels.difference(level) if schedule.coupled else levels.plain(level)
            noises[used] += np.multiply.outer(weights**2 / counts, covariance)
    biases = np.zeros((len(steps), size))
    if schedule.biased and schedule.last_weight == 1:
        for level in np.unique(finest).astype(int).tolist():
            biases[finest == level] = levels.bias(level)
    return (
        noises * steps[:, None, None] ** max(schedule.noise_exponent, 0),
        biases * steps[:, None] ** noise_rate(setup),
    )


def _random_level_covariance(schedule: Randomised, levels: LevelCovariances) -> np.ndarray:
    """Of one sample. At the root its mean is zero, so level 0 has its bias as its mean."""
    chances = schedule.probabilities
    means = [levels.bias(0), *map(levels.correction, range(1, len(chances)))]
    squares = [levels.difference(level) + np.outer(mean, mean) for level, mean in enumerate(means)]
    return np.tensordot(1 / chances, squares, 1)
