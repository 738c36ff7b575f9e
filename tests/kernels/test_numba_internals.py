"""Each private part of numba that mlsa uses, alone.

If one of these fails after an upgrade, numba has changed that part. Mend the function of the same
name in mlsa/kernels/numba_internals.py. The other modules that depend on numba's insides,
numba_libraries.py, primitives.py and entries.py, have tests of their own.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

import mlsa
from mlsa.kernels import cache_files, generators, numba_internals

CHANGED = f"numba {numba.__version__} has changed what numba_internals.{{}} relies on."


def halve(x):
    return x / 2


def test_is_final():
    kernel = numba.njit(halve)
    states = [numba_internals.is_final(kernel)]
    kernel(1.0)
    states.append(numba_internals.is_final(kernel))
    kernel.disable_compile()
    states.append(numba_internals.is_final(kernel))
    assert states == [False, False, True], CHANGED.format("is_final")


def test_drop_disk_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    numba.njit(cache=True)(halve)(1.0)
    dropped = numba.njit(cache=True)(halve)
    numba_internals.drop_disk_cache(dropped)
    dropped(1.0)
    later = numba.njit(cache=True)(halve)
    later(1.0)
    hits = [sum(kernel.stats.cache_hits.values()) for kernel in (dropped, later)]
    assert hits == [0, 0], CHANGED.format("drop_disk_cache")


def test_keep_code_in(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    hits = []
    for _ in range(2):
        kernel = numba.njit(cache=True)(halve)
        numba_internals.keep_code_in(kernel, cache_files.CheckedCode)
        assert kernel(1.0) == 0.5
        hits.append(sum(kernel.stats.cache_hits.values()))
    kinds = [path.suffix for path in tmp_path.rglob("*") if path.is_file()]
    assert (hits, kinds) == ([0, 1], [".code"]), CHANGED.format("keep_code_in or pickled")


def test_address_of_and_function_at():
    signature = numba.float64(numba.float64)
    halve_at = numba_internals.function_at(signature)
    address = numba_internals.address_of(numba.njit(signature)(halve))
    call = numba.njit(lambda address, x: halve_at(address)(x))
    assert call(address, 3.0) == 1.5, CHANGED.format("address_of or function_at")


def test_number_at():
    cell = np.zeros(1, np.int64)
    number = numba_internals.number_at("a test's cell", cell)
    read, found = numba.njit(lambda: number()), []
    for cell[0] in (3, 2**40):
        found.append(read())
    assert found == [3, 2**40], CHANGED.format("number_at")


def test_give_address():
    signature = numba.float64(numba.float64)
    decorator = numba.njit(**numba_internals.WITHOUT_ADDRESS)
    without, given = decorator(halve), decorator(halve)
    numba_internals.give_address(given)
    entries = []
    for kernel in (without, given):
        kernel.compile(signature)
        entries.append("cfunc." in kernel.inspect_llvm(kernel.signatures[0]))
    assert entries == [False, True], CHANGED.format("WITHOUT_ADDRESS or give_address")


def test_reference_counts():
    def allocate():
        return np.zeros(3).sum()

    counted, lean = (numba.njit(**numba_internals.reference_counts(on)) for on in (True, False))
    callee = counted(allocate)
    assert lean(lambda: callee())() == 0, CHANGED.format("reference_counts")
    with pytest.raises(numba.TypingError):  # so the option still takes effect
        lean(allocate)()


def test_python_class():
    class Pair(NamedTuple):
        first: float

    found = numba_internals.python_class(numba.typeof(Pair(1.0)))
    assert found is Pair, CHANGED.format("python_class")


def test_no_other_module_uses_numbas_insides():
    private = re.compile(r"numba\.core|llvmlite|_can_compile|\.overloads\b|_nrt|instance_class")
    files = Path(mlsa.__file__).parent.rglob("*.py")
    users = [path.name for path in files if private.search(path.read_text(encoding="utf-8"))]
    assert sorted(users) == ["numba_internals.py", "numba_libraries.py", "primitives.py"]


def test_generator_at():
    sources = tuple(source.address for source in generators.bit_sources())

    @numba.njit
    def draw(key):
        state = np.empty(generators.STATE_WORDS, np.uint64)
        generators.seed_state(state, key)
        rng = numba_internals.generator_at(state.ctypes.data, sources)
        return rng.random(), rng.integers(0, 99), rng.integers(0, 99), rng.normal(), state

    rng = next(generators.generators(np.array([7], np.uint64)))
    expected = rng.random(), rng.integers(0, 99), rng.integers(0, 99), rng.normal()
    assert draw(np.uint64(7))[:4] == expected, CHANGED.format("generator_at")
