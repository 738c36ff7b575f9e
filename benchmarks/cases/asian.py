"""The time to price an Asian call to a given error, untuned. Each call has a new seed."""

import itertools

import mlsa
from cases import Case, if_installed

TOLERANCE = 0.01
PROBLEM = mlsa.problems.Option(payoff="asian", scheme="milstein")
seeds = itertools.count(1)


def with_mlsa():
    return mlsa.solve(PROBLEM, TOLERANCE, seed=next(seeds), threads=1).estimate[0], 1


def with_qmcpy():
    import qmcpy

    def run():
        option = qmcpy.FinancialOption(
            qmcpy.IIDStdUniform(seed=next(seeds)),
            option="ASIAN",
            volatility=PROBLEM.volatility,
            start_price=PROBLEM.spot,
            strike_price=PROBLEM.strike,
            interest_rate=PROBLEM.rate,
        )
        return float(qmcpy.CubMLMC(option, rmse_tol=TOLERANCE).integrate()[0]), 1

    return run


def cases():
    contenders = {"mlsa": with_mlsa} | if_installed("qmcpy", "QMCPy", with_qmcpy)
    exact = PROBLEM.mean_task().reference[0]
    yield Case(f"An Asian call to {TOLERANCE}", "price", contenders, exact, 5 * TOLERANCE, None)
