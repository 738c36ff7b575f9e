"""What in an SDE's coefficients can make a scheme unstable."""

from dataclasses import dataclass

import numpy as np

from mlsa.samplers.formulas.code import function_of
from mlsa.samplers.formulas.pieces import guarded
from mlsa.samplers.formulas.symbolic import parse
from mlsa.samplers.path_writer import PathWriter
from mlsa.samplers.sde import SdeSampler

_DIRECTIONS = 16
_FAR, _FARTHER = 1e3, 1e4  # times the size of the start
_FASTER_THAN_LINEAR = 1.2 * _FARTHER / _FAR


@dataclass(frozen=True)
class Growth:
    """The stiffness at the initial state, and the coefficients' growth along random rays."""

    fastest_rate: float  # the spectral radius of the drift's Jacobian
    # With fewer steps, an implicit scheme damps an oscillation that the model keeps up.
    steps_for_oscillation: float
    superlinear_drift: bool
    superlinear_diffusion: bool
    undefined_somewhere: bool  # a coefficient is NaN for some states, such as sqrt(x) for x < 0


def growth_of(sampler: SdeSampler, unknowns: np.ndarray) -> Growth:
    writer, model = PathWriter(sampler.model, signs=False), sampler.model
    equation, size, horizon = writer.equation, len(model.states), sampler.horizon
    constants = [*unknowns, *np.array([sampler.values[name] for name in model.parameters], float)]

    def evaluated(formulas: list, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        function = function_of([*writer.fixed.values(), *writer.x], formulas)
        with np.errstate(all="ignore"):
            results = function(times, 1e-9 * horizon, *constants, *states)
        return np.array([np.broadcast_to(result, times.shape) for result in results], float)

    initial = [parse(formula, writer.fixed) for formula in model.initial]
    start = evaluated(initial, np.zeros(1), np.zeros((size, 1)))
    slopes = list(equation.drift.jacobian(equation.states).applyfunc(guarded))
    jacobians = evaluated(slopes, horizon * np.array([0, 0.37, 1]), start).T.reshape(-1, size, size)
    rates = np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0)).ravel()
    random = np.random.default_rng(0)
    rays = np.maximum(abs(start), 1) * random.normal(size=(size, _DIRECTIONS))
    rays[:, ::2], times = abs(rays[:, ::2]), horizon * random.random(_DIRECTIONS)
    rays[:, 1] = -abs(rays[:, 1])
    superlinear, undefined = [], False
    for formulas in (equation.drift, equation.diffusion):
        far, farther = (
            abs(evaluated(list(formulas), times, distance * rays)).max(axis=0)
            for distance in (_FAR, _FARTHER)
        )
        overflows = np.isinf(farther)
        superlinear.append(bool((overflows | (farther / _FASTER_THAN_LINEAR > far)).any()))
        undefined |= bool(np.isnan(far).any())
    return Growth(
        float(abs(rates).max()),
        float((horizon * rates.imag**2 / np.maximum(-rates.real, 1 / horizon)).max()),
        superlinear[0],
        superlinear[1],
        undefined,
    )
