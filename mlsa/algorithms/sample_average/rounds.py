"""One kernel for a round of a CVaR's sample: draw, keep the losses, minimise, and measure.

A small round is one call. The kernel can stop after any piece, and a further call goes on from
there. No number depends on where it stopped, or on who drew the pieces.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from mlsa.algorithms.sample_average.first_losses import (
    LOSSES,
    HingeTerm,
    append_losses,
    evaluate,
    term_moments,
)
from mlsa.algorithms.sample_average.hinges import Cells, Hinges, add_points, minimise
from mlsa.algorithms.sample_average.sample import FIRST_SCENARIOS
from mlsa.kernels.blocks import PIECE_SAMPLES, RANDOMISATIONS
from mlsa.kernels.cache import inner, lean_kernel
from mlsa.kernels.handover import pick_up, put_down
from mlsa.kernels.moments import COUNT, FOURTHS, MEAN, SQUARES
from mlsa.kernels.numba_libraries import scalar
from mlsa.sampling.loop import (
    BROKEN,
    END,
    FIRST,
    LAST,
    LEVEL,
    SAMPLES,
    STREAM,
    Workspace,
    draw_pieces,
)
from mlsa.sampling.scenarios import CHUNK, is_full

# A level's row begins with its moments, whose mean is NaN where the first samples do not give it.
# Then come the count to reach; whether the moments are out of date; the count of its first samples,
# their columns, and whether they are complete; and the work and the columns of the current chunk.
MOMENTS = slice(5)
WANTED, _STALE, FIRST_COUNT, _FIRST_COLUMNS, _FIRST_COMPLETE = range(5, 10)
_CHUNK_WORK, _CHUNK_COLUMNS, _ROW_LENGTH = range(10, 13)
# The places: the pieces in the workspace's log, those of them that have been kept, and the columns
# of the first samples.
_LOGGED, _TAKEN, FIRST_SIZE = range(3)
# Why the kernel has returned. After PAUSED, the reasons leave pieces in the log. With NO_ROOM comes
# a number of samples, and with NOT_FINITE a level.
DONE, PAUSED, NO_ROOM, TOO_MANY, NOT_FINITE = range(5)
_ROOM = CHUNK + PIECE_SAMPLES  # at first: a small sample never needs more


class Losses(NamedTuple):
    """All that is kept of a sample. Level l has the hinges' groups 2 l (fine) and 2 l + 1."""

    hinges: Hinges
    first: np.ndarray  # the table of `first_losses`
    levels: np.ndarray  # a row for each
    # For Sobol points, by level and randomisation: the sum of the values of the samples after the
    # first, each at the anchor of its time; and that sum with the first samples' present values.
    later_sums: np.ndarray
    sums: np.ndarray
    places: np.ndarray
    anchor: np.ndarray  # as the sampler's one column of unknowns
    span: np.ndarray  # scratch space for one range of the sampling loop
    tail: float
    fine: int  # the members of a sample above level 0
    coarse: int  # 0 if the levels are not coupled

    @classmethod
    def empty(
        cls, cells: Cells, levels: int, tail: float, members: tuple[int, int], sobol: bool
    ) -> Self:
        sums = levels, sobol * RANDOMISATIONS
        return cls(
            Hinges.empty(cells, 2 * levels, _ROOM),
            np.empty((LOSSES + sum(members), _ROOM)),
            np.zeros((levels, _ROW_LENGTH)),
            np.zeros(sums),
            np.zeros(sums),
            np.zeros(3, np.int64),
            np.zeros((1, 1)),
            np.empty((1, 4), np.int64),
            tail,
            *members,
        )

    def with_room(self, samples: int) -> Self:
        """The same losses, with room to add so many samples."""
        first, size = self.first, int(self.places[FIRST_SIZE])
        if size + samples > first.shape[1]:
            first = np.empty((len(first), 2 * size + samples))
            first[:, :size] = self.first[:, :size]
        hinges = self.hinges.with_room(samples * (self.fine + self.coarse))
        return self._replace(hinges=hinges, first=first)

    def receive(self, space: Workspace, table: np.ndarray, pieces: np.ndarray) -> None:
        """Put pieces that others have drawn into the log, for `run_round` to keep."""
        space.table[:, : table.shape[1]], space.pieces[: len(pieces)] = table, pieces
        self.places[_LOGGED], self.places[_TAKEN] = len(pieces), 0


@inner
def term_of(losses: Losses, level: int) -> HingeTerm:
    if level > 0:
        return HingeTerm(level, 0, losses.fine, losses.coarse, losses.tail)
    return HingeTerm(level, 0, 1, 0, losses.tail)


