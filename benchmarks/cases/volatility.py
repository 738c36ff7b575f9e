"""Replications of the volatility study of Dereich and Müller-Gronbach."""

import math

import numba
import numpy as np

import mlsa
from cases import Case
from mlsa.studies.results import analysis_of

STEPS, REPLICATIONS = 100, 10
SPOT, STRIKE, RATE, HORIZON = 10.0, 11.0, 0.01, 2.0
PRICE, GAIN = 0.8184034877, 2 / 3.3204088
compiled = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})


@compiled
def loop_mean(sigma, steps, samples, generator):
    """The mean payoff of `steps` Milstein steps, less that of a quarter as many: path by path."""
    h = HORIZON / steps
    scale, curve = math.sqrt(h), sigma * sigma / 2
    trend = (RATE - curve) * h
    result = 0.0
    for _ in range(samples):
        fine, coarse = SPOT, SPOT
        for _ in range(steps // 4):
            long_increment = 0.0
            for _ in range(4):
                increment = scale * generator.standard_normal()
                fine *= 1 + trend + increment * (sigma + curve * increment)
                long_increment += increment
            coarse *= 1 + 4 * trend + long_increment * (sigma + curve * long_increment)
        result += max(fine - STRIKE, 0.0) - (max(coarse - STRIKE, 0.0) if steps > 4 else 0.0)
    return result / samples


def numpy_mean(sigma, steps, samples, generator):
    """The same mean, vectorised over time and paths in batches that fit the processor's cache."""
    curve = sigma * sigma / 2

    def payoffs(increments):
        trend = (RATE - curve) * HORIZON / len(increments)
        factors = 1 + trend + increments * (sigma + curve * increments)
        return np.maximum(SPOT * factors.prod(axis=0) - STRIKE, 0.0).sum()

    result, batch = 0.0, max(1, 16384 // steps)
    for done in range(0, samples, batch):
        increments = generator.standard_normal((steps, min(batch, samples - done)))
        increments *= math.sqrt(HORIZON / steps)
        result += payoffs(increments)
        if steps > 4:
            result -= payoffs(increments.reshape(steps // 4, 4, -1).sum(axis=1))
    return result / samples


def replication(level_mean, steps, generator):
    """Projected Robbins-Monro with the counts of the paper's eq. 91: the estimate, and its cost."""
    sigma, cost = 0.1, 0
    for n in range(1, steps + 1):
        payoff, k = 0.0, 1
        while k == 1 or 4 ** (k - 1) < n * n:
            samples = (n**3 + 8**k - 1) // 8**k
            payoff += level_mean(sigma, 4**k, samples, generator)
            cost += samples * 4**k
            k += 1
        sigma += GAIN / n * (PRICE - math.exp(-RATE * HORIZON) * payoff)
        sigma = min(max(sigma, 0.05), 0.5)
    return sigma, cost


def with_mlsa():
    problem, method = mlsa.problems.ImpliedVolatility(), mlsa.RobbinsMonro(steps=STEPS)
    study = mlsa.study(problem, method, replications=REPLICATIONS, threads=1)
    return study.estimate[0], analysis_of(study).records.spent.sum()


def cases():
    generator, looped = np.random.default_rng(1), compiled(replication)
    contenders = {
        "mlsa": with_mlsa,
        "numba loop": lambda: looped(loop_mean, STEPS, generator),
        "NumPy": lambda: replication(numpy_mean, STEPS, generator),
    }
    yield Case("The volatility study", "step", contenders, 0.2, 1e-3, 1)
