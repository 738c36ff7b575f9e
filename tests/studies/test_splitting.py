"""One replication on several threads gives the numbers that it gives on one."""

import pytest

import mlsa
from mlsa.kernels.throughput import Throughput
from mlsa.problems import CustomSde, ImpliedVolatility, Option, PutCvar
from mlsa.studies.helpers import Helpers
from mlsa.studies.run import Run
from mlsa.studies.turns import CORES
from tests.support.cluster import outcome
from tests.support.waiting import eventually

pytestmark = pytest.mark.skipif(CORES < 2, reason="It needs two cores.")


class Harmonic(mlsa.StepRule):
    def step(self, n, theta, estimate, state):
        return theta + 0.6 / n * estimate, state


@pytest.fixture
def subtasks(monkeypatch):
    """Splits even short work, alike on a fast machine and a busy one, and counts the sharing."""
    done, run_one, batch = [], Helpers._run_one, Run._batch

    def once_the_others_are_idle(run, first):
        assert eventually(lambda: run._workers == 1)
        return batch(run, first)

    def counted(helpers):
        if ran := run_one(helpers):
            done.append(1)
        return ran

    monkeypatch.setattr(Run, "_batch", once_the_others_are_idle)
    monkeypatch.setattr(Helpers, "shortest", 2e-5)
    monkeypatch.setattr(Throughput, "speed", 1e8)
    monkeypatch.setattr(Throughput, "quota", 1e5)  # so that the first slice does not do it all
    monkeypatch.setattr(Helpers, "_run_one", counted)
    return done


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (ImpliedVolatility(), mlsa.RobbinsMonro(steps=130)),
        (ImpliedVolatility(), mlsa.PolyakRuppert(steps=25, estimator="single-level")),
        (ImpliedVolatility(), mlsa.RobbinsMonro(steps=130, rule=Harmonic())),
        (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.02, 0.01])),
        (PutCvar(), mlsa.SampleAverage(tolerances=[0.02])),
        (PutCvar(lower=-50), mlsa.SampleAverage(tolerances=[0.05], estimator="single-level")),
    ],
    ids=range(6),
)
def test_splitting_changes_no_bit(problem, method, subtasks):
    alone = mlsa.study(problem, method, replications=1, threads=1)
    assert not subtasks
    assert outcome(mlsa.study(problem, method, replications=1, threads=2)) == outcome(alone)
    assert len(subtasks) > 10


def test_solve_uses_the_other_threads_too(subtasks):
    alone, helped = (mlsa.solve(Option(), 0.01, threads=threads) for threads in (1, 2))
    assert (helped.estimate, helped.high, helped.cost) == (alone.estimate, alone.high, alone.cost)
    assert subtasks


@pytest.mark.parametrize(
    ("posed", "method"),
    [
        ({"output": "sqrt(X + 5.3)"}, mlsa.MultilevelMonteCarlo(tolerances=[1e-5])),
        (
            {
                "task": "root",
                "unknowns": "a",
                "start": 2,
                "output": "sqrt(X + 5.3) - a",
                "reference": 2.29,
            },
            mlsa.RobbinsMonro(steps=30, noise_exponent=3, noise_scale=0.01),
        ),
    ],
    ids=["mean", "root"],
)
def test_a_rare_broken_sample_is_reported_as_it_is_alone(posed, method, subtasks):
    problem = CustomSde(states="X", initial=0, drift="0", diffusion="1", **posed)
    alone, helped = (mlsa.study(problem, method, replications=1, threads=k) for k in (1, 2))
    assert alone.replications.diverged == 1
    assert outcome(helped) == outcome(alone)
    assert subtasks
