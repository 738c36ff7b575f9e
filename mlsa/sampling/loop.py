"""The sampling loop. It draws ranges of samples in pieces, and logs a summary of each piece.

Piece boundaries and random streams depend on the samples' indices alone. Whoever reads the log in
order therefore gets the same numbers, however the ranges were divided among calls or threads.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numba import uint64

from mlsa.kernels.blocks import PIECE_OVERHEAD, PIECE_SAMPLES, Piece, draw_at, piece_samples
from mlsa.kernels.cache import compiled, compiled_for, lean_kernel
from mlsa.kernels.entries import entry_for
from mlsa.kernels.handover import NO_BATON, pick_up, put_down
from mlsa.kernels.numba_internals import address_of, function_at
from mlsa.kernels.numba_libraries import scalar
from mlsa.kernels.primitives import aligned_empty
from mlsa.kernels.streams import branch
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling.summaries import SUMMARISE, Summary

# A range: its level, the index of its next sample, the index after its last, and the number under
# which its random stream branches from the key.
LEVEL, FIRST, LAST, STREAM = range(4)
# A piece's entry in the log: its level, its count of samples, the column of the table at which its
# summary ends, and whether a sample was not finite. Such a broken piece has no summary.
SAMPLES, END, BROKEN = range(1, 4)
_MOST_PIECES = 256  # in one log
_summarise_at = function_at(SUMMARISE)
# Values with the types of the loop's arguments after its workspace.
_EXAMPLE_ARGUMENTS = np.zeros((0, 1)), np.uint64(0), False, np.zeros((0, 4), np.int64), 0.0


class Workspace(NamedTuple):
    """What the loop reads and writes. One thread uses it at a time."""

    draw: int  # the address of the sampler's kernel
    parameters: np.ndarray
    sobol: int  # the address of the kernel that makes Sobol points; 0 for pseudo-random numbers
    sample_work: np.ndarray  # of one sample, by level; it sets the size of a piece
    summarise: int  # the address of the summary's kernel
    constants: np.ndarray
    keeps_samples: bool  # a summary may take a column for each sample, and not only one
    fine: np.ndarray
    coarse: np.ndarray
    table: np.ndarray  # the log's summaries, side by side
    pieces: np.ndarray  # the log's entries
    # If the unknowns have several columns, sample i takes the one that entry i names.
    columns: np.ndarray
    scratch: np.ndarray
    baton: np.ndarray = NO_BATON  # of `mlsa.kernels.handover`, where Python calls the loop

    @classmethod
    def of(
        cls,
        sampler: LevelSampler,
        sample_work: np.ndarray,
        summary: Summary,
        columns: int = 0,
        sobol: bool = False,
    ) -> Self:
        """It compiles the sampler, the summary and the loop, or loads them from the cache."""
        members = sampler.members(True) if sampler.apart else (1, 1)
        space = cls(
            draw=address_of(sampler.kernel(per_path=columns > 0)),
            parameters=sampler.parameters(),
            sobol=_sobol_address() if sobol else 0,
            sample_work=sample_work,
            summarise=address_of(compiled(type(summary).summarise, SUMMARISE)),
            constants=summary.constants,
            keeps_samples=summary.most_columns > 0,
            fine=_rows_of_samples(members[0] * sampler.outputs),
            coarse=_rows_of_samples(members[1] * sampler.outputs),
            table=np.empty((summary.rows, summary.most_columns or _MOST_PIECES)),
            pieces=np.empty((_MOST_PIECES, 4), np.int64),
            columns=np.arange(columns),
            scratch=np.empty(sampler.outputs * columns),
        )
        compiled_for(draw_pieces, space, *_EXAMPLE_ARGUMENTS)
        return space


def loop_for(space: Workspace) -> Callable[..., tuple[int, float]]:
    """`draw_pieces`, for quick calls from Python. They must pass arrays as `_EXAMPLE_ARGUMENTS`."""
    draw_pieces(space, *_EXAMPLE_ARGUMENTS)  # it draws nothing, but checks the workspace's types
    return entry_for(draw_pieces, space, *_EXAMPLE_ARGUMENTS)


def _rows_of_samples(rows: int) -> np.ndarray:
    return aligned_empty(rows * PIECE_SAMPLES, np.float64).reshape(rows, PIECE_SAMPLES)


def _sobol_address() -> int:
    from mlsa.kernels.sobol_noise import sobol_address  # it reads the direction numbers

    return sobol_address()


@scalar
@lean_kernel
def draw_pieces(
    space: Workspace,
    unknowns: np.ndarray,
    key: Any,
    coupled: bool,
    ranges: np.ndarray,
    quota: float,
) -> tuple[int, float]:
    """Fill the log from the ranges, in their order, and move their starts past what was drawn.

    If `coupled`, samples above level 0 come with their coarse values. The loop ends early after a
    broken piece, when the log is full, or when it has done `quota` units of work. It returns the
    length of the log, and the work done.
    """
    put_down(space.baton)
    draw, summarise, log = draw_at(space.draw), _summarise_at(space.summarise), space.pieces
    fine, coarse, logged, column, work = space.fine, space.coarse, 0, 0, 0.0
    ended = False
    for row in range(len(ranges)):
        level, stream = ranges[row, LEVEL], branch(key, ranges[row, STREAM])
        each, paired = space.sample_work[level], coupled and level > 0
        while not ended and ranges[row, FIRST] < ranges[row, LAST]:
            first, at = ranges[row, FIRST], unknowns
            count = min(piece_samples(each), ranges[row, LAST] - first)
            no_room = space.keeps_samples and column + count > space.table.shape[1]
            if no_room or logged == len(log) or work >= quota:
                ended = True
                break
            if unknowns.shape[1] > count:  # the piece has only some of the columns
                at = space.scratch[: len(unknowns) * count].reshape(len(unknowns), count)
                for j in range(len(unknowns)):
                    for i in range(count):
                        at[j, i] = unknowns[j, uint64(space.columns[uint64(first + i)])]
            piece = Piece(branch(stream, first), first, stream, space.sobol)
            broken = draw(level, paired, count, at, space.parameters, piece, fine, coarse) > 0
            if not broken:
                column += summarise(
                    space.constants, fine, coarse, paired, count, space.table, column
                )
            log[logged, LEVEL], log[logged, SAMPLES] = level, count
            log[logged, END], log[logged, BROKEN] = column, broken
            ranges[row, FIRST] += count
            logged, work = logged + 1, work + count * each + PIECE_OVERHEAD
            ended = broken
    pick_up(space.baton)
    return logged, work
