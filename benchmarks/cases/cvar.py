"""The CVaR of a sold put, from as many Milstein paths on one level as mlsa chooses."""

import math

import numpy as np

import mlsa
from cases import Case

PROBLEM = mlsa.problems.PutCvar()
METHOD = mlsa.SampleAverage(estimator="single-level", allocation="a-priori", tolerances=[0.03])
BATCH = 16384
generator = np.random.Generator(np.random.SFC64(1))


def with_mlsa():
    study = mlsa.study(PROBLEM, METHOD, replications=1, threads=1)
    return study.estimate[0], study.table.cost[0]


def with_numpy(samples, steps):
    p, h, losses = PROBLEM, 1 / steps, []
    curve = p.volatility**2 / 2
    for done in range(0, samples, BATCH):
        x = np.full(min(BATCH, samples - done), p.initial)
        for _ in range(steps):
            dw = math.sqrt(h) * generator.standard_normal(len(x))
            x *= 1 + (p.rate - curve) * h + dw * (p.volatility + curve * dw)
        losses.append(np.maximum(p.strike - x, 0))
    below = round(p.level * samples)
    tail = np.partition(np.concatenate(losses), below)[below:]
    return tail.mean() - p.premium * math.exp(p.rate), samples * steps


def cases():
    study = mlsa.study(PROBLEM, METHOD, replications=1)
    steps = round(1 / study.table.h[0])
    samples = round(study.table.cost[0] / steps)
    contenders = {"mlsa": with_mlsa, "NumPy": lambda: with_numpy(samples, steps)}
    title = f"CVaR, {samples:,} paths of {steps} steps"
    yield Case(title, "step", contenders, study.reference[0], 0.15, 1)
