"""Ask for ranges of samples, and get a summary of each piece, in order.

The service works in short slices, and hands large ranges to other threads or workers. They run the
same loop, and return the same summaries that the caller's own thread would have made. So sharing
changes no number, and a caller need not know whether it happened.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mlsa.kernels.blocks import Piece, piece_samples
from mlsa.kernels.cache import compiled_for, lean_kernel
from mlsa.kernels.numba_internals import as_argument
from mlsa.kernels.streams import branch, split_key
from mlsa.kernels.throughput import Throughput
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.loop import BROKEN, END, LEVEL, Workspace, draw_range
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


class Summaries(NamedTuple):
    """Consecutive pieces, as `mlsa.sampling.loop` logs them."""

    table: np.ndarray
    pieces: np.ndarray


def worth_sharing(sampler: LevelSampler, throughput: Throughput) -> float:
    """The work above which the service asks for help; infinite while nobody can give any."""
    executor = current_executor.get()
    return executor.least_seconds * throughput.speed if executor and sampler.splits else math.inf


class SamplingService:
    def __init__(self, request: Request, throughput: Throughput) -> None:
        self._request, self._throughput = request, throughput
        self._sample_work: list[float] = request.sample_work.tolist()

    def prepare(self) -> None:
        """Compile, or load from the cache."""
        self._draw([], 0.0)

    def summaries(self, ranges: Iterable[SampleRange]) -> Iterator[Summaries | None]:
        """One slice of work at a time, with None while it waits for others.

        At a sample that is not finite, it yields the pieces before that one, and then raises
        BrokenSample.
        """
        for summaries in self._slices([each for each in ranges if each[1] < each[2]]):
            if summaries is not None and summaries.pieces[-1, BROKEN]:
                yield Summaries(summaries.table, summaries.pieces[:-1])
                raise BrokenSample(self._request.sampler, int(summaries.pieces[-1, LEVEL]))
            yield summaries

    def _slices(self, ranges: list[SampleRange]) -> Iterator[Summaries | None]:
        throughput = self._throughput
        while ranges:
            work = sum((last - first) * self._sample_work[k] for k, first, last in ranges)
            executor = current_executor.get()
            if executor and work > worth_sharing(self._request.sampler, throughput):
                each = executor.subtask_seconds(work / throughput.speed) * throughput.speed
                subtasks = (
                    partial(self._subtask, self._request, p) for p in self._cut(ranges, each)
                )
                for result in executor.results(subtasks):
                    yield from result or [None]
                return
            with throughput.timing() as timed:
                summaries, ranges, timed.work = self._draw(ranges, throughput.quota)
            yield summaries

    def _cut(self, ranges: list[SampleRange], work: float) -> Iterator[SampleRange]:
        """Parts of about this much work, which end where pieces do."""
        most = _TABLES_A_SUBTASK * self._request.summary.most_columns or math.inf
        for level, first, last in ranges:
            each = self._sample_work[level]
            piece = piece_samples(each)
            samples = piece * max(1, round(min(work / each, most) / piece))
            for start in range(first, last, samples):
                yield level, start, min(start + samples, last)

    @classmethod
    def _subtask(cls, request: Request, part: SampleRange) -> list[Summaries]:
        """What another thread or worker runs. It ends at a broken piece."""
        service, ranges = cls(request, Throughput()), [part]
        results: list[Summaries] = []
        while ranges and not (results and results[-1].pieces[-1, BROKEN]):
            summaries, ranges, _ = cls._draw(service, ranges, math.inf)
            results.append(summaries)
        return results

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        sampler, unknowns, key, coupled, sample_work, summary = self._request
        functions = as_argument(sampler.kernel()), summary.function()
        column = np.array(unknowns, float).reshape(-1, 1)
        return *functions, Workspace.of(sampler, sample_work, summary), column, key, coupled

    def _draw(
        self, ranges: list[SampleRange], quota: float
    ) -> tuple[Summaries, list[SampleRange], float]:
        """One call of the kernel: what it logged, the ranges that are left, and its work."""
        rest, space = np.array(ranges, np.int64).reshape(-1, 3), self._arguments[2]
        arguments = *self._arguments, rest, quota
        logged, work = compiled_for(_draw_ranges, *arguments)(*arguments)
        pieces = space.pieces[:logged].copy()
        summaries = Summaries(space.table[:, : pieces[-1, END] if logged else 0].copy(), pieces)
        return summaries, [(k, a, b) for k, a, b in rest.tolist() if a < b], work


@lean_kernel
def _draw_ranges(
    draw: Any,
    summarise: Any,
    space: Workspace,
    unknowns: np.ndarray,
    key: Any,
    coupled: bool,
    ranges: np.ndarray,
    quota: float,
) -> tuple[Any, float]:
    """Fill one log from the ranges, and move their starts on. Returns its length, and the work."""
    logged, work = np.int64(0), 0.0
    for row in range(len(ranges)):
        level, first, last = ranges[row, 0], ranges[row, 1], ranges[row, 2]
        stream, paired, left = branch(key, level), coupled and level > 0, quota - work
        ranges[row, 1], logged, done = draw_range(
            draw, summarise, space, unknowns, level, paired, stream, first, last, logged, left
        )
        work += done
        if ranges[row, 1] < last or space.pieces[logged - 1, BROKEN]:
            break
    return logged, work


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
