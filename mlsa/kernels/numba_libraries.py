"""Have LLVM optimise a kernel once, as a whole. This uses numba's private code generator.

numba keeps each compiled function in a *library*, which it optimises twice and turns into machine
code. It does that even for a function that only other kernels call, and then repeats it all inside
each caller. The library here does that work only for a function that has an entry from Python.
The others are merely tidied, and kept for their callers to link.

tests/kernels/test_numba_libraries.py shows whether a new release of numba still allows this.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, ClassVar

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

_ENTRY = "wrapper"  # numba's name for the module that holds a function's entry from Python
_MANGLED = "_ZN"  # begins the name of each function that numba has compiled from Python


class _Library(JITCodeLibrary):
    vector_loops: ClassVar[dict[str, bool]] = {}  # by the names of the lightly optimised kernels
    _runs = False  # whether it gets machine code of its own

    def add_ir_module(self, module: Any) -> None:
        if module.name == _ENTRY:
            self._runs = True
            for function in module.functions:  # an entry is long, and only calls Python's functions
                if not function.is_declaration and "cpython" in function.name:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        if name.startswith("cfunc."):  # its entry from C
            self._require_machine_code()
        return super().get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        self._require_machine_code()
        return super().serialize_using_object_code()

    def _require_machine_code(self) -> None:
        """For a user's function without an entry from Python, if a kernel is first to need it."""
        self._ensure_finalized()
        if not self._runs:
            self._runs = True
            self._optimize_final_module()
            self._finalize_final_module()

    def _optimize_functions(self, module: Any) -> None:
        """Move variables into registers, so that needless reference counts can be removed."""
        module.data_layout = self._codegen._data_layout
        if module.name.endswith(_ENTRY):  # from Python, or from C
            return
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if not self._runs:
            return
        self._make_copies_private()
        if (vectors := self.vector_loops.get(self.name)) is not None:
            options = llvm.create_pipeline_tuning_options(speed_level=1 + vectors)
            options.loop_vectorization = vectors
            options.loop_interleaving = options.loop_unrolling = False
            builder = llvm.create_pass_builder(self._codegen._tm, options)
            passes = builder.getModulePassManager()
        else:
            passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _make_copies_private(self) -> None:
        """Tell LLVM that nothing else calls the kernel's copies of other functions.

        It then inlines those that are called once, and drops the arguments that others do not read.
        A NamedTuple of arrays is hundreds of words, which each call would otherwise copy.

        Besides, a public copy would stand in for those of all kernels that are loaded later,
        however differently they were optimised.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith(_MANGLED):
                function.linkage = llvm.Linkage.internal

    def _finalize_final_module(self) -> None:
        self._runs |= self._disable_inspection  # which marks machine code from the cache
        if self._runs:
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._define_environments()
            self._finalized = True

    def _define_environments(self) -> None:
        """numba gives each function a global, through which it makes an exception's arguments."""
        names = (each.name for each in self._final_module.global_variables)
        lines = (f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name)
        module = llvm.parse_assembly("\n".join(lines))
        module.data_layout, module.triple = self._codegen._data_layout, self._final_module.triple
        self._codegen._add_module(module)
        self._codegen._engine.finalize_object()


def scalar(kernel: Any) -> Any:
    """Mark a kernel that has no long loop. It compiles sooner without vector instructions."""
    _Library.vector_loops[kernel.py_func.__qualname__] = False
    return kernel


def not_unrolled(kernel: Any) -> Any:
    """Mark a kernel that does little of a run's work. It compiles sooner with short loops."""
    _Library.vector_loops[kernel.py_func.__qualname__] = True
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
