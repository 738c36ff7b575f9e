"""Studies on a real cluster on loopback, whole and with failures."""

import contextlib
import json
import threading
import time

import distributed
import pytest

import mlsa
from mlsa.kernels.throughput import Throughput
from mlsa.problems import CustomSampler, ImpliedVolatility, Option
from mlsa.studies.cluster import connection
from mlsa.studies.cluster.run import Workers
from tests.support import processes
from tests.support.browsing import run
from tests.support.cluster import cluster, outcome
from tests.support.waiting import eventually

LONG = {"replications": 600, "method.steps": 60}


@pytest.fixture(scope="module")
def pair():
    with cluster(workers=2) as own:
        yield own


@contextlib.contextmanager
def impatiently_refused(message):
    """Only for limits that must run out: a busy machine could pass a short one by chance."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(connection, "PATIENCE_SECONDS", 3.0)
        with pytest.raises(mlsa.InputError, match=message) as caught:
            yield caught


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("volatility-robbins-monro", {"replications": 30, "method.steps": 30}),
        ("regime-coarse-levels", {"replications": 10}),
        ("cvar-put", {"replications": 8}),
        ("limit-law", {"replications": 300, "method.steps": 2000}),
        ("regression-overshoot", {"replications": 20}),
        ("custom-root", {"replications": 6}),
        (
            "volatility-polyak-ruppert",
            {"replications": 9, "method.steps": 20, "method.rule": "adam"},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_numbers_are_those_of_a_local_run(pair, preset, changes):
    experiment = mlsa.load(preset, changes)
    assert outcome(experiment.run()) == outcome(experiment.run(client=pair.client))


def test_a_users_step_rule_travels_to_the_workers_and_so_do_its_mistakes(pair):
    class Fragile(mlsa.StepRule):
        def step(self, n, theta, estimate, state):
            return theta + 0.6 / n * estimate, 1 / (n - 11)

    def study(steps, **where):
        method = mlsa.RobbinsMonro(rule=Fragile(), steps=steps)
        return mlsa.study(ImpliedVolatility(), method, replications=140, **where)

    assert outcome(study(10, client=pair.client)) == outcome(study(10))
    with pytest.raises(mlsa.InputError, match=r"Fragile raised ZeroDivisionError.* at step 11"):
        study(12, client=pair.client)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (ImpliedVolatility(), mlsa.RobbinsMonro(steps=12, noise_scale=0.02)),
        (Option(), mlsa.MultilevelMonteCarlo(tolerances=[0.005])),
    ],
    ids=range(2),
)
def test_one_replication_is_split_among_the_workers(pair, problem, method, monkeypatch):
    splits, results = [], Workers.results
    monkeypatch.setattr(Workers, "shortest", 1e-4)
    monkeypatch.setattr(Throughput, "speed", 1e8)  # or a fast machine would not split
    monkeypatch.setattr(Workers, "results", lambda *given: splits.append(1) or results(*given))
    local = mlsa.study(problem, method, replications=1, threads=1)
    assert outcome(mlsa.study(problem, method, replications=1, client=pair.client)) == outcome(
        local
    )
    assert splits


def test_a_python_sampler_travels_and_its_failure_comes_back(pair):
    def draws(level, samples, parameters, generator):
        if parameters["fails"] and hasattr(distributed.worker.thread_state, "key"):
            raise KeyError("only on a worker")
        u = generator.random(samples)
        return u + u * 2.0**-level, u + u * 2.0 ** (1 - level)

    def study(fails, **where):
        problem = CustomSampler(function=draws, parameters={"fails": fails}, reference=0.5)
        method = mlsa.MultilevelMonteCarlo(tolerances=[0.02, 0.01])
        return mlsa.study(problem, method, replications=4, **where)

    assert outcome(study(False, client=pair.client)) == outcome(study(False))
    with pytest.raises(mlsa.InputError, match="only on a worker"):
        study(True, client=pair.client)
    with pytest.raises(mlsa.InputError, match="cannot be sent"):
        study(threading.Lock(), client=pair.client)


def test_a_slow_transfer_is_waited_for(pair, monkeypatch):
    result, fetches = distributed.Future.result, []

    def slowly(future):
        fetches.append(future.key)
        time.sleep(1.2)
        return result(future)

    monkeypatch.setattr(distributed.Future, "result", slowly)
    experiment = mlsa.load("gain-too-small", {"replications": 2, "method.steps": 10})
    assert outcome(experiment.run(client=pair.client)) == outcome(experiment.run())
    assert len(fetches) == len(set(fetches)) > 0


def test_leaving_a_study_frees_the_workers(pair):
    def busy():
        return sum(pair.client.run(lambda dask_worker: len(dask_worker.state.executing)).values())

    hours = ImpliedVolatility(), mlsa.RobbinsMonro(steps=1500)
    for _ in mlsa.snapshots(*hours, replications=4, budget=1e14, client=pair.client):
        if busy() == 2:
            break
    assert eventually(lambda: not busy())


def test_the_command_uses_a_scheduler(pair):
    flags = "--set", "replications=20", "--set", "method.steps=20", "--json"
    done = processes.run("run", "gain-too-small", *flags, "--scheduler", pair.address)
    local = mlsa.load("gain-too-small", {"replications": 20, "method.steps": 20}).run()
    assert json.loads(done.stdout)["estimate"] == local.estimate.tolist()


@pytest.mark.browser
def test_the_app_uses_a_scheduler(pair, page):
    def tasks():
        counts = pair.client.run(lambda dask_worker: dask_worker.state.executed_count)
        return sum(counts.values())

    before = tasks()
    with processes.server((*processes.MLSA, "app", "--scheduler", pair.address, "--port")) as app:
        page.goto(f"{app}/kiefer-wolfowitz")
        run(page)
    assert tasks() > before


def test_failures_lose_nothing_and_are_explained():
    experiment = mlsa.load("volatility-robbins-monro", LONG)
    problem, method, local = experiment.problem, experiment.method, experiment.run()

    def after_killing(victim, client):
        for study in mlsa.snapshots(problem, method, replications=600, client=client):
            if study.replications.finished >= 10 and victim.poll() is None:
                assert study.state == "running"
                victim.kill()
                victim.wait()
        return study

    with cluster(workers=2) as own:
        assert outcome(after_killing(own.workers[0], own.client)) == outcome(local)

        with impatiently_refused(r"no workers.*dask worker tcp") as lost:
            after_killing(own.workers[1], own.client)
        assert 10 <= lost.value.study.replications.finished < 600
        assert eventually(lambda: not own.client.futures)  # Dask lets go in a thread of its own

        own.add_worker("--preload", "import mlsa; mlsa.__version__ = '0.0.1'")
        with pytest.raises(mlsa.InputError, match=r"The worker tcp.* has mlsa 0\.0\.1"):
            experiment.run(client=own.client)

        own.scheduler.kill()
        own.scheduler.wait()
        with impatiently_refused("does not answer"):
            experiment.run(client=own.client)


def test_bad_ways_to_a_cluster_are_explained(pair, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    for address in (f"tcp://127.0.0.1:{processes.free_port()}", " "):
        with pytest.raises(mlsa.InputError, match=r"cannot be reached.*dask scheduler"):
            connection.Cluster.at(address)
    experiment = mlsa.load("gain-too-small")
    with pytest.raises(mlsa.InputError, match="is not a blocking Dask client"):
        experiment.run(client=pair.address)
    with pytest.raises(mlsa.InputError, match="threads = 2 does not go with a cluster"):
        experiment.run(client=pair.client, threads=2)
