"""Compile kernels once, and keep them on disk where that is possible.

numba's own `cache=True` misses changes to a callee in another file, and fails at import without a
writable folder. So kernels are declared without it, and `compiled` turns caching on later, in a
folder named after all of the package's compiled sources.
"""

import contextlib
import functools
import hashlib
import sys
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numba
import numpy as np
from numba.extending import overload, register_jitable

from mlsa import disk, scipy_parts
from mlsa.errors import InputError
from mlsa.garbage import collection_paused
from mlsa.kernels import cache_files, numba_internals
from mlsa.kernels.numba_libraries import optimising_once

# No flag that assumes finite values: a diverged path must stay visible.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_OPTIONS |= numba_internals.WITHOUT_ADDRESS  # until `compiled` is given a full signature
_ALLOCATING = _OPTIONS | numba_internals.reference_counts(True)
kernel: Any = numba.njit(**_ALLOCATING)
# For a kernel that takes microseconds. It keeps Python's lock, since getting that back from another
# thread would take far longer.
brief_kernel: Any = numba.njit(**_ALLOCATING | {"nogil": False})
# For a kernel that allocates nothing, and whose `inner` functions do not either. Otherwise numba
# counts a reference to every array that a call passes, which doubles the time of a small step.
lean_kernel: Any = numba.njit(**_OPTIONS | numba_internals.reference_counts(False))
# For functions that only kernels call. They get no compiled entry from Python, which can take
# longer to compile than the function itself. Called from Python, they run uncompiled.
inner: Any = register_jitable(**_OPTIONS)
# As `inner`, without reference counts even where its caller has them.
lean_inner: Any = register_jitable(**_OPTIONS | numba_internals.reference_counts(False))
inlined: Any = numba.njit(inline="always", **_ALLOCATING)
# Inlined by LLVM, which compiles faster than numba does where there are many calls.
leaf: Any = numba.njit(forceinline=True, **_ALLOCATING)
# As `leaf`, for a function of many numbers that only kernels call.
part: Any = register_jitable(forceinline=True, **_OPTIONS)
# As `inner`, for sums, which the compiler may reorder to use vector instructions.
reduction: Any = register_jitable(**_OPTIONS | {"fastmath": {"contract", "reassoc"}})

# The layers whose code can change a number.
_COMPILED_LAYERS = (
    *("kernels", "samplers", "sampling", "survey"),
    *("problems", "algorithms", "theory", "methods", "forecasts"),
)
_lock = threading.RLock()
_unhurried = threading.Event()
_loops_only = threading.Event()
_LONGEST_WAIT = 30  # seconds, for a process that has been suspended while it compiled
MOST_MODELS = 500
_generated: list[str] = []


def by_class(method: str) -> Callable[..., Any]:
    """A function f(part, ...) that calls this method of a NamedTuple, in Python and in kernels.

    Compiled code cannot call `part.method(...)`. It can call this function, since numba knows the
    part's class when it compiles, and takes that class's method. So the choice costs nothing at
    run time, and a kernel is compiled once for each class that it meets.
    """

    def call(part: Any, *arguments: Any) -> Any:
        return getattr(part, method)(*arguments)

    @overload(call, jit_options=_OPTIONS, strict=False)
    def _method_of(part: Any, *arguments: Any) -> Any:
        return getattr(numba_internals.python_class(part), method)

    return call


@functools.cache
def _digest() -> str:
    """The checksum of the numerical code, whatever its line endings.

    Hidden files are no code: macOS leaves a binary `._name.py` beside each file on a shared drive.
    """
    package = Path(__file__).parents[1]
    layers = (package / layer for layer in _COMPILED_LAYERS)
    paths = (path for layer in layers for path in sorted(layer.rglob("[!.]*.py")))
    texts = (path.read_text(encoding="utf-8") for path in paths)
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def release() -> str:
    """With the code's checksum, since two checkouts can share a version and differ in numbers."""
    return f"mlsa {sys.modules['mlsa'].__version__} (code {_digest()[:8]})"


@functools.cache
def cache_folder() -> Path | None:
    """The writable folder for this exact code, or None if there is none."""
    package = Path(__file__).parents[1]
    settings = (numba.__version__, sys.version, str(package), numba.config.BOUNDSCHECK, _digest())
    return cache_files.open_folder(repr(settings))


def compiled(function: Any, signature: Any) -> Any:
    """The kernel, ready to call with exactly this signature.

    If that has a type for the result too, other kernels can call it by its address.
    """
    if numba_internals.is_final(function):
        return function  # without the lock, so one compile never holds up running work
    if _loops_only.is_set() and not isinstance(signature, tuple):
        return function
    if not _loops_only.is_set():
        scipy_parts.import_before_threads()  # for callers that compile on threads of their own
    with _claimed(function), _lock, collection_paused(), optimising_once():
        if not numba_internals.is_final(function):
            _enable_cache(function)
            if not isinstance(signature, tuple):
                numba_internals.give_address(function)
            try:
                _on_a_deep_stack(function.compile, signature)
            except Exception:
                # A full or unusable cache must not stop a run; a true error just recurs.
                numba_internals.drop_disk_cache(function)
                function.compile(signature)
            function.disable_compile()
    return function


