"""Ask for ranges of samples, and get a summary of each piece, in order.

The service works in short slices, and hands large ranges to other threads or workers. They run the
same loop, and return the same summaries that the caller's own thread would have made. So sharing
changes no number, and a caller need not know whether it happened.
"""

import copy
import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from mlsa.kernels.blocks import Piece, piece_samples
from mlsa.kernels.handover import BATON
from mlsa.kernels.streams import split_key
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import BROKEN, END, LEVEL, Workspace, loop_for
from mlsa.sampling.sharing import current_executor
from mlsa.sampling.summaries import Summary

# A level, the index of its first sample, and the index after its last.
SampleRange = tuple[int, int, int]
_TABLES_A_SUBTASK = 4  # where a summary keeps the samples, this bounds a result's memory


class Request(NamedTuple):
    """Which samples to draw, and what to keep of them. It can be sent to another process."""

    sampler: LevelSampler
    unknowns: np.ndarray
    key: np.uint64  # each level branches its own stream from it
    coupled: bool  # samples above level 0 come with their coarse values
    sample_work: np.ndarray  # of one sample, by level
    summary: Summary
    sobol: bool = False  # whether the noise comes from Sobol points

    def workspace(self) -> Workspace:
        return Workspace.of(self.sampler, self.sample_work, self.summary, sobol=self.sobol)


class Summaries(NamedTuple):
    """Consecutive pieces, as `mlsa.sampling.loop` logs them."""

    table: np.ndarray
    pieces: np.ndarray


def worth_sharing(sampler: LevelSampler, throughput: Throughput) -> float:
    """The work above which the service asks for help; infinite while nobody can give any."""
    executor = current_executor.get()
    return executor.least_seconds * throughput.speed if executor and sampler.splits else math.inf


class SamplingService:
    """Making one compiles what it needs, or loads that from the cache."""

    def __init__(self, request: Request, throughput: Throughput) -> None:
        self._request, self._throughput = request, throughput
        self._column = np.array(request.unknowns, float).reshape(-1, 1)
        self._sample_work: list[float] = request.sample_work.tolist()
        self._idle_spaces = [self._new_space()]  # shared with the services from `with_key`
        self._loop = loop_for(self._idle_spaces[0])

    def with_key(self, key: np.uint64) -> Self:
        """The same service for other random numbers. That is far quicker than making a new one."""
        other = copy.copy(self)
        other._request = self._request._replace(key=key)  # noqa: SLF001
        return other

    def _new_space(self) -> Workspace:
        return self._request.workspace()._replace(baton=BATON)

    def move_to(self, unknowns: np.ndarray) -> None:
        """Draw at other unknowns from now on. No earlier draw may still be under way."""
        if unknowns is not self._request.unknowns:
            self._request = self._request._replace(unknowns=unknowns)
            self._column = np.array(unknowns, float).reshape(-1, 1)

    def summaries(self, ranges: Iterable[SampleRange]) -> Iterator[Summaries | None]:
        """One slice of work at a time, with None while it waits for others.

        At a sample that is not finite, it yields the pieces before that one, and then raises
        BrokenSample.
        """
        for summaries in self._slices([each for each in ranges if each[1] < each[2]]):
            if summaries is not None and summaries.pieces.item(-1, BROKEN):
                yield Summaries(summaries.table, summaries.pieces[:-1])
                raise BrokenSample(self._request.sampler, int(summaries.pieces[-1, LEVEL]))
            yield summaries

    def _slices(self, ranges: list[SampleRange]) -> Iterator[Summaries | None]:
        request, throughput = self._request, self._throughput
        while ranges:
            executor, least = current_executor.get(), worth_sharing(request.sampler, throughput)
            if executor and least < math.inf and (total := self._work(ranges)) > least:
                each = executor.subtask_seconds(total / throughput.speed) * throughput.speed
                parts = self._cut(ranges, each)
                for result in executor.results(partial(self._subtask, request, p) for p in parts):
                    yield from result or [None]
                return
            with throughput.timing() as timed:
                summaries, ranges, timed.work = self._draw(ranges, throughput.quota)
            yield summaries

    def _work(self, ranges: list[SampleRange]) -> float:
        return sum([self._sample_work[level] * (last - first) for level, first, last in ranges])

    def _cut(self, ranges: list[SampleRange], work: float) -> Iterator[SampleRange]:
        """Parts of about this much work, which end where pieces do."""
        most = _TABLES_A_SUBTASK * self._request.summary.most_columns or math.inf
        for level, first, last in ranges:
            piece = piece_samples(each := self._request.sample_work[level])
            samples = piece * max(1, round(min(work / each, most) / piece))
            for start in range(first, last, samples):
                yield level, start, min(start + samples, last)

    @classmethod
    def _subtask(cls, request: Request, part: SampleRange) -> list[Summaries]:
        """What another thread or worker runs. It ends at a broken piece."""
        service, ranges, results = cls(request, Throughput()), [part], list[Summaries]()
        while ranges and not (results and results[-1].pieces[-1, BROKEN]):
            summaries, ranges, _ = cls._draw(service, ranges, math.inf)
            results.append(summaries)
        return results

    def _draw(
        self, ranges: list[SampleRange], quota: float
    ) -> tuple[Summaries, list[SampleRange], float]:
        """One call of the loop: what it logged, the ranges that are left, and its work."""
        rest = np.array([(level, first, last, level) for level, first, last in ranges], np.int64)
        key, coupled = self._request.key, self._request.coupled
        try:
            space = self._idle_spaces.pop()
        except IndexError:  # other threads are using them all
            space = self._new_space()
        logged, work = self._loop(space, self._column, key, coupled, rest, quota)
        pieces = space.pieces[:logged].copy()
        summaries = Summaries(space.table[:, : pieces.item(-1, END)].copy(), pieces)
        self._idle_spaces.append(space)
        return summaries, [(k, a, b) for k, a, b, _ in rest.tolist() if a < b], work


def sample_values(
    sampler: LevelSampler,
    level: int,
    coupled: bool,
    count: int,
    unknowns: np.ndarray,
    key: np.uint64,
) -> Iterator[np.ndarray]:
    """Each piece's own samples, by side, output and sample. A broken piece is all NaN.

    This is for the small samples of surveys and pilots, which are the first to run a user's model.
    It calls the sampler straight from Python, so an exception in a user's function arrives whole.
    """
    most, column = piece_samples(sampler.size(level)), np.array(unknowns, float).reshape(-1, 1)
    for first in range(0, count, most):
        values = np.zeros((2, sampler.outputs, min(most, count - first)))
        piece = Piece(split_key(key, first), first)
        if sampler.fill(level, coupled, values.shape[2], column, piece, *values):
            values[:] = np.nan
        yield values
