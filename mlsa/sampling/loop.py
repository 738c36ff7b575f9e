"""The sampling loop. It draws a range of a level's samples in pieces, and logs a summary of each.

Piece boundaries and random streams depend on the samples' indices alone. Whoever reads the log in
order therefore gets the same numbers, however the range was divided among calls or threads.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numba import uint64

from mlsa.kernels.blocks import PIECE_OVERHEAD, PIECE_SAMPLES, Piece, piece_samples
from mlsa.kernels.cache import inner
from mlsa.kernels.streams import branch
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.summaries import Summary

# A piece's entry in the log: its level, its count of samples, the column of the table at which its
# summary ends, and whether a sample was not finite. Such a broken piece has no summary.
LEVEL, SAMPLES, END, BROKEN = range(4)
_MOST_PIECES = 256  # in one log


class Workspace(NamedTuple):
    """What the loop reads and writes. One thread uses it at a time."""

    parameters: np.ndarray  # the sampler's
    sample_work: np.ndarray  # of one sample, by level; it sets the size of a piece
    constants: np.ndarray  # the summary's
    keeps_samples: bool  # a summary may take a column for each sample, and not only one
    fine: np.ndarray
    coarse: np.ndarray
    table: np.ndarray  # the log's summaries, side by side
    pieces: np.ndarray  # the log's entries
    # If the unknowns have several columns, sample i takes the one that entry i names.
    columns: np.ndarray
    scratch: np.ndarray

    @classmethod
    def of(
        cls, sampler: LevelSampler, sample_work: np.ndarray, summary: Summary, columns: int = 0
    ) -> Self:
        members = sampler.members(True) if sampler.apart else (1, 1)
        fine, coarse = (np.empty((n * sampler.outputs, PIECE_SAMPLES)) for n in members)
        table = np.empty((summary.rows, summary.most_columns or _MOST_PIECES))
        pieces = np.empty((_MOST_PIECES, 4), np.int64)
        fixed = sampler.parameters(), sample_work, summary.constants, summary.most_columns > 0
        own = np.arange(columns), np.empty(sampler.outputs * columns)
        return cls(*fixed, fine, coarse, table, pieces, *own)


@inner
def draw_range(
    draw: Any,
    summarise: Any,
    space: Workspace,
    unknowns: np.ndarray,
    level: int,
    coupled: bool,
    key: Any,
    first: int,
    last: int,
    logged: int,
    quota: float,
) -> tuple[int, int, float]:
    """Draw the samples from `first` up to `last`, and log them after the `logged` entries.

    The loop ends early after a broken piece, when the log is full, or when it has done `quota`
    units of work. It returns the next sample's index, the log's new length, and the work done.
    """
    each, work = space.sample_work[level], 0.0
    column = space.pieces[logged - 1, END] if logged else 0
    while first < last and work < quota and logged < len(space.pieces):
        count = min(piece_samples(each), last - first)
        if space.keeps_samples and column + count > space.table.shape[1]:
            break
        at = unknowns
        if unknowns.shape[1] > count:  # the piece has only some of the columns
            at = space.scratch[: len(unknowns) * count].reshape(len(unknowns), count)
            for j in range(len(unknowns)):
                for i in range(count):
                    at[j, i] = unknowns[j, uint64(space.columns[uint64(first + i)])]
        piece, fine, coarse = Piece(branch(key, first), first), space.fine, space.coarse
        broken = draw(level, coupled, count, at, space.parameters, piece, fine, coarse) > 0
        if not broken:
            column += summarise(space.constants, fine, coarse, coupled, count, space.table, column)
        space.pieces[logged, LEVEL], space.pieces[logged, SAMPLES] = level, count
        space.pieces[logged, END], space.pieces[logged, BROKEN] = column, broken
        first, logged, work = first + count, logged + 1, work + count * each + PIECE_OVERHEAD
        if broken:
            break
    return first, logged, work
