import _thread
import concurrent.futures
import signal
import sys
import time

import numpy as np
import pytest

import mlsa
from mlsa.methods.approximation.plan import ApproximationPlan
from mlsa.studies.design import Design
from mlsa.studies.options import Options
from mlsa.studies.run import Run
from tests.support.processes import run

SHORT = mlsa.RobbinsMonro(steps=30)
ENDLESS = {"replications": 100_000}


@pytest.mark.parametrize("method", [SHORT, mlsa.PolyakRuppert(steps=45)])
def test_the_numbers_do_not_depend_on_threads(volatility, method):
    one, two = (mlsa.study(volatility, method, replications=41, threads=n) for n in (1, 2))
    assert np.array_equal(one.trajectories, two.trajectories)
    assert one.table.equals(two.table)
    assert one.slopes == two.slopes


def test_a_larger_study_extends_a_smaller_one_and_another_seed_shares_nothing(volatility):
    small = mlsa.study(volatility, mlsa.RobbinsMonro(steps=10), replications=5).trajectories
    large = mlsa.study(volatility, SHORT, replications=9).trajectories
    other = mlsa.study(volatility, SHORT, replications=9, seed=2).trajectories
    assert np.array_equal(large[:5, :10], small)
    assert len(np.unique([large[:, -1], other[:, -1]])) == 18


def test_two_callers_at_once_each_get_their_own_numbers(volatility):
    def estimate(seed):
        return mlsa.study(volatility, SHORT, replications=300, seed=seed).estimate[0]

    with concurrent.futures.ThreadPoolExecutor(2) as callers:
        assert list(callers.map(estimate, [1, 2])) == [estimate(1), estimate(2)]


def test_snapshots_grow_and_do_not_change_afterwards(volatility):
    taken = []
    for study in mlsa.snapshots(volatility, SHORT, **ENDLESS):
        if study.replications.finished:
            taken.append((study, study.replications.finished))
        if len(taken) == 3:
            break
    assert [len(study.trajectories) for study, _ in taken] == [count for _, count in taken]
    assert 0 < taken[0][0].progress < taken[2][0].progress < 1


def test_stop_keeps_the_finished_replications_and_frees_the_pool(volatility):
    running = Run(Design.of(volatility, SHORT, Options(**ENDLESS)))
    while running.snapshot().replications.finished < 30:
        time.sleep(0.01)
    running.stop()
    study = running.snapshot()
    assert study.state == "stopped"
    assert 30 <= study.replications.finished < 100_000
    assert study.notes[0].startswith("Stopped with")
    solo = mlsa.study(volatility, SHORT, replications=20)
    assert np.isin(solo.trajectories[:, -1], study.trajectories[:, -1]).sum() >= 19
    assert running.snapshot() is study


def test_a_short_study_is_not_held_up_by_a_long_one(volatility):
    long = Run(Design.of(volatility, mlsa.RobbinsMonro(steps=1000), Options(replications=2)))
    try:
        assert mlsa.study(volatility, SHORT, replications=20).state == "finished"
        assert long.snapshot().replications.finished == 0
    finally:
        long.stop()


def test_a_long_replication_shows_its_first_rows_at_once(volatility):
    for study in mlsa.snapshots(volatility, mlsa.RobbinsMonro(steps=1000), replications=2):
        if len(study.table) > 10:
            break
    assert study.replications.finished == 0
    assert study.slopes["error"].fitted is None
    assert "No replication has finished" in study.notes[0]


@pytest.fixture
def interruptible():
    """A background job ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_is_passed_on_with_the_study(volatility, monkeypatch, interruptible):
    wait = Run.wait

    def interrupted(running, seconds):
        if running.snapshot().replications.finished:
            monkeypatch.setattr(Run, "wait", wait)
            _thread.interrupt_main()
        return wait(running, seconds)

    monkeypatch.setattr(Run, "wait", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        mlsa.study(volatility, SHORT, **ENDLESS)
    assert caught.value.study.state == "stopped"
    assert caught.value.study.replications.finished > 0


def test_a_failure_in_a_worker_reaches_the_caller(volatility, monkeypatch):
    monkeypatch.setattr(ApproximationPlan, "replicate", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mlsa.study(volatility, SHORT)


def test_the_budget_is_checked_before_any_work_and_its_remedy_fits(volatility, monkeypatch):
    monkeypatch.setattr(ApproximationPlan, "prepare", lambda _: pytest.fail("work began"))
    with pytest.raises(mlsa.InputError, match=r"steps = 1000000000 .* budget .* use steps = 370"):
        mlsa.study(volatility, mlsa.RobbinsMonro(steps=10**9))
    assert Design.of(volatility, mlsa.RobbinsMonro(steps=370), Options()).cost <= 1e12
    assert Design.of(volatility, mlsa.RobbinsMonro(steps=380), Options()).cost > 1e12


def test_a_study_may_spend_its_whole_budget(volatility):
    method = mlsa.RobbinsMonro(steps=10)
    assert (
        mlsa.study(volatility, method, replications=3, budget=3 * 3348).replications.finished == 3
    )
    with pytest.raises(mlsa.InputError, match="use replications = 2"):
        mlsa.study(volatility, method, replications=3, budget=3 * 3348 - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications = 0 is not allowed. Use a whole number, at least 1"),
        ({"replications": True}, "replications = True"),
        ({"replication": 5}, "Did you mean 'replications'"),
        ({"steps": 5}, "It belongs to 'robbins-monro'"),
        ({"seed": -1}, "seed = -1"),
        ({"threads": 0}, "threads = 0"),
        ({"moment": float("nan")}, "moment = nan"),
        ({"window": (20, 10)}, "the smaller first"),
        ({"window": (200, 300)}, "fewer than two"),
    ],
)
def test_bad_options_are_named(volatility, options, message):
    with pytest.raises(mlsa.InputError, match=message):
        mlsa.study(volatility, SHORT, **options)


def test_a_class_in_place_of_a_method_is_named(volatility):
    with pytest.raises(mlsa.InputError, match=r"is not a method. Pass one such as"):
        mlsa.study(volatility, mlsa.RobbinsMonro)


def test_importing_the_engine_loads_no_app():
    script = "import sys, mlsa; print({'streamlit', 'altair', 'sympy'} & set(sys.modules))"
    assert run("-c", script, command=[sys.executable]).stdout.strip() == "set()"
