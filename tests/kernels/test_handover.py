"""The baton is only a hint, so no state of it may stop a kernel or change a number."""

import numpy as np
import pytest

import mlsa
from mlsa.kernels.cache import lean_kernel
from mlsa.kernels.handover import BATON, NO_BATON, pick_up, put_down


@lean_kernel
def work(baton, held_by_another):
    put_down(baton)
    during = baton.sum()
    baton[:] = held_by_another
    pick_up(baton)
    return during


@pytest.mark.parametrize("held_by_another", [0, 1])
def test_a_kernel_frees_the_baton_and_ends_with_it_even_if_nobody_gives_it_back(held_by_another):
    baton = np.ones(1, np.int64)
    assert (work(baton, held_by_another), baton[0]) == (0, 1)


def test_without_a_baton_a_kernel_touches_no_memory():
    around = np.full(3, 7)
    assert work(around[1:1], 0) == work(NO_BATON, 0) == 0
    assert around.tolist() == [7, 7, 7]


def test_small_means_on_two_threads_are_those_of_one():
    experiment = mlsa.load("regime-all-levels", {"replications": 40})
    BATON[0] = 0
    two = experiment.run(threads=2)
    assert BATON[0] == 1
    assert two.table.equals(experiment.run(threads=1).table)
