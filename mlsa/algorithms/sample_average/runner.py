"""Run the rounds of a CVaR's sample in slices, and let others help to draw large ones."""

import math
from collections.abc import Iterator

import numpy as np

from mlsa.algorithms.sample_average import rounds
from mlsa.algorithms.sample_average.rounds import Losses, prepare_rounds, run_round
from mlsa.kernels.handover import BATON
from mlsa.kernels.moments import COUNT
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import Workspace
from mlsa.sampling.scenarios import throughput_for
from mlsa.sampling.service import Request, SampleRange, SamplingService, worth_sharing

_SHORT = 0.1  # of a slice


class RoundRunner:
    """Making one compiles what it needs, or loads that from the cache.

    Its `losses` are replaced when they need more room. Between slices, its caller may replace them.
    """

    def __init__(self, request: Request, losses: Losses) -> None:
        self.losses, self._request = losses, request
        self.least = math.nan  # the objective at the anchor, if the last round has minimised it
        sampler, _, _, _, sample_work, summary, sobol = request
        self._space = Workspace.of(sampler, sample_work, summary, sobol=sobol)
        self._throughput, self._sample_work = throughput_for(sampler), sample_work.tolist()
        prepare_rounds(losses, self._space)

    def slices(
        self, ranges: list[SampleRange], most_kept: int, solves: bool, measures: bool
    ) -> Iterator[bool]:
        """Draw the ranges, which begin with the finest level, and go on as `run_round` says.

        Between slices it tells whether a chunk has left more than `most_kept` losses in the window.
        A round that is much shorter than a slice yields nothing.
        """
        levels, throughput = self.losses.levels, self._throughput
        while True:
            work, quota = 0.0, throughput.quota
            for level, drawn, wanted in ranges:
                levels[level, rounds.WANTED] = wanted
                work += (wanted - drawn) * self._sample_work[level]
            if work > worth_sharing(self._request.sampler, throughput):
                yield from self._shared(ranges, most_kept)
            reason = self._call(quota, most_kept, solves, measures)
            while reason > rounds.PAUSED:  # the log still has pieces to keep
                yield reason == rounds.TOO_MANY
                reason = self._call(0.0, most_kept, solves, measures)
            if reason == rounds.PAUSED or work > _SHORT * quota:
                yield False
            if reason == rounds.DONE:
                return
            ranges = [(level, int(levels[level, COUNT]), wanted) for level, _, wanted in ranges]

    def _shared(self, ranges: list[SampleRange], most_kept: int) -> Iterator[bool]:
        request = self._request._replace(unknowns=np.array(self.losses.anchor[0]))
        for summaries in SamplingService(request, self._throughput).summaries(ranges):
            if summaries is not None:
                self.losses.receive(self._space, *summaries)
                while (reason := self._call(0.0, most_kept, False, False)) > rounds.PAUSED:
                    yield reason == rounds.TOO_MANY
            yield False

    def _call(self, quota: float, most_kept: int, solves: bool, measures: bool) -> int:
        """Call the kernel once, and return why it ended. If it lacked room, it now has more."""
        with self._throughput.timing() as timed:
            reason, number, timed.work, self.least = run_round(
                self.losses,
                self._space,
                self._request.key,
                quota,
                most_kept,
                solves,
                measures,
                BATON,
            )
        if reason == rounds.NOT_FINITE:
            raise BrokenSample(self._request.sampler, number)
        if reason == rounds.NO_ROOM:
            self.losses = self.losses.with_room(number)
        return reason
