"""Three of SimOpt's simulation models as plain functions to minimise, for functions.py."""

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Solution
from simopt.models.cntnv import CntNVMaxProfit
from simopt.models.paramesti import ParamEstiMaxLogLik
from simopt.models.san import SANLongestPath
from simopt.solvers.astrodf import ASTRODF


class Model:
    def __init__(self, problem):
        self.name, self._problem = problem.class_name_abbr, problem
        self.start = problem.factors["initial_solution"]
        self.bounds = list(zip(problem.lower_bounds, problem.upper_bounds, strict=True))

    def _streams(self, stream, first=0, count=None):
        places = range(first, first + (count or self._problem.model.n_rngs))
        return [MRG32k3a(s_ss_sss_index=[stream, place, 0]) for place in places]

    def function(self, seed):
        """One replication at each call, with fresh random numbers."""
        problem, streams = self._problem, self._streams(seed + 3)

        def replicate(x):
            solution = Solution(tuple(map(float, x)), problem)
            solution.attach_rngs(streams, copy=False)
            problem.simulate(solution)
            return -problem.minmax[0] * float(solution.objectives[0, 0])

        return replicate

    def mean(self, x, replications):
        """On the same random numbers for every x, which no solver has seen."""
        function = self.function(-3)
        return (
            np.mean([function(x) for _ in range(replications)]) if np.isfinite(x).all() else np.nan
        )

    def by_astro_df(self, seed):
        solver, own = ASTRODF(), self._problem.model.n_rngs
        solver.solution_progenitor_rngs = self._streams(seed + 3)
        solver.attach_rngs(self._streams(seed + 3, own, 3))
        return np.array(solver.run(self._problem)["solution"].iloc[-1], float)


def models(evaluations):
    kinds = CntNVMaxProfit, ParamEstiMaxLogLik, SANLongestPath
    return [Model(kind(fixed_factors={"budget": evaluations})) for kind in kinds]
