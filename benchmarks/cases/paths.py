"""Coupled Euler paths on one level, of 64 fine steps: a GBM, Heston's model, and four states."""

import math
from typing import Any, NamedTuple

import numpy as np

import mlsa
from cases import Case, if_installed
from mlsa.kernels.streams import root_key
from mlsa.sampling.tally import Tally

STEPS, GROUP, LEVEL = 64, 4, 3
NUMPY_BATCH, JAX_BATCH = 16384, 4096  # paths at once: of 1,024, 4,096 and 16,384, the fastest
DRIFT = np.array([[243, -54, 23, -65], [54, -243, 65, -23], [5, -61, 324, -72], [61, -5, 72, -324]])
PAIRS = [(1, 2), (3, 0), (0, 1), (2, 3), (0, 2), (1, 3)]
FLOORS = [2 / 23, 1 / 11, 1 / 9, 3 / 29, 1 / 13, 2 / 25]
COLUMNS = [[13, 14, 13, 15], [14, 16, 16, 12], [6, 5, 5, 6], [8, 9, 8, 9], [11, 15, 13, 11]]
LOADINGS = 1 / (np.array([*COLUMNS, [12, 13, 16, 13]]).T * [9, 8, 12, 14, 10, 11])


class Model(NamedTuple):
    problem: Any
    start: tuple[float, ...]
    noises: int
    step: Any
    output: Any
    paths: int


def call(xp, state):
    return math.exp(-0.05) * xp.maximum(state[0] - 100, 0)


def gbm(xp, state, h, dw):
    return (state[0] * (1 + 0.05 * h + 0.2 * dw[0]),)


def heston(xp, state, h, dw):
    x, v = state
    root, decay = xp.sqrt(xp.maximum(v, 0)), math.exp(-5 * h)
    noise = -0.5 * dw[0] + math.sqrt(0.75) * dw[1]
    return x * (1 + 0.05 * h + root * dw[0]), 0.04 + decay * (v - 0.04 + 0.25 * root * noise)


def four_states(xp, state, h, dw):
    squares = [x * x for x in state]
    noises = [
        xp.sqrt(squares[a] + squares[b] + floor) * dw[j]
        for j, ((a, b), floor) in enumerate(zip(PAIRS, FLOORS, strict=True))
    ]
    weights = np.hstack([np.eye(4) + DRIFT / 154 * h, LOADINGS])
    if xp is np:
        return weights @ np.array([*state, *noises])
    # JAX fuses sums that are written out, and is slower with a product of matrices.
    return tuple(sum(w * x for w, x in zip(row, [*state, *noises], strict=True)) for row in weights)


def coupled_step(xp, model, fine, coarse, normals):
    increments = normals.astype(float) * math.sqrt(1 / STEPS)
    for dw in increments:
        fine = model.step(xp, fine, 1 / STEPS, dw)
    return fine, model.step(xp, coarse, GROUP / STEPS, increments.sum(axis=0))


def with_mlsa(model):
    def run():
        tally = Tally(model.problem.mean_task().sampler, np.zeros(0), root_key(1))
        list(tally.extend({LEVEL: 8 * model.paths}))
        return tally.mean(LEVEL), tally.cost

    return run


def with_numpy(model):
    generator = np.random.Generator(np.random.SFC64(1))

    def run():
        total = 0.0
        for _ in range(model.paths // NUMPY_BATCH):
            fine = coarse = [np.full(NUMPY_BATCH, x) for x in model.start]
            for _ in range(STEPS // GROUP):
                normals = generator.standard_normal((GROUP, model.noises, NUMPY_BATCH))
                fine, coarse = coupled_step(np, model, fine, coarse, normals)
            total += (model.output(np, fine) - model.output(np, coarse)).sum()
        return total / model.paths, model.paths * STEPS

    return run


def with_jax(model):
    """With mlsa's own economy: normals in single precision, and paths in double."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def advance(paths, key):
        normals = jax.random.normal(key, (GROUP, model.noises, JAX_BATCH), jnp.float32)
        return coupled_step(jnp, model, *paths, normals), None

    @jax.jit
    def batch(key):
        start = tuple(jnp.full(JAX_BATCH, x) for x in model.start)
        fine, coarse = jax.lax.scan(advance, (start, start), jax.random.split(key, STEPS // GROUP))[
            0
        ]
        return (model.output(jnp, fine) - model.output(jnp, coarse)).sum()

    keys = list(jax.random.split(jax.random.key(1), model.paths // JAX_BATCH))
    return lambda: (sum(float(batch(key)) for key in keys) / model.paths, model.paths * STEPS)


def cases():
    problems = mlsa.problems
    models = {
        "GBM": Model(problems.Option(scheme="euler"), (100.0,), 1, gbm, call, 2**17),
        "Heston": Model(problems.Heston(scheme="euler"), (100.0, 0.04), 2, heston, call, 2**16),
        "four states": Model(
            problems.NoncommutativeSde(scheme="euler", refinement=GROUP),
            (1 / 8, 1 / 8, 1.0, 1 / 8),
            6,
            four_states,
            lambda xp, state: state[0],
            2**14,
        ),
    }
    for name, model in models.items():
        tally = Tally(model.problem.mean_task().sampler, np.zeros(0), root_key(2))
        list(tally.extend({LEVEL: 8 * model.paths}))
        contenders = {"mlsa": with_mlsa(model), "NumPy": with_numpy(model)}
        contenders |= if_installed("jax", "JAX", lambda model=model: with_jax(model))
        slack = 6 * math.sqrt(tally.variance(LEVEL) / model.paths)
        yield Case(
            f"Coupled paths, {name}", "step", contenders, tally.mean(LEVEL), slack, model.noises
        )
