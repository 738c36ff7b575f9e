"""mlsa's own libraries for numba, which optimise a kernel once.

If one of these fails after an upgrade, numba has changed its code generator. Mend
mlsa/kernels/numba_libraries.py.
"""

import numba
import numpy as np
import pytest
from numba import float64, int64
from numba.core.registry import cpu_target

from mlsa.kernels.cache import compiled, compiled_apart, inner, kernel, lean_kernel
from mlsa.kernels.numba_libraries import not_unrolled, optimising_once, scalar


@inner
def scaled_sum(values, others, factor):
    for i in range(len(values)):
        values[i] += factor * others[i]


def caller(name):
    def call(values, others):
        scaled_sum(values, others, 2.0)

    call.__qualname__ = name
    return lean_kernel(call)


def optimised(function):
    with optimising_once():
        function.compile((float64[::1], float64[::1]))
    values = np.arange(99.0)
    function(values, np.ones(99))
    assert values.tolist() == list(range(2, 101))
    return function.inspect_llvm(function.signatures[0])


def test_only_a_function_that_python_can_call_gets_machine_code():
    optimised(function := caller("with_machine_code"))
    library = function.overloads[function.signatures[0]].library
    [part] = {each for each in library._linking_libraries if each.name == "scaled_sum"}
    assert (library._compiled, part._compiled) == (True, False)


def test_the_marks_decide_about_vector_loops():
    usual, short, plain = (
        optimised(mark(caller(mark.__name__))).count(" x double>")
        for mark in (lambda function: function, not_unrolled, scalar)
    )
    assert usual >= short > plain == 0


def test_no_kernel_can_run_another_kernels_copy_of_a_function():
    terms = " + ".join(f"np.sin({k} * values[0])" for k in range(40))  # too long to be inlined
    long_sum = inner(eval(f"lambda values: {terms}"))
    call = lean_kernel(lambda a, b: long_sum(a) + long_sum(b))
    with optimising_once():
        call.compile((float64[::1], float64[::1]))
    lines = call.inspect_llvm(call.signatures[0]).splitlines()
    linkages = [line.split()[1] for line in lines if line.startswith("define") and "@_ZN" in line]
    assert "internal" in linkages
    assert "linkonce_odr" not in linkages


def test_a_users_own_code_gets_numbas_own_library_even_after_an_error():
    usual = type(cpu_target.target_context.codegen().create_library("before"))
    with pytest.raises(numba.TypingError), optimising_once():
        kernel(lambda: object()).compile(())
    own, values = numba.njit(lambda values: scaled_sum(values, values, 1.0)), np.ones(2)
    assert type(cpu_target.target_context.codegen().create_library("after")) is usual
    assert usual.__module__ == "numba.core.codegen"
    own(values)
    assert values.tolist() == [2, 2]


def test_an_entry_from_c_gets_its_machine_code_when_it_is_asked_for():
    with optimising_once():
        triple = numba.cfunc(float64(float64))(lambda x: 3 * x)
    assert triple.ctypes(2.0) == 6.0


def test_an_exception_in_an_inner_function_reaches_python():
    @inner
    def checked(x):
        if x < 0:
            raise ValueError("negative", x)
        return x

    call = compiled(kernel(lambda x: checked(x) + 1), (int64,))
    assert call(1) == 2
    with pytest.raises(ValueError, match=r"negative.*-4"):
        call(-4)


def test_a_function_that_is_compiled_apart_is_not_compiled_with_its_caller():
    @lean_kernel
    def halve(x):
        return x / 2

    get, prepare = compiled_apart(halve, float64(float64))
    call = compiled(kernel(lambda x: get()(x) if x else -1.0), (float64,))
    assert (call(0.0), halve.signatures) == (-1.0, [])
    prepare()
    assert call(3.0) == 1.5
