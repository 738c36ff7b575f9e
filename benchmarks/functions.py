"""`minimize` and `find_root` on plain functions: their errors, their intervals, and their own time.

    peers     median errors at equal evaluations, beside noisyopt's SPSA and cma's CMA-ES. No solver
              gets common random numbers. With simoptlib installed, three of its models follow, and
              its ASTRO-DF, which keeps its own common random numbers
    coverage  how often a successful run's intervals hold the answer
    time      mlsa's own microseconds for each evaluation

Usage: python benchmarks/functions.py [peers] [coverage] [time] [--seeds N] [--first-seed N]
"""

import argparse
import contextlib
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import mlsa

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.noisy_functions import MINIMA, ROOTS

SIMOPT_EVALUATIONS, POST_REPLICATIONS = 2000, 1000


def by_mlsa(function, start, bounds, evaluations, seed):
    return mlsa.minimize(function, start, bounds, evaluations, seed).x


def _corners(bounds):
    return [[-np.inf if a is None else a, np.inf if b is None else b] for a, b in bounds]


def by_spsa(function, start, bounds, evaluations, seed):
    import noisyopt

    np.random.seed(seed)  # noqa: NPY002 (noisyopt draws from the global generator)
    options = {"bounds": bounds and _corners(bounds), "niter": evaluations // 2, "paired": False}
    return noisyopt.minimizeSPSA(function, np.array(start, float), **options).x


def by_cma(function, start, bounds, evaluations, seed):
    """CMA-ES needs a first step for each unknown. It gets half of the start's size, or 1."""
    import cma

    start, size = np.array(start, float), len(start)
    steps = np.where(start != 0, abs(start) / 2, 1.0)
    options = {"seed": seed, "verbose": -9, "tolfun": 0, "tolfunhist": 0, "maxfevals": evaluations}
    padding = int(size == 1)  # it does not take one unknown, so it gets a second that does nothing
    options["CMA_stds"] = [*steps, *[1.0] * padding]
    if bounds:
        options["bounds"] = np.transpose([*_corners(bounds), *[[-1, 1]] * padding]).tolist()
    strategy = cma.CMAEvolutionStrategy([*start, *[0.0] * padding], 1.0, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [function(x[:size]) for x in points])
    return strategy.result.xfavorite[:size]


SOLVERS = {"mlsa": by_mlsa, "SPSA": by_spsa, "CMA-ES": by_cma}


def solved(solver, *arguments):
    """NaN if the solver fails."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            return solver(*arguments)
        except (ArithmeticError, ValueError, AssertionError):
            return np.full(len(arguments[1]), np.nan)


def print_row(name, errors):
    medians = [np.median(np.nan_to_num(each, nan=np.inf, posinf=np.inf)) for each in errors]
    print(f"{name:24}" + "".join(f"{median:10.2g}" for median in medians), flush=True)
    return [medians[0] < other for other in medians[1:3]]


def peers(seeds):
    print(f"{'distance to the answer':24}" + "".join(f"{name:>10}" for name in SOLVERS))
    wins = []
    for name, case in MINIMA.items():
        settings = case.start, case.bounds, min(case.evaluations, 10_000)
        with np.errstate(all="ignore"):
            errors = [
                [case.error(solved(solver, case.with_own_noise(s), *settings, s)) for s in seeds]
                for solver in SOLVERS.values()
            ]
        wins.append(print_row(name, errors))
    try:
        import simopt_models
    except ImportError:
        print("simoptlib is not installed, so its models are left out.")
    else:
        print(
            f"{'objective over the best':24}" + "".join(f"{n:>10}" for n in (*SOLVERS, "ASTRO-DF"))
        )
        for model in simopt_models.models(SIMOPT_EVALUATIONS):
            settings = model.start, model.bounds, SIMOPT_EVALUATIONS
            answers = [
                [solved(solver, model.function(s), *settings, s) for s in seeds]
                for solver in SOLVERS.values()
            ]
            answers.append([model.by_astro_df(seed) for seed in seeds])
            values = np.array([[model.mean(x, POST_REPLICATIONS) for x in own] for own in answers])
            wins.append(print_row(model.name, values - np.nanmin(values)))
    spsa, cma = np.sum(wins, axis=0)
    print(f"Of {len(wins)} problems, mlsa beats SPSA on {spsa}, and CMA-ES on {cma}.")


def coverage(seeds):
    print(
        f"{'':24}{'without rng: succeeded':>24}{'covered':>9}"
        f"{'with rng: succeeded':>22}{'covered':>9}"
    )
    for solver, cases in ((mlsa.minimize, MINIMA), (mlsa.find_root, ROOTS)):
        for name, case in cases.items():
            line = f"{name:24}"
            for width, function_for in (
                (24, case.with_own_noise),
                (22, lambda _, c=case: c.sample),
            ):
                settings = case.start, case.bounds, case.evaluations
                results = [solver(function_for(seed), *settings, seed) for seed in seeds]
                covered = [case.covered_by(result) for result in results if result.success]
                share = f"{np.mean(covered):.1%}" if covered else ""
                line += f"{len(covered) / len(seeds):{width}.0%}{share:>9}"
            print(line, flush=True)


def own_time(seeds):
    """With a function that only looks its value up, so that nearly all of the time is mlsa's."""
    noise = np.random.default_rng(1).standard_normal(10**5).tolist()
    for size in (1, 2, 10):
        line = f"{size:2} unknowns:"
        for solver, mean in (
            (mlsa.minimize, lambda x: float(x @ x)),
            (mlsa.find_root, np.negative),
        ):
            times = []
            for seed in seeds[:5]:
                draws, inside = iter(noise), [0.0]

                def function(x, rng, mean=mean, draws=draws, inside=inside):
                    began = time.perf_counter()
                    value = mean(x) + next(draws)
                    inside[0] += time.perf_counter() - began
                    return value

                began = time.perf_counter()
                count = solver(function, np.ones(size), seed=seed).nfev
                times.append((time.perf_counter() - began - inside[0]) / count)
            line += f"  {solver.__name__} {np.median(times) * 1e6:4.1f} µs"
        print(line)


def main():
    parts = {"peers": (peers, 10), "coverage": (coverage, 200), "time": (own_time, 5)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int, default=1001)
    asked = parser.parse_args()
    for part, count in map(parts.get, asked.parts):
        part(range(asked.first_seed, asked.first_seed + (asked.seeds or count)))


if __name__ == "__main__":
    main()
