import threading

from mlsa.studies.turns import RoundRobinPool


def test_owners_take_turns_however_many_jobs_each_has():
    pool, served, gate, done = RoundRobinPool(1), [], threading.Event(), threading.Event()
    pool.submit("gate", gate.wait)
    for owner in "aaaabbc":
        pool.submit(owner, lambda owner=owner: served.append(owner))
    pool.submit("a", done.set)
    gate.set()
    assert done.wait(10)
    assert "".join(served) == "abcabaa"


def test_a_spared_core_stays_idle_until_it_is_given_back():
    pool, gate, second = RoundRobinPool(2), threading.Event(), threading.Event()
    with pool.reserving_a_core():
        pool.submit("a", lambda: gate.wait(10))
        pool.submit("b", second.set)
        assert not second.wait(0.2)
    assert second.wait(5)
    gate.set()


def test_work_aside_holds_up_neither_turns_nor_other_such_work():
    pool, gate = RoundRobinPool(1), threading.Event()
    for _ in range(2):
        aside, turn = threading.Event(), threading.Event()
        for _ in range(3):
            pool.start_aside(lambda: gate.wait(20))
        pool.start_aside(aside.set)
        pool.submit("a", turn.set)
        assert aside.wait(10)
        assert turn.wait(10)
    gate.set()
