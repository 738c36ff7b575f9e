"""Each tolerance gets a root on level 0, plus the shift of the root from each level to the next."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mlsa.algorithms.records import Progress, Record, Status
from mlsa.algorithms.recursion import Oracle, Recursion
from mlsa.algorithms.recursion.lanes import FATE
from mlsa.algorithms.roots import LANE_OVERHEAD, LaneSamples, OnOneSide
from mlsa.kernels.streams import BatchKeys, split_key
from mlsa.methods.base import Advice
from mlsa.methods.means.plan import TolerancePlan, key_of
from mlsa.methods.recursion.plan import fate_of
from mlsa.sampling.broken import BrokenSample

_FINE, _COARSE = (1.0, 0.0), (0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class CoupledPlan(TolerancePlan):
    """Its steps on each level are the a-priori counts for the mean of F at the root."""

    advice = Advice(
        further="Use smaller tolerances",
        longer="Add a tolerance",
        early_error="The first steps of each recursion",
        early_cost="Whole levels",
        against_bias="Use a start nearer to the root, or a larger gain.",
    )
    has_max_level = False

    recursion: Recursion

    def workload(self) -> tuple[float, float]:
        cost = super().workload()[0]
        return cost, cost * (1 + 2 * LANE_OVERHEAD / self.recipe.finest.coarsest_cost)

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        return [
            "The steps of each level are fixed beforehand, from λ and from a survey of the levels"
            " at the root, whose cost is not counted. Without such knowledge the tolerance sets"
            " only the rate, and not the size, of the error."
        ]

    def prepare_loops(self) -> None:
        super().prepare_loops()
        self.recursion.prepare(self._oracle(1, np.uint64(0), 0, _FINE))

    def replicate(self, keys: BatchKeys, budget: float, record: Record) -> Iterator[list[Progress]]:
        """The cost is known exactly, and so was checked against the budget before the study."""
        count, sampler = len(record.costs), self.recipe.finest
        try:
            survey = self.get_survey()
        except BrokenSample as broken:
            yield [Progress(0, 0.0, Status.DIVERGED, str(broken))] * count
            return
        ended: dict[int, Progress] = {}
        spent, shortfall, unused = 0.0, "", Record.empty(count, 1, self.dimension)

        def reports(
            rows: int, status: Status = Status.UNFINISHED, cause: str = ""
        ) -> list[Progress]:
            return [ended.get(lane, Progress(rows, spent, status, cause)) for lane in range(count)]

        recursion, remedy = self.recursion, self.prediction.reason or "Lower the gain."
        for row, tolerance in enumerate(self.points.tolist()):
            counts = self.allocation.counts(self.recipe, survey, tolerance).values()
            starts = None
            for level, steps in enumerate(map(int, counts)):
                key, end = split_key(key_of(keys(0), tolerance), level), np.array([steps])
                for side in (_FINE, _COARSE) if level else (_FINE,):
                    oracle, lanes = (
                        self._oracle(count, key, level, side),
                        recursion.lanes(count, 0, starts),
                    )
                    for _ in recursion.run(oracle, lanes, end, unused, self.throughput):
                        yield reports(row)
                    for lane in np.flatnonzero(lanes.ledger[FATE]).tolist():
                        ended.setdefault(lane, Progress(row, spent, *fate_of(lanes, lane, remedy)))
                    record.estimates[:, row] += (
                        lanes.iterate.T if side is _FINE else -lanes.iterate.T
                    )
                if level == 0:
                    starts = lanes.iterate  # the pairs begin where the root is known to be
                cost = steps * sampler.cost(level, level > 0)
                record.costs[:, row] += cost
                spent += cost
            finest = len(counts) - 1
            bias = survey.finest.bias.bound(finest)
            shortfall = shortfall or self._shortfall(finest, bias, tolerance)
        yield reports(len(self.points), Status.FINISHED, shortfall)

    def _oracle(self, count: int, key: np.uint64, level: int, side: tuple[float, float]) -> Oracle:
        work = self.recipe.finest.size(np.arange(level + 1))
        samples = LaneSamples.of(self.recipe.finest, work, count, key, math.inf)
        return Oracle(OnOneSide(samples, level, side))
