"""The time to price an Asian call to a given error, untuned. Each call has a new seed."""

import itertools

import mlsa
from cases import Case, if_installed

TOLERANCE, FINE_TOLERANCE = 0.01, 0.002
PROBLEM = mlsa.problems.Option(payoff="asian", scheme="milstein")
seeds = itertools.count(1)


def with_mlsa():
    return mlsa.solve(PROBLEM, TOLERANCE, seed=next(seeds), threads=1).estimate[0], 1


def as_qmcpy_option(qmcpy, points):
    return qmcpy.FinancialOption(
        points,
        option="ASIAN",
        volatility=PROBLEM.volatility,
        start_price=PROBLEM.spot,
        strike_price=PROBLEM.strike,
        interest_rate=PROBLEM.rate,
    )


def with_qmcpy():
    import qmcpy

    def run():
        option = as_qmcpy_option(qmcpy, qmcpy.IIDStdUniform(seed=next(seeds)))
        return float(qmcpy.CubMLMC(option, rmse_tol=TOLERANCE).integrate()[0]), 1

    return run


def with_sobol_points(in_a_study, points="sobol"):
    """A study's time is that of one of its replications, without its survey."""

    def run():
        if not in_a_study:
            options = {"seed": next(seeds), "threads": 1, "points": points}
            return mlsa.solve(PROBLEM, FINE_TOLERANCE, **options).estimate[0], 1
        method = mlsa.MultilevelMonteCarlo(tolerances=[FINE_TOLERANCE], points=points)
        count = 100 if points == "sobol" else 5
        study = mlsa.study(PROBLEM, method, replications=count, seed=next(seeds), threads=1)
        return study.estimate[0], count

    return run


def with_qmcpy_sobol():
    import qmcpy

    def run():
        option = as_qmcpy_option(qmcpy, qmcpy.DigitalNetB2(seed=next(seeds), replications=32))
        return float(qmcpy.CubMLQMC(option, rmse_tol=FINE_TOLERANCE).integrate()[0]), 1

    return run


def cases():
    contenders = {"mlsa": with_mlsa} | if_installed("qmcpy", "QMCPy", with_qmcpy)
    exact = PROBLEM.mean_task().reference[0]
    yield Case(f"An Asian call to {TOLERANCE}", "price", contenders, exact, 5 * TOLERANCE, None)
    rest = "price", exact, 5 * FINE_TOLERANCE, None
    contenders = {
        "mlsa": with_sobol_points(True),
        "random points": with_sobol_points(True, "random"),
    }
    yield Case(f"A study on Sobol points, to {FINE_TOLERANCE}", rest[0], contenders, *rest[1:])
    contenders = {
        "mlsa": with_sobol_points(False),
        "random points": with_sobol_points(False, "random"),
    }
    contenders |= if_installed("qmcpy", "QMCPy's CubMLQMC", with_qmcpy_sobol)
    yield Case(f"solve on Sobol points, to {FINE_TOLERANCE}", rest[0], contenders, *rest[1:])
