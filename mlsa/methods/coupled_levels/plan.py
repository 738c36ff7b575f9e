"""Each tolerance gets a root on level 0, plus the shift of the root from each level to the next."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from mlsa.algorithms.approximation.one_sample import LANE_OVERHEAD
from mlsa.algorithms.approximation.recursion import FATE, ITERATE, Lanes, Recursion
from mlsa.algorithms.records import Progress, Record, Status
from mlsa.kernels.blocks import DRAW_TYPE
from mlsa.kernels.cache import as_argument, compiled
from mlsa.kernels.streams import split_key
from mlsa.methods.approximation.fates import fate_of
from mlsa.methods.base import BATCH, Advice
from mlsa.methods.coupled_levels import pairs
from mlsa.methods.means.plan import TolerancePlan, key_of
from mlsa.sampling.broken import BrokenSample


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
    start: np.ndarray

    @property
    def headroom(self) -> float:
        return 1.0

    @property
    def batch(self) -> int:
        return BATCH

    def forecast(self) -> tuple[float, float]:
        cost = super().forecast()[0]
        return cost, cost * (1 + 2 * LANE_OVERHEAD / self.recipe.finest.coarsest_cost)

    def remarks(self, table: Mapping[str, np.ndarray], excursions: np.ndarray) -> list[str]:
        return [
            "The steps of each level are fixed beforehand, from λ and from a survey of the levels"
            " at the root, whose cost is not counted. Without such knowledge the tolerance sets"
            " only the rate, and not the size, of the error."
        ]

    def prepare(self) -> None:
        super().prepare()
        self.recipe.finest.kernel(per_path=True)
        lanes = Lanes.at(self.start[:, None], self.start)
        arguments = self._arguments(0, 1, np.uint64(0), lanes, lanes)
        compiled(pairs.advance, (DRAW_TYPE, *map(numba.typeof, arguments), numba.float64))

    def replicate(self, key: np.uint64, budget: float, record: Record) -> Iterator[list[Progress]]:
        """The cost is known exactly, and so was checked against the budget before the study."""
        count, sampler = len(record.costs), self.recipe.finest
        try:
            survey = self.get_survey()
        except BrokenSample as broken:
            yield [Progress(0, 0.0, Status.DIVERGED, str(broken))] * count
            return
        ended: dict[int, Progress] = {}
        spent, shortfall = 0.0, ""

        def reports(
            rows: int, status: Status = Status.UNFINISHED, cause: str = ""
        ) -> list[Progress]:
            return [ended.get(lane, Progress(rows, spent, status, cause)) for lane in range(count)]

        for row, tolerance in enumerate(self.points.tolist()):
            counts = self.allocation.counts(self.recipe, survey, tolerance).values()
            starts = np.tile(self.start[:, None], count)
            for level, steps in enumerate(map(int, counts)):
                fine, coarse = Lanes.at(starts, self.start), Lanes.at(starts, self.start)
                level_key = split_key(key_of(key, tolerance), level)
                for _ in self._run(self._arguments(level, steps, level_key, fine, coarse)):
                    yield reports(row)
                for lanes in (fine, coarse):
                    for lane in np.flatnonzero(lanes.ledger[FATE]).tolist():
                        fate = fate_of(lanes, lane, self.prediction.reason or "Lower the gain.")
                        ended.setdefault(lane, Progress(row, spent, *fate))
                if level == 0:
                    starts = fine.state[ITERATE]  # the pairs begin where the root is known to be
                record.estimates[:, row] += (
                    fine.state[ITERATE] - (level > 0) * coarse.state[ITERATE]
                ).T
                cost = steps * sampler.cost(level, level > 0)
                record.costs[:, row] += cost
                spent += cost
            finest = len(counts) - 1
            bias = survey.finest.bias.bound(finest)
            shortfall = shortfall or self._shortfall(finest, bias, tolerance)
        yield reports(len(self.points), Status.FINISHED, shortfall)

    def _arguments(
        self, level: int, steps: int, key: np.uint64, fine: Lanes, coarse: Lanes
    ) -> tuple[Any, ...]:
        sampler = self.recipe.finest
        return (
            sampler.parameters(),
            self.recursion,
            level,
            float(sampler.size(level)),
            steps,
            key,
            fine,
            coarse,
        )

    def _run(self, arguments: tuple[Any, ...]) -> Iterator[None]:
        *_, steps, _, fine, _ = arguments
        draw, cursor = as_argument(self.recipe.finest.kernel(per_path=True)), fine.cursors[0]
        while cursor["step"] < steps:
            before = cursor["work"]
            with self.throughput.timing() as timed:
                pairs.advance(draw, *arguments, self.throughput.quota)
                timed.work = cursor["work"] - before
            yield
