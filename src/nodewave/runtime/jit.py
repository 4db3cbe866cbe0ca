"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel is passed as a C function, so the wrapper for that need not be compiled.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a free function over flat arrays on its first call, releasing the GIL.

    Kernels that call each other must share a file: numba's cache notices a change only in the file
    of the function that it compiled.
    """
    return _compile(function)


def inplace_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing. It counts no references, so tuples of arrays cost none."""
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """An `inplace_kernel` that only kernels call. Never call one from Python: it has no wrapper.

    That makes it quicker to compile. It needs no cache either, since its callers' caches hold it.
    """
    options: Any = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that a reduction can use SIMD lanes."""
    return _compile(function, fastmath={"reassoc", "contract"})


class _ForgivingCache(FunctionCache):
    """numba's cache on disk. A damaged entry or a full disk costs a compilation, not the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(sig, data)


def _compile(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(**_OPTIONS | options)(function)
    # This is what cache=True does. With no writable folder, each process compiles for itself.
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)
