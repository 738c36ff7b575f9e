"""Draw the scenarios of a sample average, in chunks that can be drawn again exactly."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlsa.kernels.blocks import PIECE_COST, PIECE_SAMPLES
from mlsa.kernels.cache import inner
from mlsa.kernels.throughput import Throughput, throughput_of
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.service import Request, SamplingService
from mlsa.sampling.summaries import SamplesAbove

CHUNK = 4 * PIECE_SAMPLES  # the most scenarios in a chunk


def throughput_for(sampler: LevelSampler) -> Throughput:
    return throughput_of((sampler.identity, "sample-average"))


@inner
def is_full(work: float, columns: float) -> bool:
    """Whether a chunk takes no further piece, after this work and with so many scenarios."""
    return work >= PIECE_COST or columns + PIECE_SAMPLES > CHUNK


class Scenarios:
    """A sampler's raw outputs.

    A chunk has a column for each sample. The rows of its fine members stand above those of its
    coarse members; a level has several members on a side where it is antithetic.
    """

    def __init__(
        self, sampler: LevelSampler, key: np.uint64, coupled: bool, sobol: bool = False
    ) -> None:
        self._sampler, self._key = replace(sampler, apart=True), key
        self._coupled, self._sobol = coupled, sobol
        self._sizes = sampler.level_sizes
        self._services: dict[int, SamplingService] = {}  # by a chunk's rows
        self._members = self._sampler.members(False), self._sampler.members(coupled)
        self._service(0, np.zeros(0))  # so that it compiles now

    def members(self, level: int) -> tuple[int, int]:
        return self._members[level > 0]

    def rows(self, level: int) -> int:
        return sum(self.members(level)) * self._sampler.outputs

    def chunks(
        self, level: int, drawn: int, wanted: int, at: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """As `shared_chunks`, for a caller that cannot pause while it waits."""
        return filter(None, self.shared_chunks(level, drawn, wanted, at))

    def shared_chunks(
        self, level: int, drawn: int, wanted: int, at: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray] | None]:
        """Each chunk, with the count that it brings the level to, and None between slices of work.

        `at` holds the unknowns, for a sampler that reads them. The service delivers as many pieces
        at a time as suits its timing, so they are regrouped here by a rule that does not.
        """
        held: list[np.ndarray] = []
        stored, work, each = 0, 0.0, float(self._sizes[level])
        for summaries in self._service(level, at).summaries([(level, drawn, wanted)]):
            if summaries is not None:
                begin = end = 0
                for _, samples, column, _ in summaries.pieces.tolist():
                    drawn, work = drawn + samples, work + samples * each
                    stored, end = stored + column - end, column
                    if drawn == wanted or is_full(work, stored):
                        last = summaries.table[:, begin:end]
                        yield drawn, np.concatenate([*held, last], axis=1) if held else last
                        held, stored, work, begin = [], 0, 0.0, end
                held.append(summaries.table[:, begin:end])
            if drawn < wanted:
                yield None

    def _service(self, level: int, at: np.ndarray) -> SamplingService:
        """Making one takes as long as a small draw, so the last one of each kind is kept."""
        rows = self.rows(level)
        if rows in self._services:
            service = self._services[rows]
            service.move_to(at)
            return service
        summary = SamplesAbove(rows, np.array([[-math.inf, rows]]), CHUNK)
        request = Request(
            self._sampler, at, self._key, self._coupled, self._sizes, summary, self._sobol
        )
        service = self._services[rows] = SamplingService(request, throughput_for(self._sampler))
        return service
