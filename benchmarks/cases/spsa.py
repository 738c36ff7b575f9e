"""Averaged SPSA on the smooth bowl."""

import numpy as np

import mlsa
from cases import Case, if_installed

STEPS, REPLICATIONS = 4000, 2048
ROTATION, MINIMISER = np.array([[0.8, 0.6], [-0.6, 0.8]]), np.array([[2.0], [1.0]])
CURVATURES = np.array([1.0, 2.0])
generator = np.random.default_rng(1)


def bowl(x):
    z = ROTATION @ (x - MINIMISER)
    return CURVATURES @ (z * (0.5 * z + 0.8) - 0.8 * np.sin(z))


def engine():
    method = mlsa.KieferWolfowitz(gradient="spsa", steps=STEPS)
    study = mlsa.study(mlsa.problems.SmoothBowl(), method, replications=REPLICATIONS, threads=1)
    return study.estimate[0], STEPS * REPLICATIONS


def vectorised():
    """With the engine's own economy: one normal for the noise of a difference."""
    x = np.tile([[3.0], [0.0]], REPLICATIONS)
    average = x.copy()
    for n in range(1, STEPS + 1):
        shift = np.where(generator.integers(2, size=x.shape, dtype=bool), 1.0, -1.0) * n ** (-1 / 6)
        difference = bowl(x + shift) - bowl(x - shift) + generator.normal(0, 0.5**0.5, REPLICATIONS)
        x -= n**-0.75 / 2 * difference / shift
        average += (x - average) / n
    return average[0].mean(), STEPS * REPLICATIONS


def peer():
    import noisyopt

    def observe(x):
        return bowl(x[:, None])[0] + generator.normal(0, 0.5)

    found = noisyopt.minimizeSPSA(
        observe, np.array([3.0, 0]), niter=STEPS, paired=False, alpha=0.75, gamma=1 / 6
    )
    return found.x[0], STEPS


def cases():
    contenders = {"mlsa": engine, "NumPy": vectorised}
    contenders |= if_installed("noisyopt", "noisyopt", lambda: peer)
    yield Case("SPSA", "step", contenders, MINIMISER[0, 0], 0.5, 1)