@scalar
@lean_kernel
def run_round(
    losses: Losses,
    space: Workspace,
    key: Any,
    quota: float,
    most_kept: int,
    solves: bool,
    measures: bool,
    baton: np.ndarray,
) -> tuple[int, int, float, float]:
    """Bring each level to its wanted count, the finest first.

    Then, if it `solves`, move the anchor to the minimiser, and if it `measures`, renew the moments.
    It stops early after `quota` units of work, or at the end of a chunk that leaves more than
    `most_kept` points in the window. It returns why it ended, that reason's number, its work, and
    the minimum, which is NaN unless it has solved.
    """
    put_down(baton)
    levels, places, span, work = losses.levels, losses.places, losses.span, 0.0
    level, reason, number = len(levels) - 1, DONE, 0
    while reason == DONE and level >= 0:
        if places[_TAKEN] < places[_LOGGED]:
            reason, number = _take_piece(losses, space, most_kept)
        elif levels[level, COUNT] >= levels[level, WANTED]:
            level -= 1
        elif work >= quota:
            reason = PAUSED
        else:
            span[0, LEVEL] = span[0, STREAM] = level
            span[0, FIRST], span[0, LAST] = levels[level, COUNT], levels[level, WANTED]
            coupled = losses.coarse > 0
            logged, done = draw_pieces(space, losses.anchor, key, coupled, span, quota - work)
            places[_LOGGED], places[_TAKEN], work = logged, 0, work + done
    least = _solve(losses) if reason == DONE and solves else np.nan
    for level in range(len(levels) - 1, -1, -1):
        if reason == DONE and measures and levels[level, _STALE] and not _measure(losses, level):
            reason, number = NOT_FINITE, level
    pick_up(baton)
    return reason, number, work, least


@inner
def _take_piece(losses: Losses, space: Workspace, most_kept: int) -> tuple[int, int]:
    """Keep the log's next piece. Returns DONE, or else a reason to stop."""
    hinges, first, places, log = losses.hinges, losses.first, losses.places, space.pieces
    piece, size = places[_TAKEN], places[FIRST_SIZE]
    level, samples = log[piece, LEVEL], log[piece, SAMPLES]
    begin, end = log[piece - 1, END] if piece else 0, log[piece, END]
    row, term = losses.levels[level], term_of(losses, level)
    members, sums = term.fine + term.coarse, losses.later_sums[level]
    if log[piece, BROKEN]:
        return NOT_FINITE, level
    room = min((len(hinges.points) - hinges.size[0]) // members, first.shape[1] - size)
    if end - begin > room:
        return NO_ROOM, end - begin
    places[_TAKEN] += 1

    index = int(row[COUNT])
    row[COUNT], row[MEAN], row[_STALE] = index + samples, np.nan, 1.0
    for member in range(members):
        add_points(hinges, space.table[member][begin:end], 2 * level + (member >= term.fine))
    hinges.weights[2 * level] = 1 / term.fine / row[COUNT]
    hinges.weights[2 * level + 1] = -1 / max(term.coarse, 1) / row[COUNT]
    if len(sums) or not row[_FIRST_COMPLETE]:
        floor = hinges.cells.edges[0]
        grown = append_losses(first, size, term, space.table, begin, end, index, floor)
        if row[_FIRST_COMPLETE]:
            evaluate(first, size, grown, term, losses.anchor[0, 0], np.inf, sums)
        else:
            places[FIRST_SIZE], row[FIRST_COUNT] = grown, row[COUNT]
            row[_FIRST_COLUMNS] += grown - size

    row[_CHUNK_WORK] += samples * space.sample_work[level]
    row[_CHUNK_COLUMNS] += end - begin
    if row[COUNT] >= row[WANTED] or is_full(row[_CHUNK_WORK], row[_CHUNK_COLUMNS]):
        row[_CHUNK_WORK] = row[_CHUNK_COLUMNS] = 0.0
        row[_FIRST_COMPLETE] = row[_FIRST_COLUMNS] >= FIRST_SCENARIOS
        if hinges.size[0] > most_kept:
            return TOO_MANY, 0
    return DONE, 0


@inner
def _solve(losses: Losses) -> float:
    """Move the anchor to the minimiser, and return the minimum."""
    levels, finest = losses.levels, 0
    for level in range(len(levels)):
        if levels[level, COUNT]:
            levels[level, MEAN], levels[level, _STALE], finest = np.nan, 1.0, level
    begin = 0 if losses.coarse else 2 * finest
    losses.anchor[0, 0], least = minimise(losses.hinges, begin, 2 * finest + 2, losses.tail)
    return least


@inner
def _measure(losses: Losses, level: int) -> bool:
    """Renew a level's moments at the anchor, from its first samples. False if they overflow."""
    row, sums, term = losses.levels[level], losses.sums[level], term_of(losses, level)
    for k in range(len(sums)):
        sums[k] = losses.later_sums[level, k]
    x, size, count = losses.anchor[0, 0], losses.places[FIRST_SIZE], int(row[FIRST_COUNT])
    shift = 0.0 if term.coarse else x
    mean, squares, fourths = term_moments(losses.first, size, term, count, x, np.inf, shift, sums)
    share = row[COUNT] / count
    row[MEAN] = mean if count == row[COUNT] else np.nan
    row[SQUARES], row[FOURTHS], row[_STALE] = share * squares, share * fourths, 0.0
    return fourths < np.inf
