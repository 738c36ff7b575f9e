"""The sampling service, against NumPy on the same samples."""

import pickle

import numpy as np
import pytest

from mlsa import MultilevelMonteCarlo
from mlsa.kernels.blocks import PIECE_SAMPLES
from mlsa.kernels.streams import root_key
from mlsa.kernels.throughput import Throughput
from mlsa.problems import CustomSampler, Option, Regression
from mlsa.samplers.python import PythonSampler
from mlsa.sampling.scenarios import Scenarios
from mlsa.sampling.sharing import Executor, current_executor
from mlsa.sampling.tally import Tally, VectorTally

SAMPLER, AT = Regression().root_task().sampler, np.array([0.1, 0.2, 0.3])
MATRIX = np.array([[1.0, -2.0, 0.5], [0.0, 3.0, 0.0]])
COUNTS = {0: 3 * PIECE_SAMPLES + 17, 1: PIECE_SAMPLES + 1, 2: 5}


class Backwards(Executor):
    """It runs the subtasks from the last to the first, and makes the caller wait for each."""

    shortest = longest = 1e-9
    workers, subtasks = 3, 0

    def results(self, subtasks):
        results = [subtask() for subtask in reversed(list(subtasks))]
        self.subtasks += len(results)
        for result in reversed(results):
            yield from (None, result)


def tally_of(kind=VectorTally):
    tally = kind(SAMPLER, AT, root_key(1), matrix=MATRIX)
    list(tally.extend(COUNTS))
    return tally


def differences(level):
    chunks = Scenarios(SAMPLER, root_key(1), True).chunks(level, 0, COUNTS[level], AT)
    values = np.hstack([chunk for _, chunk in chunks])
    return MATRIX @ (values[:3] - values[3:] if level else values)


def test_a_tally_of_vectors_has_numpys_moments():
    tally, samples = tally_of(), [differences(level) for level in COUNTS]
    assert tally.total()[0] == pytest.approx(sum(values.mean(axis=1) for values in samples))
    for level, values in enumerate(samples):
        assert tally.count(level) == values.shape[1] == COUNTS[level]
        assert abs(tally.mean(level)) == pytest.approx(np.linalg.norm(values.mean(axis=1)))
        assert tally.variance(level) == pytest.approx(values.var(axis=1, ddof=1).sum())
        squares = np.square(values - values.mean(axis=1)[:, None]).sum(axis=0)
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
        assert kurtosis * (1 - 1e-9) <= tally.kurtosis(level) <= len(MATRIX) * kurtosis


@pytest.mark.parametrize("kind", [Tally, VectorTally])
def test_tallies_from_one_blank_are_those_made_alone_even_if_they_take_turns(kind, monkeypatch):
    monkeypatch.setattr(Throughput, "quota", 1.0)
    blank = kind(SAMPLER, AT, root_key(9), matrix=MATRIX)
    first, second = blank.with_key(root_key(1)), blank.with_key(root_key(2))
    list(zip(first.extend(COUNTS), second.extend(COUNTS), strict=True))
    alone = tally_of(kind)
    assert np.array_equal(first.moments, alone.moments)
    assert (first.cost, first.variance(1)) == (alone.cost, alone.variance(1))
    assert second.mean(0) != first.mean(0)
    assert (blank.cost, blank.count(0), blank.moments.any()) == (0, 0, False)


def test_neither_slices_nor_helpers_change_a_bit(monkeypatch):
    whole, executor = tally_of(Tally).moments, Backwards()
    monkeypatch.setattr(Throughput, "quota", 1.0)
    assert np.array_equal(tally_of(Tally).moments, whole)
    token = current_executor.set(executor)
    try:
        assert np.array_equal(tally_of(Tally).moments, whole)
    finally:
        current_executor.reset(token)
    assert executor.subtasks == 4 + 2 + 1  # one for each piece


def test_a_sampler_is_told_the_index_of_each_pieces_first_sample(monkeypatch):
    def normal(level, count, parameters, generator):
        return (values := generator.normal(size=count)), values

    tally = Tally(CustomSampler(function=normal).mean_task().sampler, np.zeros(0), root_key(1))
    pieces, fill = [], PythonSampler.fill

    def recorded(sampler, level, coupled, count, unknowns, piece, *arrays):
        pieces.append((piece.first, count))
        return fill(sampler, level, coupled, count, unknowns, piece, *arrays)

    monkeypatch.setattr(PythonSampler, "fill", recorded)
    for count in (10, PIECE_SAMPLES + 15):
        list(tally.extend({0: count}))
    assert pieces == [(0, 10), (10, PIECE_SAMPLES), (PIECE_SAMPLES + 10, 5)]


def test_a_recipe_reaches_another_process_without_the_addresses_of_this_one():
    recipe = MultilevelMonteCarlo().plan(Option()).recipe
    recipe.prepare()
    assert b"Workspace" not in pickle.dumps(recipe)
