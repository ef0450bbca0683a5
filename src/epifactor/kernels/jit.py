"""The one place that holds the compiler's settings."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from epifactor.kernels.cache import keep_compiled
from epifactor.kernels.linking import ignore_literals, linking_options

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}
_LINKING, _LEAN = linking_options(), linking_options(is_routine=False)


def _compile(function: Function, *, cached: bool, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    if cached and not numba.config.DISABLE_JIT:
        keep_compiled(compiled, function)
    return cast(Function, compiled)


def _linked(function: Function, **options: Any) -> Function:
    # Left unsaid, these two would pass from whichever caller came first to all that it calls.
    options = {"forceinline": False, "fastmath": False} | options
    options |= {"_nrt": False, "no_cpython_wrapper": True, **_LINKING}
    compiled = _compile(function, cached=False, **options)
    ignore_literals(compiled)
    return compiled


def allocating_kernel(function: Function) -> Function:
    """A kernel that Python calls and that may make arrays."""
    return _compile(function, cached=True)


def kernel(function: Function) -> Function:
    """A kernel that Python calls. It cannot allocate, and so pays for no reference counting."""
    return _compile(function, cached=True, _nrt=False, **_LEAN)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return _linked(function)


def inlined(function: Function) -> Function:
    """A routine so hot that passing its arguments would show."""
    return _linked(function, forceinline=True)


def pasted(function: Function) -> Function:
    """A routine that returns part of an array, which Numba allows only once it is pasted in."""
    return _compile(function, cached=False, _nrt=False, inline="always")


def vectorised(function: Function) -> Function:
    """An inlined routine whose sums may be taken in any order."""
    return _linked(function, forceinline=True, fastmath=_REORDER)
