"""Numba decorators, and the addresses by which compiled code calls a kernel."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, NoReturn

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

Kernel = Callable[..., Any]

# NumPy's error model drops the zero test before each division, which would stop vectorisation.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_called_from_c: list[Any] = []


class CompilerDisabledError(RuntimeError):
    """Kernels are made of LLVM instructions, so Python cannot run them."""


def require_compiler() -> None:
    """Refuse to go on if Numba's compiler is switched off."""
    if numba.config.DISABLE_JIT:
        _refuse()


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise CompilerDisabledError("fastfbm needs Numba's compiler; unset NUMBA_DISABLE_JIT")


def _jit(function: Kernel, cached: bool = True, **options: Any) -> Kernel:
    if numba.config.DISABLE_JIT:
        return wraps(function)(lambda *_, **__: _refuse())
    dispatcher = numba.njit(**{**_OPTIONS, **options})(function)
    if cached:
        # This fails if Numba's private classes have changed.
        with suppress(Exception):
            from .cache import LazyCache

            dispatcher._cache = LazyCache(function, repr(sorted(options.items())))
    return dispatcher


def inline(function: Kernel) -> Kernel:
    """Compile a helper that LLVM merges into its caller's loop. Only kernels can call it."""
    return _jit(function, cached=False, forceinline=True, _nrt=False, no_cpython_wrapper=True)


def pasted(function: Kernel) -> Kernel:
    """Compile a large helper into its one caller, so that it is optimised only once."""
    return _jit(function, cached=False, inline="always", _nrt=False, no_cpython_wrapper=True)


def chosen_by_type(choose: Callable[[Any], Kernel]) -> Kernel:
    """Return a helper that is whichever function suits the Numba type of its first argument.

    It is merged into its caller as `inline` is. Those not chosen cost no time to compile.
    """

    def helper(*arguments: Any) -> Any:
        raise NotImplementedError

    options = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    overload(helper, jit_options=options, strict=False)(lambda *kinds: choose(kinds[0]))
    return helper


def kernel(function: Kernel) -> Kernel:
    """Compile a serial kernel that allocates nothing.

    Without Numba's allocator, array views carry no atomic reference count for threads to
    fight over.
    """
    return _jit(function, _nrt=False)


def allocating_kernel(function: Kernel) -> Kernel:
    """Compile a serial kernel that makes its own scratch arrays."""
    return _jit(function, _nrt=True)


def closure(function: Kernel) -> Kernel:
    """Compile a function with one plan's handle built in, which therefore cannot be cached."""
    return _jit(function, cached=False, _nrt=True, no_cfunc_wrapper=False)


def _address(result: Any, symbol: str) -> int:
    """Return where compiled code starts. Numba gives zero for a symbol that it does not know."""
    with global_compiler_lock:  # LLVM may still have to finish the code
        address = result.library.get_pointer_to_function(symbol)
    if not address:
        raise RuntimeError(
            f"Numba {numba.__version__} gave no address for the kernel {result.fndesc.qualname}; "
            "set NUMBA_CACHE_DIR to an empty directory, or install another release of Numba"
        )
    return address


def c_address(function: Kernel, argument_types: tuple[Any, ...]) -> int:
    """Compile a kernel that cannot raise, and return an address that C can call."""
    require_compiler()
    dispatcher: Any = _jit(function, _nrt=False, no_cfunc_wrapper=False, no_cpython_wrapper=True)
    dispatcher.compile(argument_types)
    result = dispatcher.overloads[argument_types]
    _called_from_c.append(result)
    return _address(result, result.fndesc.llvm_cfunc_wrapper_name)


def parallel_kernel(function: Kernel) -> Kernel:
    """Compile a ``prange`` loop. Call it only within `threads.numba_threads`."""
    return _jit(function, parallel=True)


@cache
def _without_wrapper(dispatcher: Any) -> Any:
    """Python's way in to a kernel can take longer to compile than the kernel does."""
    options = {**dispatcher.targetoptions, "no_cpython_wrapper": True}
    options.pop("nopython")
    return dispatcher if options.get("parallel") else _jit(dispatcher.py_func, **options)


@cache
def compiled(dispatcher: Any, argument_types: tuple[Any, ...]) -> tuple[int, Any]:
    """Compile a kernel for these types, and return its address and the type of its result."""
    require_compiler()
    bare = _without_wrapper(dispatcher)
    bare.compile(argument_types)
    result = bare.overloads[argument_types]
    return _address(result, result.fndesc.llvm_func_name), result.signature.return_type
