"""Level diagnostics in progress. Threads share a level in chunks, which merge in a fixed order."""

from collections.abc import Iterator

import numpy as np

from mlsa.errors import InputError
from mlsa.kernels.moments import COUNT, merge
from mlsa.sampling.broken import BrokenSample
from mlsa.studies.levels.design import LevelDesign
from mlsa.studies.levels.results import Levels, level_analysis_of
from mlsa.studies.pool import Job, State
from mlsa.survey.sobol import sobol_counts, spreads_by_count

_CHUNK_COST = 2**23


class LevelRun(Job[Levels]):
    """It keeps the levels that had ended in an `earlier` result, and samples the others anew."""

    def __init__(
        self, design: LevelDesign, threads: int | None = None, earlier: Levels | None = None
    ) -> None:
        design.check()
        self.design = design
        self._moments = np.zeros((len(design.levels), 3 * design.outputs, 5))
        self._broken: set[int] = set()
        self._spreads: dict[int, list[float]] = {}
        self._kept = self._adopt(earlier) if earlier else set()
        self._seconds_before = earlier.seconds if earlier else 0.0
        self._waiting = enumerate(self._chunks())
        self._early: dict[int, tuple[int, np.ndarray]] = {}  # chunks that await earlier ones
        self._merged = 0
        super().__init__(threads)

    def _adopt(self, earlier: Levels) -> set[int]:
        """Copy the levels that had ended, and return them."""
        old, design = level_analysis_of(earlier), self.design
        free = {"levels": design.options.levels, "budget": design.options.budget}
        if (old.design.problem, old.design.options.replace(**free)) != (
            design.problem,
            design.options,
        ):
            raise InputError(
                "The earlier levels have another problem, objective, seed, kind of points or"
                " number of samples, so this run cannot continue them. Run it from its beginning."
            )
        kept = {level for level, ended in enumerate(old.ended) if ended and level in design.levels}
        for level in kept:
            self._moments[level] = old.moments[level]
        self._spreads = {k: spreads for k, spreads in old.spreads.items() if k in kept}
        self._broken.update(kept.intersection(old.broken))
        return kept

    def _prepare(self) -> None:
        self.design.tally()  # which compiles
        if self.design.sobol:
            self.design.sobol_tally(0)
        self.design.survey  # noqa: B018 (draw it now, so that reading notes is quick)

    def _result(self, state: State, seconds: float) -> Levels:
        seconds += self._seconds_before
        moments, spreads = self._moments.copy(), dict(self._spreads)
        return Levels(self.design, moments, set(self._broken), state, seconds, _spreads=spreads)

    def _chunks(self) -> Iterator[tuple[int, int, int]]:
        """Each chunk's level, first sample and count. The count 0 stands for Sobol points."""
        samples = self.design.options.samples
        for level in self.design.levels:
            size = max(1, int(_CHUNK_COST // self.design.task.sampler.size(level)))
            for first in range(0, samples, size):
                if level in self._broken or level in self._kept:
                    break
                yield level, first, min(size, samples - first)
            if self.design.sobol and level not in self._kept:
                yield level, 0, 0

    def _slices(self) -> Iterator[None]:
        while True:
            with self._lock:
                turn, chunk = next(self._waiting, (0, None))
            if chunk is None:
                return
            level, first, count = chunk
            tally, broken = self.design.tally(level, first), False
            try:
                yield from tally.extend({level: count}) if count else self._draw_sobol(level)
            except BrokenSample:
                broken = True
            with self._lock:
                if broken:
                    self._broken.add(level)
                self._early[turn] = level, tally.moments[level]
                self._merge_in_turn()

    def _draw_sobol(self, level: int) -> Iterator[None]:
        counts, spreads = sobol_counts(self.design.options.samples), list[float]()
        yield from spreads_by_count(self.design.sobol_tally(level), level, counts, spreads)
        with self._lock:
            self._spreads[level] = spreads

    def _merge_in_turn(self) -> None:
        """Merge finished chunks in their own order, so that rounding does not depend on timing."""
        while self._merged in self._early:
            level, rows = self._early.pop(self._merged)
            self._merged += 1
            for total, row in zip(self._moments[level], rows, strict=True):
                if row[COUNT] and level not in self._broken:
                    with np.errstate(over="ignore", invalid="ignore"):
                        merge.py_func(total, row)
