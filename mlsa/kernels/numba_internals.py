"""Uses of numba's private interface, besides `numba_libraries`, `primitives` and `entries`.

A new release of numba may change any of these. tests/kernels/test_numba_internals.py tries each
one alone, so that such a change shows there, and not as a crash somewhere in the engine.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.core.types import CompileResultWAP
from numba.extending import intrinsic

warnings.filterwarnings("ignore", "First-class function type", NumbaExperimentalFeatureWarning)

# A compiler option. The entry that gives a kernel an address can take longer to compile than it.
WITHOUT_ADDRESS = {"no_cfunc_wrapper": True}


def give_address(kernel: Any) -> None:
    """Undo WITHOUT_ADDRESS for a kernel that has not been compiled yet."""
    own = kernel.targetoptions | {"no_cfunc_wrapper": False}  # all of a decorator share the old one
    kernel.targetoptions = kernel._compiler.targetoptions = own


def reference_counts(enabled: bool) -> dict[str, bool]:
    """The compiler option for counting references to arrays, without which none can be allocated.

    A function that does not set it takes its caller's choice.
    """
    return {"_nrt": enabled}


def is_final(kernel: Any) -> bool:
    """Whether the kernel has been compiled, and told to compile no further signature."""
    return bool(kernel.overloads) and not kernel._can_compile


def keep_code_in(kernel: Any, store: Callable[[Path, str], Any]) -> None:
    """Replace the files in which numba keeps a cached kernel's code.

    `store(folder, identity)` makes the replacement, which has numba's methods `load(key)`,
    `save(key, code)` and `flush()`. The identity changes whenever the kernel's source file does.
    """
    cache = kernel._cache
    identity = cache._impl.filename_base, cache._impl.locator.get_source_stamp()
    cache._cache_file = store(Path(cache.cache_path), repr(identity))


def pickled(value: Any) -> bytes:
    """As numba pickles its types and compiled code. `pickle.loads` reads it."""
    return serialize.dumps(value)


def drop_disk_cache(kernel: Any) -> None:
    """Empty the kernel's cache on disk, and stop using it."""
    with contextlib.suppress(OSError):
        kernel._cache.flush()
    kernel._cache = NullCache()


def address_of(kernel: Any) -> int:
    """Where the machine code of a kernel is; 0 if it has none. Compiled code is never freed."""
    if not kernel.overloads:
        return 0
    return _address_of(kernel)


@functools.cache
def _address_of(kernel: Any) -> int:
    return CompileResultWAP(kernel.overloads[kernel.signatures[0]]).address


def function_at(signature: Any) -> Any:
    """For kernels: `function_at(signature)(address)` is the kernel there, which they can call.

    numba can also pass a kernel itself as an argument, but takes 10 µs each time to look at its
    type. An address costs nothing, and can be kept in a NamedTuple. Nothing checks its signature.
    """
    function_type = numba.types.FunctionType(signature)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        function = cgutils.create_struct_proxy(function_type)(context, builder)
        function.c_addr = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        return function._getvalue()

    return intrinsic(lambda _, address: (function_type(numba.int64), build))


def number_at(name: str, cell: np.ndarray) -> Any:
    """For kernels: `number_at(name, cell)()` is the one whole number in `cell`, as it is then.

    Cached code knows the cell only by its name, so this must be called before such code is loaded.
    """
    llvm.add_symbol(name, cell.ctypes.data)

    def build(context: Any, builder: Any, *_: Any) -> Any:
        known, word = builder.module.globals.get(name), context.get_value_type(numba.int64)
        return builder.load(known or cgutils.add_global_variable(builder.module, word, name))

    return intrinsic(lambda _: (numba.int64(), build))


def python_class(named_tuple_type: Any) -> type:
    """The NamedTuple class that one of numba's types stands for."""
    return named_tuple_type.instance_class


@intrinsic
def generator_at(_: Any, state: Any, sources: Any) -> Any:
    """For kernels: a NumPy Generator with no Python object behind it.

    `state` is the address of its state, which the caller keeps alive. `sources` are the addresses
    of the C functions that draw 64 bits, 32 bits and a double from that state.
    """
    kind = numba.types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
    bits_kind = numba.types.NumPyRandomBitGeneratorType("bit_generator")

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bits = cgutils.create_struct_proxy(bits_kind)(context, builder)
        bits.state = bits.state_address = arguments[0]
        addresses = cgutils.unpack_tuple(builder, arguments[1])
        bits.fnptr_next_uint64, bits.fnptr_next_uint32, bits.fnptr_next_double = addresses
        generator = cgutils.create_struct_proxy(kind)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return kind(numba.uintp, numba.types.UniTuple(numba.int64, 3)), build
