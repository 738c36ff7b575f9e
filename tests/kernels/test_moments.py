import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mlsa.kernels.moments import COUNT, MEAN, describe, kurtosis, merge, variance


def in_pieces(values, cuts):
    row, own = np.zeros((2, 5))
    for piece in np.split(values, sorted(set(cuts))):
        describe(own, piece.copy(), len(piece))
        merge(row, own)
    return row


@given(seed=st.integers(0, 99), cuts=st.lists(st.integers(1, 199), max_size=6))
def test_merged_pieces_have_the_moments_of_the_whole(seed, cuts):
    values = np.random.default_rng(seed).lognormal(size=200)
    row = in_pieces(values, cuts)
    assert (row[COUNT], row[MEAN]) == pytest.approx((200, values.mean()))
    assert variance(row) == pytest.approx(values.var(ddof=1))
    assert kurtosis(row) == pytest.approx(stats.kurtosis(values, fisher=False))


def test_a_mean_of_1e8_spreads_leaves_the_variance_accurate():
    spread = np.random.default_rng(1).standard_normal(100_000)
    values = 1e8 + spread
    assert variance(in_pieces(values, range(8192, 100_000, 8192))) == pytest.approx(
        spread.var(ddof=1), rel=1e-7
    )
    assert (values**2).mean() - values.mean() ** 2 != pytest.approx(1, rel=0.1)


def test_equal_values_have_no_variance_at_all():
    row = in_pieces(np.full(1000, 0.1), [3, 500])
    assert (row[MEAN], variance(row)) == (0.1, 0)
    assert np.isnan(kurtosis(row))
