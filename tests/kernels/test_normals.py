"""Statistical limits are 4.5 standard errors, or a p-value of 1e-4."""

import numpy as np
import pytest
from scipy import stats

from mlsa.kernels import normals as normals_module
from mlsa.kernels import streams
from mlsa.kernels.cache import kernel
from mlsa.kernels.streams import STREAM_LANES, branch, fill_bits, root_key
from tests.support.sampling import normals

LIMIT = 4.5
MASK = 2**64 - 1
# Called straight from Python, these two would run uncompiled.
box_muller, open_stream = kernel(normals_module.box_muller), kernel(streams.open_stream)


@pytest.fixture(scope="module")
def sample():
    return normals(root_key(1), 2**24, 1024)


def xoshiro(state, count):
    """The published generator, in Python's integers."""
    s = [int(word) for word in state]
    for _ in range(count):
        total = (s[0] + s[3]) & MASK
        yield (((total << 23 | total >> 41) & MASK) + s[0]) & MASK
        shifted = s[1] << 17 & MASK
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2] ^= shifted
        s[3] = (s[3] << 45 | s[3] >> 19) & MASK


def transform(radius_words, angle_words):
    words = np.concatenate([radius_words, angle_words]).astype(np.uint32)
    result = np.empty(len(words), np.float32)
    box_muller(words, result, len(radius_words))
    return result.astype(float).reshape(2, -1)


def largest_correlation(rows):
    """In standard errors, of the values and of their squares."""
    pairs = np.triu_indices(len(rows), 1)
    return max(np.abs(np.corrcoef(x)[pairs]).max() for x in (rows, rows**2)) * rows.shape[1] ** 0.5


def test_the_generators_match_their_published_first_outputs():
    assert list(xoshiro([1, 2, 3, 4], 3)) == [41943041, 58720359, 3588806011781223]
    assert list(open_stream(np.uint64(1234567))[:2]) == [6457827717110365317, 3203168211198807973]


def test_each_lane_is_xoshiro():
    state = open_stream(root_key(1))
    expected = [list(xoshiro(lane, 5)) for lane in state.reshape(4, -1).T]
    bits = np.empty(5 * STREAM_LANES, np.uint64)
    fill_bits(state, bits, 5)
    assert bits.reshape(5, -1).T.tolist() == expected


def test_the_radius_matches_the_logarithm_and_reaches_the_far_tail():
    words = np.unique(np.geomspace(1, 2**32, 100_000).astype(np.uint64)) - 1
    squared = (transform(words, np.zeros_like(words)) ** 2).sum(axis=0)
    assert squared == pytest.approx(-2 * np.log((words + 0.5) / 2**32), rel=5e-7, abs=2e-7)
    assert squared.max() ** 0.5 > 6.7


def test_the_first_four_moments_are_right_to_a_millionth():
    """By quadrature over the words, since no sample is large enough to show that."""
    edges = np.unique(np.geomspace(1, 2**32 + 1, 4_000_000).astype(np.int64)) - 1
    middles, weights = (edges[:-1] + edges[1:] - 1) // 2, np.diff(edges) / 2**32
    radius = transform(middles, np.zeros_like(middles))[0]
    angles = (np.arange(2**18)[:, None] * 2**14 + 2**13 + np.arange(4)).ravel()
    word = 2605029347  # any radius will do
    directions = transform(np.full(len(angles), word), angles) / transform([word], [0])[0, 0]
    for power, exact in enumerate([0, 1, 0, 3], 1):
        moments = (weights * radius**power).sum() * (directions**power).mean(axis=1)
        assert moments == pytest.approx([exact, exact], abs=1e-6)


@pytest.mark.parametrize("power", range(1, 7))
def test_sample_moments(sample, power):
    mean = stats.norm.moment(power)
    error = np.sqrt((stats.norm.moment(2 * power) - mean**2) / len(sample))
    assert abs((sample**power).mean() - mean) < LIMIT * error


@pytest.mark.parametrize("edge", [2, 3, 4, 4.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_tails(sample, edge, sign):
    count = int((sign * sample > edge).sum())
    assert stats.binomtest(count, len(sample), stats.norm.sf(edge)).pvalue > 1e-4


def test_distribution(sample):
    def p_value(values):
        return stats.chisquare(np.histogram(stats.norm.cdf(values), 1000, (0, 1))[0]).pvalue

    assert p_value(sample) > 1e-4
    assert p_value(1.003 * sample) < 1e-4


def test_lanes_are_independent(sample):
    """All 1,024 places of a fill: half a million pairs, so chance alone reaches about 5."""
    rows = sample.reshape(-1, 1024).T
    assert largest_correlation(rows) < 6.2
    assert largest_correlation(np.vstack([rows[:3], np.abs(rows[:1])])) > 6.2


def test_successive_fills_are_independent(sample):
    fills = sample.reshape(-1, 1024)
    assert largest_correlation(np.array([fills[lag::8].ravel() for lag in range(8)])) < LIMIT


def test_streams_with_neighbouring_names_are_independent():
    keys = [root_key(seed, replication) for seed in range(3) for replication in range(3)]
    keys += [branch(np.uint64(branch(keys[0], a)), b) for a in range(3) for b in range(3)]
    assert largest_correlation(np.array([normals(key, 2**17) for key in keys])) < LIMIT


def test_the_first_numbers_of_many_streams_are_normal():
    """Most pieces are short, so a stream's start matters as much as its long run."""
    key = root_key(1)
    firsts = np.array([normals(branch(key, piece), 1)[0] for piece in range(20_000)])
    assert stats.kstest(firsts, "norm").pvalue > 1e-4
    assert largest_correlation(np.array([firsts[1:], firsts[:-1]])) < LIMIT
