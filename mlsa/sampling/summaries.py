"""What is kept of a piece of samples. The sampling loop calls a compiled function for that:

    summarise(constants, fine, coarse, coupled, count, table, column) -> columns written

It reads the piece's `count` samples, and writes into `table` from `column` on. The function has a
fixed type and is called by its address, so every caller runs the same machine code. A sum then
does not depend, even in its last bit, on who asked for it.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numba import boolean, int64, uint64

from mlsa.kernels.blocks import MATRIX, RANDOMISATIONS, total, total_difference
from mlsa.kernels.cache import kernel, lean_kernel
from mlsa.kernels.moments import describe
from mlsa.kernels.primitives import aligned_empty

SUMMARISE = int64(MATRIX, MATRIX, MATRIX, boolean, int64, MATRIX, int64)
Table = np.ndarray


@dataclass(frozen=True)
class Summary:
    summarise: ClassVar[Any]
    rows: int
    constants: np.ndarray
    most_columns: int = 0  # of a table that has a column for each sample; 0 if each piece has one


class Sums(Summary):
    """For each output, the sum of the piece's differences, or of its plain values."""

    @staticmethod
    @lean_kernel
    def summarise(
        _: Table, fine: Table, coarse: Table, coupled: bool, count: int, table: Table, column: int
    ) -> int:
        for j in range(len(table)):
            table[j, column] = (
                total_difference(fine[j], coarse[j], count) if coupled else total(fine[j], count)
            )
        return 1


class CentralMoments(Summary):
    """The five numbers of `mlsa.kernels.moments`, for each of some series.

    A series is a row of the constants: weights for the fine outputs, and then for the coarse ones.
    For Sobol points each series also has a sum for each randomisation, beginning with that of the
    piece's first sample.
    """

    @classmethod
    def of(cls, matrix: np.ndarray, sides: bool, sobol: bool = False) -> Self:
        """The series are matrix · (fine - coarse) and, with `sides`, each of its two terms."""
        signs = ((1.0, -1.0), (1.0, 0.0), (0.0, 1.0))[: 3 if sides else 1]
        weights = np.array([[*(a * row), *(b * row)] for a, b in signs for row in matrix])
        return cls((5 + sobol * RANDOMISATIONS) * len(weights), weights)

    @staticmethod
    @kernel
    def summarise(
        weights: Table,
        fine: Table,
        coarse: Table,
        coupled: bool,
        count: int,
        table: Table,
        column: int,
    ) -> int:
        each, outputs = len(table) // len(weights), len(fine)
        values, own = (
            aligned_empty(count + RANDOMISATIONS, np.float64),
            aligned_empty(each, np.float64),
        )
        for series in range(len(weights)):
            begun = False
            for j in range(outputs):
                a, b = weights[series, j], weights[series, outputs + j]
                if not (a or b) and (begun or j < outputs - 1):
                    continue  # with many outputs, most weights are 0
                # Uncoupled coarse values are not defined, and neither is `values` at first.
                own_coarse, b = (coarse[j], b) if coupled else (fine[j], 0.0)
                own_fine = fine[j]
                for i in range(0 if begun else count):
                    values[i] = a * own_fine[i] + b * own_coarse[i]
                for i in range(count if begun else 0):
                    values[i] += a * own_fine[i] + b * own_coarse[i]
                begun = True
            describe(own, values, count)
            for k in range(each - 5):
                own[5 + k] = values[count + k] = 0.0
            for start in range(0, count * (each > 5), RANDOMISATIONS):
                for k in range(RANDOMISATIONS):
                    own[5 + k] += values[uint64(start + k)]
            for k in range(each):
                table[each * series + k, column] = own[k]
        return 1


class WeightedSamples(Summary):
    """Each sample as a · fine + b · coarse, where the constants are the one row (a, b)."""

    @staticmethod
    @kernel
    def summarise(
        weights: Table,
        fine: Table,
        coarse: Table,
        coupled: bool,
        count: int,
        table: Table,
        column: int,
    ) -> int:
        a, b = weights[0, 0], weights[0, 1]
        for j in range(len(table)):
            for i in range(count):
                rough = b * coarse[j, i] if coupled else 0.0
                table[j, uint64(column + i)] = a * fine[j, i] + rough
        return count


class SamplesAbove(Summary):
    """The samples that have a value above a floor.

    The rows of the fine values stand above those of the coarse ones. The constants are the floor,
    and the number of rows that a sample fills if it is not coupled.
    """

    @staticmethod
    @kernel
    def summarise(
        constants: Table,
        fine: Table,
        coarse: Table,
        coupled: bool,
        count: int,
        table: Table,
        column: int,
    ) -> int:
        least, rows = constants[0, 0], len(table) if coupled else int(constants[0, 1])
        top, found = len(fine), 0
        chosen, largest = np.empty(count + 1, np.uint32), np.empty(count)
        for j in range(rows):
            row = fine[j] if j < top else coarse[j - top]
            for i in range(count):
                largest[i] = max(largest[i], row[i]) if j else row[i]
        for i in range(count):  # without a branch, which would be mispredicted
            chosen[uint64(found)] = i
            found += largest[i] > least
        for j in range(rows):
            row = fine[j] if j < top else coarse[j - top]
            for i in range(found):
                table[j, uint64(column + i)] = row[chosen[i]]
        return found