def compiled_apart(function: Any, signature: Any) -> tuple[Any, Callable[[], None]]:
    """A function by which kernels get this one, as in `get()(...)`, and another to prepare it.

    A kernel normally holds a copy of each function that it calls, which is compiled with it. This
    call goes to the function's own machine code instead. So that is compiled once, and only if it
    is prepared, which must happen before a kernel reaches the call.
    """
    cell = np.zeros(1, np.int64)
    address = numba_internals.number_at(f"{function.__module__}.{function.__name__}.address", cell)

    def prepare() -> None:
        if not cell[0]:
            cell[0] = numba_internals.address_of(compiled(function, signature))

    at = numba_internals.function_at(signature)
    return inlined(lambda: at(address())), prepare


def leave_out_addressed_kernels() -> None:
    """For a process that only compiles loops, and never runs them: it needs none of their parts."""
    _loops_only.set()
    # numba would import much of SciPy, only to learn whether it can multiply matrices.
    sys.modules.setdefault("scipy.linalg.cython_blas", None)  # type: ignore[arg-type]


def compiles_only_loops() -> bool:
    return _loops_only.is_set()


def keep_nobody_waiting() -> None:
    """For a process of low priority: others compile what they need, and do not wait for it."""
    _unhurried.set()


@contextlib.contextmanager
def _claimed(function: Any) -> Iterator[None]:
    """If another process is compiling this kernel, wait for it, and so find it in the cache."""
    with contextlib.ExitStack() as claim:
        if (folder := cache_folder()) and not _unhurried.is_set():
            name = hashlib.sha256(f"{function.__module__}.{function.__qualname__}".encode())
            lock = filelock.FileLock(folder / f"{name.hexdigest()[:16]}.lock", _LONGEST_WAIT)
            with contextlib.suppress(OSError, NotImplementedError):  # a time-out is an OSError
                claim.enter_context(lock.acquire(poll_interval=0.005))
        yield


def _on_a_deep_stack(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that recurses deeply, as numba's compiler and SymPy do.

    Python keeps its frames in blocks of 16 kB. It asks the system for a new one whenever a call
    passes the end of a block, and gives it back on return. This function's own frame is so large
    that its block has room for all frames after it, which saves a tenth of the compiler's time.
    """
    return function(*arguments)


_on_a_deep_stack.__code__ = _on_a_deep_stack.__code__.replace(co_stacksize=70_000)


@functools.cache
def kernel_for(function: Callable[..., Any], *kinds: type) -> Any:
    """A lean kernel for these classes of argument, since `compiled` gives a kernel one signature.

    Each is made from a copy with a name of its own, so that two processes can compile different
    ones at the same time.
    """
    copy = types.FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = "_".join([function.__name__, *(kind.__name__ for kind in kinds)])
    return lean_kernel(copy)


def compiled_for(function: Any, *arguments: Any) -> Any:
    """The kernel, ready to call with arguments of the same types as these."""
    if numba_internals.is_final(function):
        return function  # finding the types is slow
    return compiled(function, tuple(map(numba.typeof, arguments)))


def _enable_cache(function: Any) -> None:
    folder = cache_folder()
    if folder is None:
        return
    # The setting is global, and the caller's own numba code must keep its value.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with contextlib.suppress(RuntimeError):  # no source file to key the cache by
            function.enable_caching()
            numba_internals.keep_code_in(function, cache_files.CheckedCode)
    finally:
        numba.config.CACHE_DIR = previous


def generated_module(identity: str, write_source: Callable[[], str]) -> types.ModuleType:
    """The module for `identity`. Its source is written only if no earlier process did so."""
    name = "mlsa_generated_" + hashlib.sha256(identity.encode()).hexdigest()[:24]
    with _lock:
        if name not in sys.modules:
            if len(_generated) >= MOST_MODELS:
                raise InputError(
                    f"This process has compiled {MOST_MODELS} models, and compiled code is never"
                    " freed. Restart it. Numbers that you vary belong in problem.parameters, which"
                    " compile nothing."
                )
            folder = cache_folder()
            path = folder / f"{name}.py" if folder else None
            write = functools.partial(_on_a_deep_stack, write_source)
            with collection_paused():
                source = _stored_source(path, write) if path else write()
            module = types.ModuleType(name)
            exec(compile(source, str(path or f"<{name}>"), "exec"), module.__dict__)
            sys.modules[name] = module  # numba finds a cached function's globals by name
            _generated.append(name)
        return sys.modules[name]


def _stored_source(path: Path, write_source: Callable[[], str]) -> str:
    with contextlib.suppress(OSError, UnicodeError):
        seal, _, source = path.read_text(encoding="utf-8").partition("\n")
        if seal == _seal(source):
            return f"{seal}\n{source}"
    source = write_source()
    sealed = f"{_seal(source)}\n{source}"
    with contextlib.suppress(OSError):
        disk.replace_file(path, sealed.encode(), durable=False)
    return sealed


def _seal(source: str) -> str:
    """A checksum line, so that a half-written or damaged file is written again, not run."""
    return "# " + hashlib.sha256(source.encode()).hexdigest()
