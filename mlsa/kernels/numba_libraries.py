"""Have LLVM optimise a kernel once, as a whole. This uses numba's private code generator.

numba keeps each compiled function in a *library*, which it optimises twice and turns into machine
code. It does that even for a function that only other kernels call, and then repeats it all inside
each caller. The library here does that work only for a function that has an entry from Python or
from C. The others are merely tidied, and kept for their callers to link.

tests/kernels/test_numba_libraries.py shows whether a new release of numba still allows this.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

_PYTHON_ENTRY, _C_ENTRY = "wrapper", "cfunc_wrapper"  # numba's names for these two modules
_SCALAR = {"opt": 1, "loop_vectorize": False}


class _NoMachineCode:
    """Stands in for the code generator, where numba would store a value in the machine code."""

    def set_env(self, name: str, environment: Any) -> None:
        """Only an entry from Python reads a function's environment."""


class _Library(JITCodeLibrary):
    scalar_names: ClassVar[set[str]] = set()
    _has_entry = False

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized and not self._has_entry else self._codegen

    def add_ir_module(self, module: Any) -> None:
        self._has_entry |= module.name in (_PYTHON_ENTRY, _C_ENTRY)
        if module.name == _PYTHON_ENTRY:  # it is long, and only calls Python's own functions
            for function in module.functions:
                if not function.is_declaration and "cpython" in function.name:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Move variables into registers, so that needless reference counts can be removed."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if self._has_entry:
            options = _SCALAR if self.name in self.scalar_names else {}
            passes, builder = self._codegen._module_pass_manager(**options)
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._has_entry or self._disable_inspection:  # the latter was loaded from the cache
            self._has_entry = True
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True


def scalar(kernel: Any) -> Any:
    """Mark a kernel that has no long loop. Without vector loops it compiles in half the time."""
    _Library.scalar_names.add(kernel.py_func.__qualname__)
    return kernel


@contextlib.contextmanager
def optimising_once() -> Iterator[None]:
    """What numba compiles in this block gets such libraries. No other thread compiles meanwhile."""
    with global_compiler_lock:
        context = cpu_target.target_context
        context.refresh()  # numba's own run-time library needs its machine code
        generator = context.codegen()
        usual, generator._library_class = generator._library_class, _Library
        try:
            yield
        finally:
            generator._library_class = usual
