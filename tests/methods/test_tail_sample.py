"""A CVaR's compiled rounds, against NumPy on the same scenarios."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

import mlsa
from mlsa.algorithms.sample_average import tail
from mlsa.algorithms.sample_average.sample import FIRST_SCENARIOS
from mlsa.kernels.streams import root_key
from mlsa.kernels.throughput import Throughput
from mlsa.problems import NestedCvar, PutCvar
from mlsa.sampling.broken import BrokenSample
from mlsa.sampling.scenarios import Scenarios
from mlsa.sampling.sharing import current_executor
from tests.sampling.test_service import Backwards

KEY = root_key(1)
PROBLEMS = [PutCvar(), PutCvar(scheme="antithetic-milstein", lower=10), NestedCvar(refinement=3)]
WIDE = PutCvar(lower=-50, upper=60)  # every loss lies inside


def sample_of(problem, coupled=True, candidate=(), **settings):
    recipe = replace(mlsa.SampleAverage(**settings).plan(problem).recipe, candidate=candidate)
    return recipe.tally(recipe.finest, KEY, coupled)


class InNumpy:
    def __init__(self, problem, rounds, coupled=True, sobol=False):
        self.task, self.coupled, self.losses = problem.minimum_task(), coupled, {}
        self.scenarios = Scenarios(self.task.sampler, KEY, coupled, sobol)
        for level, count in (pair for counts in rounds for pair in counts.items()):
            old = self.losses.get(level, np.zeros((self.scenarios.rows(level), 0)))
            chunks = self.scenarios.chunks(level, old.shape[1], count, [])
            self.losses[level] = np.hstack([old, *(chunk for _, chunk in chunks)])

    def members(self, level, x):
        return x + np.maximum(self.losses[level] - x, 0) / (1 - self.task.objective.level)

    def values(self, level, x):
        (fine, coarse), members = self.scenarios.members(level), self.members(level, x)
        return members[:fine].mean(axis=0) - (members[fine:].mean(axis=0) if coarse else 0)

    def objective(self, x):
        levels = self.losses if self.coupled else [max(self.losses)]
        return sum(self.values(level, x).mean() for level in levels)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("coupled", [True, False])
def test_a_round_minimises_and_measures(problem, coupled):
    rounds = [{0: 300, 1: 200}, {0: 2000, 1: 900, 3: 700}]  # level 2 stays empty
    sample, numpy = sample_of(problem, coupled), InNumpy(problem, rounds, coupled)
    for counts in rounds:
        list(sample.extend(counts))
    [x], box = sample.anchor, (numpy.task.box.lower[0], numpy.task.box.upper[0])
    corners = np.unique(np.clip(np.concatenate([*map(np.ravel, numpy.losses.values())]), *box))
    objectives = [numpy.objective(corner) for corner in corners]
    assert sample.objectives(corners[:, None]) == pytest.approx(objectives, rel=1e-11)
    assert x == corners[np.argmax(objectives <= np.min(objectives) * (1 + 1e-12))]
    assert sample.cost == sum(n * sample.costs[level] for level, n in rounds[-1].items())
    for level, count in rounds[-1].items():
        values = numpy.values(level, x)
        kurtosis = np.mean((values - values.mean()) ** 4) / values.var() ** 2
        assert sample.count(level) == count
        assert sample.mean(level) == pytest.approx(values.mean(), rel=1e-10)
        assert sample.variance(level) == pytest.approx(values.var(ddof=1), rel=1e-10)
        assert sample.kurtosis(level) == pytest.approx(kurtosis, rel=1e-10)


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_contrasts_and_the_ratio_of_variances(problem, side):
    counts, (candidate,) = {0: 3000, 1: 2000}, getattr(problem.minimum_task().box, side)
    sample, numpy = sample_of(problem, candidate=(candidate,)), InNumpy(problem, [counts])
    list(sample.extend(counts))
    [x] = sample.anchor
    for level, count in counts.items():
        gaps = numpy.values(level, candidate) - numpy.values(level, x)
        (mean, error), variance = sample.contrast(level)
        expected = gaps.mean(), gaps.std() / count**0.5, gaps.var()
        assert (mean, error, variance) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    fine, *_, coarse = numpy.members(1, x).var(axis=1)
    assert sample.variance_ratio(1) == pytest.approx(fine / coarse, rel=1e-10)


def test_later_samples_enter_the_mean_but_not_the_variance():
    rounds = [{0: FIRST_SCENARIOS}, {0: 2 * FIRST_SCENARIOS}]
    sample, numpy = sample_of(WIDE), InNumpy(WIDE, rounds)
    for counts in rounds:
        list(sample.extend(counts))
    values = numpy.values(0, sample.anchor[0])
    assert sample.mean(0) == pytest.approx(values.mean(), rel=1e-11)
    expected = values[:FIRST_SCENARIOS].var() * len(values) / (len(values) - 1)
    assert sample.variance(0) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("problem", [PutCvar(), WIDE])
def test_sobol_points_have_the_spread_of_their_randomisations(problem):
    rounds = [{0: 2**14, 1: 2**14}, {0: 2**16, 1: 2**15}]  # the anchor stays after the first
    sample, numpy = sample_of(problem, points="sobol"), InNumpy(problem, rounds, sobol=True)
    for counts in rounds:
        list(sample.extend(counts))
    for level, count in rounds[-1].items():
        means = numpy.values(level, sample.anchor[0]).reshape(-1, 16).mean(axis=0)
        assert sample.spread(level) == pytest.approx(count * means.var(ddof=1) / 16, rel=1e-8)


def test_a_level_without_a_loss_in_the_tail_has_no_variance():
    sample = sample_of(PutCvar(lower=500, upper=600))
    list(sample.extend({0: 100, 1: 100}))
    assert [*sample.anchor, sample.mean(0), sample.mean(1)] == [500, 500, 0]
    assert sample.variance(0) == sample.variance(1) == 0


@pytest.mark.parametrize("size", [1e100, np.inf])
def test_huge_losses_are_a_broken_sample(size):
    def draw(level, samples, parameters, generator):
        losses = 24 + generator.normal(size=samples) * (size if level else 1)
        return losses, np.zeros(samples)

    recipe = mlsa.SampleAverage().plan(PutCvar()).recipe
    problem = mlsa.problems.CustomSampler(function=draw, bias_rate=1, variance_rate=1)
    sample = recipe.tally(problem.question().sampler, KEY)
    with pytest.raises(BrokenSample) as broken:
        list(sample.extend({0: 100, 1: 100}))
    assert broken.value.level == 1


@pytest.mark.parametrize("points", ["random", "sobol"])
@pytest.mark.parametrize("most_kept", [64, tail.MOST_KEPT])
def test_neither_slices_nor_helpers_change_a_bit(monkeypatch, points, most_kept):
    def numbers():
        sample = sample_of(WIDE, points=points)
        for counts in ({0: 256, 1: 256}, {0: 2**16, 1: 2**15, 2: 32}, {0: 2**17}):
            list(sample.extend(counts))
        spreads = [sample.spread(k) for k in range(3) if points == "sobol"]
        moments = [(sample.mean(k), sample.variance(k)) for k in range(3)]
        list(sample.solve())
        return moments, spreads, sample.cost, *sample.anchor, sample.objective(sample.anchor)

    monkeypatch.setattr(tail, "MOST_KEPT", most_kept)
    whole, executor = numbers(), Backwards()
    monkeypatch.setattr(Throughput, "quota", 1.0)
    assert numbers() == whole
    token = current_executor.set(executor)
    try:
        assert numbers() == whole
    finally:
        current_executor.reset(token)
    assert executor.subtasks > 10


def test_samples_of_one_recipe_can_take_turns(monkeypatch):
    """They share workspaces, and each pauses with pieces in its log whenever it narrows."""
    monkeypatch.setattr(tail, "MOST_KEPT", 64)
    recipe, counts = mlsa.SampleAverage().plan(WIDE).recipe, {0: 2**17, 1: 2**16}
    alone, in_turns = ([recipe.tally(recipe.finest, root_key(k)) for k in (1, 2)] for _ in range(2))
    for sample in alone:
        list(sample.extend(counts))
    assert len(list(itertools.zip_longest(*(each.extend(counts) for each in in_turns)))) > 2
    for one, other in zip(alone, in_turns, strict=True):
        assert (other.anchor, other.mean(0), other.mean(1)) == (one.anchor, *map(one.mean, (0, 1)))


def test_a_recipe_travels_without_what_its_samples_share():
    recipe = mlsa.SampleAverage().plan(PutCvar()).recipe
    recipe.prepare()
    assert recipe._made
    assert not pickle.loads(pickle.dumps(recipe))._made
