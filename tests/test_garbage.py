import gc
import sys

from mlsa import garbage
from tests.support.processes import run

COMMAND = """
import gc, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
sys.argv = ["mlsa", "list"]
from mlsa import garbage
states = gc.isenabled(), gc.get_freeze_count() > 100_000
kept, growth = [], []
for _ in range(40):
    before = gc.get_freeze_count()
    with garbage.collection_paused():
        kept.append([[] for _ in range(1000)])
    growth.append(gc.get_freeze_count() - before > 500)
print("\\n", *states, gc.isenabled(), growth[0], growth[-1], gc.get_threshold() == USUAL)
"""


def test_the_command_spares_only_its_start():
    script = f"import gc; USUAL = gc.get_threshold()\n{COMMAND}"
    states = run("-c", script, command=[sys.executable]).stdout.splitlines()[-1].split()
    assert states == ["True", "True", "True", "True", "False", "True"]


def test_a_program_that_imports_mlsa_keeps_its_own_collector():
    frozen = gc.get_freeze_count()
    with garbage.collection_paused():
        assert not gc.isenabled()
    assert gc.isenabled()
    assert gc.get_freeze_count() <= frozen
    gc.disable()
    try:
        with garbage.collection_paused():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()
