"""Draw scenarios in chunks that do not depend on timing, so that they can be drawn again."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numba import boolean, float64, int64, uint64
from numba.extending import register_jitable

from mlsa.kernels.blocks import DRAW_TYPE, PIECE_COST, PIECE_SAMPLES, Piece, piece_samples
from mlsa.kernels.cache import as_argument, compiled, kernel
from mlsa.kernels.streams import branch
from mlsa.kernels.throughput import Throughput, throughput_of
from mlsa.samplers.levels import LevelSampler
from mlsa.sampling import sharing
from mlsa.sampling.broken import BrokenSample

CHUNK = 4 * PIECE_SAMPLES
_ERRAND_SAMPLES = 4 * CHUNK  # helpers return the samples themselves, so this bounds their memory
_TABLE = float64[:, ::1]
_SIGNATURE = (
    *(DRAW_TYPE, float64[::1], _TABLE, uint64, int64, boolean, float64),
    *(int64, int64, float64, _TABLE, _TABLE, _TABLE, int64[::1]),
)


@register_jitable
def _has_room(stored: int, work: float) -> bool:
    return work < PIECE_COST and stored + PIECE_SAMPLES <= CHUNK


@kernel
def _gather(
    draw: Any,
    parameters: np.ndarray,
    unknowns: np.ndarray,
    key: Any,
    level: int,
    paired: bool,
    size: float,
    drawn: int,
    wanted: int,
    floor: float,
    fine: np.ndarray,
    coarse: np.ndarray,
    kept: np.ndarray,
    widths: np.ndarray,
) -> tuple[int, int]:
    """Returns the samples drawn by now, and the pieces among them, or -1 for a broken sample.

    Each piece fills as many columns of `kept` as its entry of `widths` says.
    """
    stored, work, pieces = 0, 0.0, 0
    top, rows = len(fine), len(kept)
    chosen = np.empty(PIECE_SAMPLES + 1, np.uint32)
    largest = np.empty(PIECE_SAMPLES)
    while drawn < wanted and _has_room(stored, work):
        count = min(piece_samples(size), wanted - drawn)
        piece = Piece(branch(branch(key, level), drawn), drawn)
        if draw(level, paired, count, unknowns, parameters, piece, fine, coarse):
            return drawn, -1
        for j in range(rows):
            row = fine[j] if j < top else coarse[j - top]
            for i in range(count):
                largest[i] = max(largest[i], row[i]) if j else row[i]
        found = 0
        for i in range(count):  # without a branch, which would be mispredicted
            chosen[uint64(found)] = i
            found += largest[i] > floor
        for j in range(rows):
            row = fine[j] if j < top else coarse[j - top]
            for i in range(found):
                kept[j, uint64(stored + i)] = row[chosen[i]]
        stored, drawn, work = stored + found, drawn + count, work + count * size
        widths[pieces], pieces = found, pieces + 1
    return drawn, pieces


def throughput_for(sampler: LevelSampler) -> Throughput:
    return throughput_of((sampler.identity, "sample-average"))


class Scenarios:
    """A chunk has a column a sample, and the fine members' rows above the coarse members'.

    Samples with no value above `floor` are left out.
    """

    def __init__(self, sampler: LevelSampler, key: np.uint64, coupled: bool, floor: float) -> None:
        self._sampler, self._key = replace(sampler, apart=True), key
        self._coupled, self._floor = coupled, floor

    def prepare(self) -> None:
        self._sampler.kernel()
        compiled(_gather, _SIGNATURE)

    def members(self, level: int) -> tuple[int, int]:
        return self._sampler.members(self._coupled and level > 0)

    def rows(self, level: int) -> int:
        return sum(self.members(level)) * self._sampler.outputs

    def chunks(
        self, level: int, drawn: int, wanted: int, at: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each chunk, with the count of samples that it brings the level to. Most ignore `at`."""
        return ((count, chunk) for count, chunk, _ in self._gathered(level, drawn, wanted, at))

    def shared_chunks(
        self, level: int, drawn: int, wanted: int, at: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray] | None]:
        """The same chunks, with helpers where that pays, and with None while waiting for them."""
        sampler = self._sampler
        whole = sharing.SampleRange(level, drawn, wanted, float(sampler.size(level)))
        throughput, most = throughput_for(sampler), _ERRAND_SAMPLES * whole.each
        if min(whole.work, 4 * most) <= sharing.worth_sharing(sampler, throughput):
            yield from self.chunks(level, drawn, wanted, at)
            return
        held, stored, work = [], 0, 0.0
        for pieces in sharing.shared(partial(self._pieces, at), [whole], throughput, most):
            for piece in pieces or ():
                if piece is None:
                    raise BrokenSample(sampler, level)
                held.append(piece)
                drawn, stored = min(drawn + whole.piece, wanted), stored + piece.shape[1]
                work += whole.piece * whole.each
                if drawn == wanted or not _has_room(stored, work):
                    yield drawn, np.hstack(held)
                    held, stored, work = [], 0, 0.0
            yield None

    def _pieces(self, at: np.ndarray, stretch: sharing.SampleRange) -> list[np.ndarray | None]:
        """A helper's part. It ends with None at a broken sample."""
        pieces: list[np.ndarray | None] = []
        self.prepare()
        with contextlib.suppress(BrokenSample):
            for _, chunk, widths in self._gathered(*stretch[:3], at):
                pieces += np.hsplit(chunk, widths.cumsum()[:-1])
        return pieces + [None] * (len(pieces) < stretch.pieces)

    def _gathered(
        self, level: int, drawn: int, wanted: int, at: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        sampler, size = self._sampler, float(self._sampler.size(level))
        fine, coarse = (
            np.empty((max(members, 1) * sampler.outputs, PIECE_SAMPLES))
            for members in self.members(level)
        )
        kept, paired = np.empty((self.rows(level), CHUNK)), self._coupled and level > 0
        fixed = (
            as_argument(sampler.kernel()),
            sampler.parameters(),
            np.array(at, float).reshape(-1, 1),
            self._key,
            level,
            paired,
            size,
        )
        widths = np.empty(PIECE_COST // PIECE_SAMPLES + 1, np.int64)
        while drawn < wanted:
            before = drawn
            with throughput_for(sampler).timing() as timed:
                drawn, pieces = _gather(
                    *fixed, drawn, wanted, self._floor, fine, coarse, kept, widths
                )
                timed.work = (drawn - before) * size
            if pieces < 0:
                raise BrokenSample(sampler, level)
            yield drawn, kept[:, : widths[:pieces].sum()].copy(), widths[:pieces]
