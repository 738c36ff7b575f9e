import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlsa.algorithms.sample_average.hinges import Cells, Hinges, add_points, minimise, sum_hinges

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


def hinges_of(groups, box):
    """Each group is its points and their weight."""
    groups, box = list(groups), tuple(map(float, box))
    hinges = Hinges.empty(Cells(np.array(box), box), len(groups), 0)
    for group, (points, weight) in enumerate(groups):
        hinges = hinges.with_room(len(points))
        add_points(hinges, points, group)
        hinges.weights[group] = weight
    return hinges


def value(hinges, tail, x):
    sums = np.array([x], float)
    sum_hinges(hinges, 0, len(hinges.weights), sums)
    return x + sums[0] / tail


def least(groups, tail, box):
    hinges = hinges_of(groups, box)
    return minimise(hinges, 0, len(hinges.weights), tail)


@pytest.mark.parametrize(("level", "answer"), [(0.75, (8, 9.2)), (0.8, (8, 9.5))])
def test_ten_losses(level, answer):
    assert least([(np.arange(1.0, 11), 0.1)], 1 - level, (-50, 50)) == pytest.approx(answer)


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
    x, minimum = least(sides(base, pairs), tail, box)
    assert minimum == pytest.approx(values.min(), abs=1e-9)
    assert x == grid[(values < values.min() + 1e-9).argmax()]


def test_a_local_minimum_is_passed_over():
    base, pairs = [0.0, 2.0], [([5.0], [3.0])]
    assert objective(2, base, pairs, 0.4) < min(objective(x, base, pairs, 0.4) for x in (1.9, 2.1))
    assert least(sides(base, pairs), 0.4, (-1, 6)) == pytest.approx((5, 5))


@given(st.lists(halves, min_size=1, max_size=8), levels)
def test_summarised_cells_give_a_lower_bound_that_is_exact_where_it_says(base, levels):
    pairs = [tuple(zip(*level, strict=True)) for level in levels]
    cells, groups = Cells(np.array([-5.0, -3, -1, 1, 5]), (-1.0, 1.0)), list(sides(base, pairs))
    hinges = hinges_of([(points[:2], weight) for points, weight in groups], (-5, 5)).within(cells)
    for group, (points, _) in enumerate(groups):
        hinges = hinges.with_room(len(points))
        add_points(hinges, points[2:], group)
    for x in np.arange(-5, 5.01, 0.25):
        excess = objective(x, base, pairs, 0.25) - value(hinges, 0.25, x)
        assert excess > -1e-9
        assert excess < 1e-9 or not cells.is_exact_at(x)


LAWS = {
    "normal": lambda random, n: random.normal(size=n),
    "tied": lambda random, n: random.integers(-6, 7, n) / 2,
    "constant": lambda random, n: np.full(n, 1.5),
    "heavy": lambda random, n: random.standard_cauchy(n) ** 3,
    "two clusters": lambda random, n: random.normal(size=n) / 1e3 + 9 * (random.random(n) < 0.25),
    "far from zero": lambda random, n: 1e6 + random.normal(size=n),
    "huge": lambda random, n: 1e150 * random.normal(size=n),
    "tiny": lambda random, n: 1e-150 * random.normal(size=n),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("tail", [0.01, 0.25, 0.9])
def test_ruling_out_points_keeps_the_least_of_many(law, tail):
    """Against the objective at every point, with corrections that make it far from convex."""
    random = np.random.default_rng(1)
    for trial in range(12):
        sizes = [400, 200, 0, 7][: 1 + trial % 4]
        groups = [(LAWS[law](random, sizes[0]), 1 / sizes[0])]
        groups += [(LAWS[law](random, n), w / max(n, 1)) for n in sizes[1:] for w in (1, -1)]
        points = np.concatenate([own for own, _ in groups])
        weights = np.concatenate([np.full(len(own), weight) for own, weight in groups])
        low, high = np.quantile(points, [0.3, 0.8] if trial % 3 == 0 else [0, 1])
        box = low - abs(low) / 1e9, high + abs(high) / 1e9 + 1e-200
        corners = np.unique(np.clip(points, *box).tolist() + list(box))
        values = corners + np.maximum(points - corners[:, None], 0) @ weights / tail
        x, minimum = least(groups, tail, box)
        rounding = 1e-12 * (abs(values.min()) + abs(x)) / tail
        assert abs(minimum - values.min()) <= rounding
        assert abs(values[corners.tolist().index(x)] - values.min()) <= rounding


@pytest.mark.parametrize("count", [20, 200, 20_000])
def test_a_flat_minimum_gives_the_value_at_risk(count):
    losses = np.random.default_rng(2).lognormal(size=count)
    x, minimum = least([(losses, 1 / count)], 0.05, (-1e9, 1e9))
    ordered, worst = np.sort(losses), count // 20
    assert x == ordered[-worst - 1]
    assert minimum == pytest.approx(ordered[-worst:].mean(), rel=1e-12)
