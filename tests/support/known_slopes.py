"""Processes whose error's slope over the window is known exactly, at their own finite size.

Each takes a count of replications and a seed, and returns a study and that slope.
"""

import functools
from typing import NamedTuple

import numpy as np

import mlsa
from mlsa.algorithms.records import Status
from mlsa.studies.design import Design
from mlsa.studies.options import Options
from mlsa.studies.records import Records

STEPS = 2000


def slope_of(study, errors):
    inside = study._design.in_window
    return np.polyfit(np.log(study._design.plan.points[inside]), np.log(errors[inside]), 1)[0]


@functools.cache
def linear_errors(gain, exponent, averaged):
    """By the recursion of the second moments of the iterate's error, and of its running sum."""
    moments, errors = np.array([[1.0, 0.0], [0.0, 0.0]]), []
    for n in range(1, STEPS + 1):
        step = gain / n**exponent
        move = np.array([[1 - step, 0], [1 - step, 1]])
        moments = move @ moments @ move.T + step**2
        errors.append(moments[1, 1] / n**2 if averaged else moments[0, 0])
    return np.sqrt(errors)


def recursion(kind, gain, exponent, count, seed):
    """The engine itself, on the linear problem."""
    method = kind(steps=STEPS, gain=gain, gain_exponent=exponent, step_offset=0, start=0)
    study = mlsa.study(mlsa.problems.Linear(), method, replications=count, seed=seed)
    errors = linear_errors(gain, exponent, kind is mlsa.PolyakRuppert)
    return study, slope_of(study, errors[study._design.plan.points - 1])


def _made(problem, method, options, errors):
    design = Design.of(problem, method, options)
    points, records = design.plan.points, Records.empty(design.plan, options.replications)
    records.arrays.estimates[:, :, 0] = design.plan.reference[0] + errors(points)
    records.arrays.costs[:] = points**design.plan.prediction.cost.slope
    records.rows[:], records.status[:] = len(points), Status.FINISHED
    return mlsa.Study(design, records, "finished", 0.0)


def estimates(law, count, seed, moment=2):
    """An independent error for each tolerance, as means and sample averages have."""
    generator = np.random.default_rng([seed, 1])
    method = mlsa.MultilevelMonteCarlo(tolerances=[0.8, 0.4, 0.2, 0.1])
    options = Options(replications=count, seed=seed, moment=moment)
    problem = mlsa.problems.Option(scheme="milstein")
    return _made(problem, method, options, lambda t: t * law(generator, (count, len(t)))), 1.0


def running_mean(law, count, seed):
    """Robbins-Monro with gain 1 is the mean of its noise, whose variance falls exactly like 1/n."""
    noise = law(np.random.default_rng([seed, 1]), (count, 200))
    method, options = mlsa.RobbinsMonro(steps=200, gain=1), Options(replications=count, seed=seed)
    return _made(
        mlsa.problems.Linear(), method, options, lambda n: noise.cumsum(1)[:, n - 1] / n
    ), -0.5


def normal(generator, shape):
    return generator.standard_normal(shape)


def student(freedom):
    return lambda generator, shape: generator.standard_t(freedom, shape)


def lognormal(generator, shape):
    return generator.lognormal(0, 1.5, shape) - np.exp(1.125)


def rare_jumps(generator, shape):
    return generator.standard_normal(shape) * np.where(generator.random(shape) < 0.01, 10, 1)


PROCESSES = {
    "Robbins-Monro": functools.partial(recursion, mlsa.RobbinsMonro, 1.5, 1),
    "Robbins-Monro, small gain": functools.partial(recursion, mlsa.RobbinsMonro, 0.25, 1),
    "Polyak-Ruppert": functools.partial(recursion, mlsa.PolyakRuppert, 1.0, 0.6),
    "Estimates, normal": functools.partial(estimates, normal),
    "Estimates, normal, 8th mean": functools.partial(estimates, normal, moment=8),
    "Estimates, Student with 5 degrees": functools.partial(estimates, student(5)),
    "Estimates, Student with 3 degrees": functools.partial(estimates, student(3)),
    "Estimates, 1% of them ten times as large": functools.partial(estimates, rare_jumps),
    "Running mean, Student with 3 degrees": functools.partial(running_mean, student(3)),
    "Running mean, lognormal": functools.partial(running_mean, lognormal),
}


def judged(process, independent=False):
    """The same process, with its bare errors given to `mlsa.judge`."""

    def bare(count, seed):
        study, exact = process(count, seed)
        errors, options = study.trajectories[..., 0] - study.reference[0], study._design.options
        return mlsa.judge(
            study._design.plan.points,
            errors,
            theory=study.prediction.error.slope,
            independent=independent,
            moment=options.moment,
            seed=seed,
        ), exact

    return bare


class Rates(NamedTuple):
    covered: float
    alarms: float
    warned: float
    silent: float


def rates(process, count, seeds):
    outcomes = []
    for seed in seeds:
        study, exact = process(count, seed)
        fit = study.slopes["error"]
        covered, warned = fit.low <= exact <= fit.high, bool(fit.doubt)
        outcomes.append(
            (covered, fit.verdict in ("steeper", "flatter"), warned, not (covered or warned))
        )
    return Rates(*np.mean(outcomes, axis=0))
