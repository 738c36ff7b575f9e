import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsa.algorithms.sample_average.hinges import Cells, Hinges, Polyline

halves = st.integers(-12, 12).map(lambda k: k / 2)  # few values, so that they tie
levels = st.lists(st.lists(st.tuples(halves, halves), min_size=1, max_size=6), max_size=3)


def objective(x, base, pairs, tail):
    def mean(losses):
        return np.mean([max(loss - x, 0) for loss in losses]) / tail

    return x + mean(base) + sum(mean(fine) - mean(coarse) for fine, coarse in pairs)


def sides(base, pairs):
    yield np.array(base), 1 / len(base)
    for fine, coarse in pairs:
        yield np.array(fine), 1 / len(fine)
        yield np.array(coarse), -1 / len(coarse)


def polyline(weighted, tail, box):
    return Polyline.of(*map(np.concatenate, zip(*weighted, strict=True)), tail, *box)


@pytest.mark.parametrize(("level", "answer"), [(0.75, (8, 9.2)), (0.8, (8, 9.5))])
def test_ten_losses(level, answer):
    line = Polyline.of(np.arange(1.0, 11), np.full(10, 0.1), 1 - level, -50, 50)
    assert line.least(1 - level) == pytest.approx(answer)


@given(
    st.lists(halves, min_size=1, max_size=8),
    levels,
    st.sampled_from([0.05, 0.25, 0.5, 0.9]),
    st.lists(halves, min_size=2, max_size=2, unique=True).map(sorted),
)
def test_the_minimum_is_that_of_brute_force(base, levels, tail, box):
    pairs = [tuple(zip(*level, strict=True)) for level in levels]
    grid = np.arange(box[0], box[1] + 0.01, 0.125)
    values = np.array([objective(x, base, pairs, tail) for x in grid])
    weighted = [(points, np.full(len(points), weight)) for points, weight in sides(base, pairs)]
    x, least = polyline(weighted, tail, box).least(tail)
    assert least == pytest.approx(values.min(), abs=1e-9)
    assert x == grid[(values < values.min() + 1e-9).argmax()]


def test_a_local_minimum_is_passed_over():
    base, pairs = [0.0, 2.0], [([5.0], [3.0])]
    weighted = [(points, np.full(len(points), weight)) for points, weight in sides(base, pairs)]
    line = polyline(weighted, 0.4, (-1, 6))
    assert objective(2, base, pairs, 0.4) < min(objective(x, base, pairs, 0.4) for x in (1.9, 2.1))
    assert line.least(0.4) == pytest.approx((5, 5))


@given(st.lists(halves, min_size=1, max_size=8), levels)
def test_summarised_cells_give_a_lower_bound_that_is_exact_where_it_says(base, levels):
    pairs = [tuple(zip(*level, strict=True)) for level in levels]
    whole, cells = (
        Cells(np.array([-5.0, 5]), (-5, 5)),
        Cells(np.array([-5.0, -3, -1, 1, 5]), (-1, 1)),
    )
    weighted = []
    for points, weight in sides(base, pairs):
        hinges = Hinges(whole)
        hinges.add(points[:2])
        hinges = hinges.within(cells)
        hinges.add(points[2:])
        weighted.append(hinges.weighted(weight))
    line = polyline(weighted, 0.25, (-5, 5))
    for x in np.arange(-5, 5.01, 0.25):
        excess = objective(x, base, pairs, 0.25) - np.interp(x, *line)
        assert excess > -1e-9
        assert excess < 1e-9 or not cells.is_exact_at(x)
