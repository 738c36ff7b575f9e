import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

from mlsa.kernels import sobol
from mlsa.kernels.blocks import BLOCK, RANDOMISATIONS, SOBOL_DIMENSIONS
from mlsa.kernels.normals import normal_buffers
from mlsa.kernels.sobol_noise import _sobol_noise, sobol_address
from mlsa.kernels.streams import open_stream, root_key


def plain(indices):
    words = [[sobol.plain_point(d, i) for d in range(SOBOL_DIMENSIONS)] for i in indices]
    return np.array([[int(f"{word:032b}"[::-1], 2) for word in row] for row in words]) / 2**32


def randomisation(seed, count, dimensions, which=0):
    words = sobol.sobol_words(root_key(seed), 0, count * RANDOMISATIONS, dimensions)
    return words[:, which::RANDOMISATIONS]


def noise(steps, kinds, samples, first=0, seed=1, at_a_time=3):
    """By step, kind and sample, asked for a few steps at a time as a sampler does."""
    sobol_address()
    bits, normals = normal_buffers((at_a_time * kinds + 2 * SOBOL_DIMENSIONS) * BLOCK)
    stream, parts = open_stream(root_key(seed, first)), []
    for step in range(0, steps, at_a_time):
        count = min(at_a_time, steps - step) * kinds * samples
        arguments = first, samples, step, count, steps, kinds, stream, bits, normals
        _sobol_noise(root_key(seed), *arguments)
        parts.append(normals[:count].astype(float))
    return np.concatenate(parts).reshape(steps, kinds, samples)


def test_the_points_are_scipys():
    theirs = qmc.Sobol(SOBOL_DIMENSIONS, scramble=False, bits=32)
    assert (plain(range(64)) == theirs.random(64)).all()
    # Far into the sequence, the direction numbers come from the recurrence and not from the table.
    later = qmc.Sobol(SOBOL_DIMENSIONS, scramble=False).fast_forward(2**20 - 2)
    assert (plain(range(2**20 - 2, 2**20 + 2)) == later.random(4)).all()


def test_scrambling_keeps_one_point_in_every_box():
    words = randomisation(1, 256, SOBOL_DIMENSIONS, which=5)
    assert (np.sort(words >> 24, axis=1) == np.arange(256)).all()
    for digits in range(1, 8):  # the first two dimensions fill boxes of every shape
        boxes = (words[0] >> (32 - digits) << (8 - digits)) + (words[1] >> (24 + digits))
        assert len(set(boxes)) == 256


def test_each_point_is_uniform_and_its_coordinates_are_independent():
    points = np.hstack([sobol.sobol_words(root_key(k), 3 * 16, 16, 4) for k in range(500)]) / 2**32
    assert min(stats.kstest(row, "uniform").pvalue for row in points) > 1e-3
    assert abs(np.corrcoef(points) - np.eye(4)).max() < 4 / np.sqrt(points.shape[1])


def test_a_smooth_integral_has_the_variance_of_owens_scrambling():
    """For the mean of x it is 1 / (12 n³). A mere digital shift would give 1 / (12 n²)."""
    words = np.hstack([randomisation(k, 64, 3, k % 16) for k in range(400)]).reshape(3, 400, 64)
    ratios = ((words + 0.5) / 2**32).mean(axis=2).var(axis=1) * 12 * 64**3
    assert ((ratios > 0.6) & (ratios < 1.6)).all()


@pytest.mark.parametrize(("first", "samples"), [(0, 1), (5, 40), (16 * 37 + 15, 200)])
def test_a_point_does_not_depend_on_how_the_samples_are_divided(first, samples):
    whole = sobol.sobol_words(root_key(1), 0, 1024, 7)
    assert (
        sobol.sobol_words(root_key(1), first, samples, 7) == whole[:, first:][:, :samples]
    ).all()


def test_the_normals_are_the_quantiles_of_the_points():
    starts = range(0, 2**18, BLOCK)
    own = np.hstack([noise(1, 2, BLOCK, first)[0] for first in starts])
    exact = special.ndtri((sobol.sobol_words(root_key(1), 0, 2**18, 2) + 0.5) / 2**32)
    assert abs(own - exact).max() < 3e-6
    assert abs(np.mean(own**2 - exact**2)) < 1e-6  # as for the pseudo-random normals


@pytest.mark.parametrize(("steps", "kinds"), [(8, 1), (12, 3), (7, 2), (23, 40), (300, 1)])
def test_the_bridge_gives_independent_standard_normals(steps, kinds):
    """Each sample here has a scrambling of its own, so that the samples are independent too."""
    blocks = [noise(steps, kinds, 16, 16 * (k % 50), k, at_a_time=11) for k in range(2**10)]
    normals = np.concatenate(blocks, axis=2)[:, :3].reshape(-1, 2**14)
    assert abs(normals.mean(axis=1)).max() < 4.5 / 2**7
    assert abs(np.cov(normals) - np.eye(len(normals))).max() < 6 / 2**7


@pytest.mark.parametrize("steps", [8, 12, 1000])
def test_the_first_coordinates_give_the_ends_of_the_paths(steps):
    ends = noise(steps, 2, 64).sum(axis=0) / np.sqrt(steps)
    exact = special.ndtri((sobol.sobol_words(root_key(1), 0, 64, 2) + 0.5) / 2**32)
    assert ends == pytest.approx(exact, abs=1e-4)
