"""Allocation and bit patterns in kernels, against NumPy's."""

import gc

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

from mlsa.kernels.cache import kernel
from mlsa.kernels.primitives import aligned_empty, viewed


@kernel
def counted(size):
    values = aligned_empty(size, np.float32)
    for i in range(size):
        values[i] = i
    return values


@kernel
def halves(words):
    return viewed(words, np.uint32)


@pytest.mark.parametrize("size", [0, 1, 17, 5000])
@pytest.mark.parametrize("make", [counted, counted.py_func])
def test_an_aligned_array_begins_a_cache_line(make, size):
    arrays = [make(size) for _ in range(9)]
    assert all(each.ctypes.data % 64 == 0 for each in arrays if size)
    for each in arrays:
        assert each.dtype == np.float32
        assert each.tolist() == list(range(size))


def test_an_array_that_is_too_large_is_an_error():
    with pytest.raises(MemoryError):
        counted(2**60)


def test_the_view_of_a_number_has_its_bits():
    @kernel
    def there_and_back(x):
        bits = viewed(x, np.int64)
        return bits, viewed(bits, np.float64)

    for x in (-0.0, 1.5, 5e-324, -np.inf):
        assert there_and_back(x) == (np.float64(x).view(np.int64), x)


def test_the_view_of_a_row_shares_its_memory():
    words = np.arange(1, 6, dtype=np.uint64) * np.uint64(2**33 + 1)
    view = halves(words)
    assert view.tolist() == words.view(np.uint32).tolist()
    assert np.shares_memory(view, words)


@pytest.mark.parametrize("value", [1.0, np.zeros((2, 2)), np.zeros(8)[::2]])
def test_a_view_that_numpy_would_refuse_or_reshape_does_not_compile(value):
    with pytest.raises(numba.TypingError):
        halves(value)


def test_a_view_keeps_its_array_alive_and_no_longer():
    view_of_new = kernel(lambda: viewed(counted(1000), np.uint32))
    view_of_new()
    _nrt_python.memsys_enable_stats()
    try:
        gc.collect()
        before = rtsys.get_allocation_stats()
        view = view_of_new()
        during = rtsys.get_allocation_stats()
        assert view.view(np.float32).tolist() == list(range(1000))
        del view
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    alive = [each.mi_alloc - each.mi_free for each in (before, during, after)]
    assert alive == [alive[0], alive[0] + 1, alive[0]]
