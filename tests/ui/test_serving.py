"""What a server does for a class: shared runs, limits, and how it is started."""

import socket
from dataclasses import asdict
from types import SimpleNamespace

import psutil
import pytest

import mlsa
from mlsa.studies.run import Run
from mlsa.ui import launch
from mlsa.ui.runs import tab_sessions
from mlsa.ui.runs.groups import RunGroup
from mlsa.ui.runs.subscriptions import Subscription
from mlsa.ui.server_config import SERVER
from mlsa.ui.topics import APPROXIMATION


@pytest.fixture(autouse=True)
def _own_serving():
    before = asdict(SERVER)
    yield
    vars(SERVER).update(before)


def request_of(steps=100, replications=5000):
    tables = {"problem": {"name": "implied-volatility"}, "replications": replications}
    return APPROXIMATION.read(tables | {"method": {"name": "robbins-monro", "steps": steps}})


def subscription(request, name="same"):
    return Subscription(name, lambda: Run(request.main))


def test_a_shared_run_ends_with_its_last_subscription():
    request = request_of()
    first, second = subscription(request), subscription(request)
    assert (first.joined, second.joined) == (True, True)
    first.stop()
    first.stop()
    assert first.snapshot().state == "stopped"
    assert not second.wait(0.2)
    second.stop()
    assert second.snapshot().state == "stopped"
    third = subscription(request)
    third.stop()
    assert not third.joined


def test_a_finished_run_is_never_served_again():
    request = request_of(steps=5, replications=5)
    first = subscription(request)
    assert first.wait(60)
    second = subscription(request)
    assert second.wait(60)
    assert not second.joined
    assert second.snapshot() is not first.snapshot()


def tab_with(registry, streamlit_id, request):
    tab = registry.arrive(streamlit_id, None)
    tab.runs["page"] = RunGroup(request, {"": subscription(request, streamlit_id)})
    return tab


def test_only_an_abandoned_run_is_stopped_and_only_after_its_grace():
    here = {"a", "b", "c"}
    registry = tab_sessions.TabSessions(here.__contains__)
    stays, leaves, reloads = (tab_with(registry, name, request_of()) for name in "abc")
    assert registry.arrive("twin", stays.token) is not stays  # a second tab takes nothing over
    here -= {"b", "c"}
    registry.tidy(1000.0)
    registry.tidy(1000.0 + tab_sessions.GRACE_SECONDS - 1)
    assert leaves.running
    here.add("d")
    assert registry.arrive("d", reloads.token) is reloads
    registry.tidy(1000.0 + tab_sessions.GRACE_SECONDS + 1)
    assert [tab.running for tab in (stays, leaves, reloads)] == [True, False, True]
    stays.stop()
    reloads.stop()


def test_stored_results_are_bounded_and_those_who_left_lose_theirs_first(monkeypatch):
    registry = tab_sessions.TabSessions({"a", "b"}.__contains__)
    idle, active, gone = (tab_with(registry, name, request_of(5, 5)) for name in "abc")
    assert all(tab.runs["page"].jobs[""].wait(60) for tab in registry)
    for room, keepers in ((2, [idle, active]), (1, [active])):
        monkeypatch.setattr(tab_sessions, "MOST_BYTES", room * active.stored_bytes)
        registry.tidy(1000.0)
        assert [tab for tab in registry if tab.runs] == keepers
    assert gone.dropped == {"page"}


def test_a_run_past_the_cap_is_refused_or_stopped():
    SERVER.cost_cap = 1e6
    with pytest.raises(mlsa.InputError, match=r"cap for a run is 1e\+06"):
        request_of().check_limits()
    registry = tab_sessions.TabSessions(bool)
    run = tab_with(registry, "a", request_of()).runs["page"]
    while not run.jobs[""].wait(0.05):
        registry.tidy(1000.0)
    assert "stopped at this server's cap" in run.remark


def test_without_the_flag_the_app_stays_on_this_computer():
    assert launch.configure(None, False, None, None, None) == ["--server.address=127.0.0.1"]
    assert not SERVER.classroom


def test_a_classroom_says_who_can_connect_and_where(monkeypatch, capsys):
    own = {"lo": "127.0.0.1", "docker0": "172.17.0.1", "wlan0": "192.168.1.20"}
    entries = {k: [SimpleNamespace(family=socket.AF_INET, address=a)] for k, a in own.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(
        psutil, "net_if_stats", lambda: dict.fromkeys(own, SimpleNamespace(isup=True))
    )
    monkeypatch.setattr(launch, "_free_port", lambda address, wanted: 8501)
    flags = launch.configure(None, True, None, None, None)
    assert {"--server.address=0.0.0.0", "--browser.serverAddress=192.168.1.20"} <= set(flags)
    assert SERVER.address == "http://192.168.1.20:8501"
    assert "anyone on this network can connect" in capsys.readouterr().out
    with pytest.raises(mlsa.InputError, match=r"10\.0\.0\.9 is not this computer's"):
        launch.configure(None, True, "10.0.0.9", None, None)


@pytest.mark.parametrize(
    ("address", "cap", "message"),
    [("127.0.0.1", None, "Add --classroom"), (None, float("nan"), "--cost-cap nan")],
)
def test_bad_flags_are_explained(address, cap, message):
    with pytest.raises(mlsa.InputError, match=message):
        launch.configure(None, False, address, cap, None)
