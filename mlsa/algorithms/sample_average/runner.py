"""Run the rounds of a CVaR's sample in slices, and let others help to draw large ones."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlsa.algorithms.sample_average import rounds
from mlsa.algorithms.sample_average.first_losses import term_moments
from mlsa.algorithms.sample_average.hinges import Cells, add_points, minimise, sum_hinges
from mlsa.algorithms.sample_average.rounds import Losses, run_round, term_of
from mlsa.algorithms.sample_average.sample import SampleRecipe
from mlsa.kernels.cache import compiled_for
from mlsa.kernels.entries import entry_for
from mlsa.kernels.handover import BATON
from mlsa.kernels.moments import COUNT
from mlsa.problems.objectives import Shortfall
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import Workspace
from mlsa.sampling.scenarios import CHUNK, throughput_for
from mlsa.sampling.service import Request, SampleRange, SamplingService, worth_sharing
from mlsa.sampling.summaries import SamplesAbove

# Shares of a slice. A shorter round does not pause when it ends; and is not worth timing.
_SHORT, _VERY_SHORT = 0.1, 0.005


class RoundTools:
    """What all of a recipe's samples of one sampler share, on any thread.

    Making one compiles what they need, or loads that from the cache.
    """

    def __init__(self, recipe: SampleRecipe, sampler: LevelSampler, coupled: bool) -> None:
        assert isinstance(recipe.objective, Shortfall)
        self.sampler, self.throughput = sampler, throughput_for(sampler)
        self._tail, self._members = 1 - recipe.objective.level, sampler.members(coupled)
        box, sobol = (float(recipe.box.lower[0]), float(recipe.box.upper[0])), recipe.points.sobol
        # A candidate is an edge, so that the objective stays exact there.
        self.cells = Cells(np.union1d(box, recipe.candidate), box)
        # A sample's place among all of them tells its randomisation, so Sobol points need all.
        floor, key = -math.inf if sobol else box[0], np.uint64(0)
        summary = SamplesAbove(sum(self._members), np.array([[floor, 1.0]]), CHUNK)
        sizes = sampler.level_sizes
        apart = replace(sampler, apart=True)
        self.request = Request(apart, recipe.unknowns, key, coupled, sizes, summary, sobol)
        self.sample_work: list[float] = sizes.tolist()
        self.idle_spaces = [space := self.request.workspace()]

        losses = self.new_losses(self.cells)
        hinges, row = losses.hinges, losses.hinges.weights
        compiled_for(add_points, hinges, row, 0)
        compiled_for(minimise, hinges, 0, 0, 0.0)
        compiled_for(sum_hinges, hinges, 0, 0, row)
        compiled_for(term_moments, losses.first, 0, term_of(losses, 0), 0, 0.0, 0.0, 0.0, row)
        self.run_round = entry_for(run_round, losses, space, key, 0.0, 0, False, False, BATON)

    def new_losses(self, cells: Cells) -> Losses:
        levels = len(self.sample_work)
        return Losses.empty(cells, levels, self._tail, self._members, self.request.sobol)


class RoundRunner:
    """Its `losses` are replaced when they need more room. Between slices, its caller may do so."""

    def __init__(self, tools: RoundTools, key: np.uint64) -> None:
        self.tools, self._key, self.losses = tools, key, tools.new_losses(tools.cells)
        self.least = math.nan  # the objective at the anchor, if the last round has minimised it

    def slices(
        self, ranges: list[SampleRange], most_kept: int, solves: bool, measures: bool
    ) -> Iterator[bool]:
        """Draw the ranges, which begin with the finest level, and go on as `run_round` says.

        Between slices it tells whether a chunk has left more than `most_kept` losses in the window.
        """
        tools, levels, throughput = self.tools, self.losses.levels, self.tools.throughput
        try:
            space = tools.idle_spaces.pop()
        except IndexError:  # other rounds are using them all
            space = tools.request.workspace()
        while True:
            work, quota = 0.0, throughput.quota
            for level, drawn, wanted in ranges:
                levels[level, rounds.WANTED] = wanted
                work += (wanted - drawn) * tools.sample_work[level]
            if work > worth_sharing(tools.sampler, throughput):
                yield from self._shared(space, ranges, most_kept)
            if work < _VERY_SHORT * quota and throughput.measured:
                reason, _ = self._call(space, quota, most_kept, solves, measures)
            else:
                with throughput.timing() as timed:
                    reason, timed.work = self._call(space, quota, most_kept, solves, measures)
            while reason > rounds.PAUSED:  # the log still has pieces to keep
                yield reason == rounds.TOO_MANY
                reason, _ = self._call(space, 0.0, most_kept, solves, measures)
            if reason == rounds.PAUSED or work > _SHORT * quota:
                yield False
            if reason == rounds.DONE:
                break
            ranges = [(level, int(levels[level, COUNT]), wanted) for level, _, wanted in ranges]
        tools.idle_spaces.append(space)

    def _shared(
        self, space: Workspace, ranges: list[SampleRange], most_kept: int
    ) -> Iterator[bool]:
        request = self.tools.request._replace(unknowns=self.losses.anchor.flatten(), key=self._key)
        for summaries in SamplingService(request, self.tools.throughput).summaries(ranges):
            if summaries is not None:
                self.losses.receive(space, *summaries)
                while (
                    reason := self._call(space, 0.0, most_kept, False, False)[0]
                ) > rounds.PAUSED:
                    yield reason == rounds.TOO_MANY
            yield False

    def _call(
        self, space: Workspace, quota: float, most_kept: int, solves: bool, measures: bool
    ) -> tuple[int, float]:
        """One call of the kernel: why it ended, and its work. If it lacked room, it gets more."""
        reason, number, work, self.least = self.tools.run_round(
            self.losses, space, self._key, quota, most_kept, solves, measures, BATON
        )
        if reason == rounds.NOT_FINITE:
            raise BrokenSample(self.tools.sampler, number)
        if reason == rounds.NO_ROOM:
            self.losses = self.losses.with_room(number)
        return reason, work
