"""The one place that holds the compiler's settings and chooses its cache."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}


@cache
def cache_folder(sources: Path) -> Path | None:
    """A writable folder named after one folder of kernels and the shared ones, if there is any.

    Numba notices a change only in a function's own file, so a changed callee would otherwise
    leave stale code that gives wrong answers. No folder of kernels calls into another.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted({*Path(__file__).parent.glob("*.py"), *sources.rglob("*.py")}):
        digest.update(source.read_bytes())
    try:
        folder = _cache_home() / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def _cache_home() -> Path:
    if chosen := os.environ.get("EPIFACTOR_CACHE"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(
        "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    )
    return Path(shared or Path.home() / ".cache") / "epifactor"


def _compile(function: Function, *, cached: bool, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    path, kernels = Path(function.__code__.co_filename), Path(__file__).parent
    folder = cache_folder(kernels / path.relative_to(kernels).parts[0])
    if cached and folder is not None and hasattr(compiled, "enable_caching"):
        # The setting is read here, once, so other users of Numba keep their own.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous
    return cast(Function, compiled)


def allocating_kernel(function: Function) -> Function:
    """A kernel that Python calls and that may make arrays."""
    return _compile(function, cached=True)


def kernel(function: Function) -> Function:
    """A kernel that Python calls. It cannot allocate, and so pays for no reference counting."""
    return _compile(function, cached=True, _nrt=False)


def routine(function: Function) -> Function:
    """A function that only kernels call."""
    return _compile(function, cached=False, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """A routine so hot that passing its arguments would show."""
    return _compile(function, cached=False, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def merged(function: Function) -> Function:
    """A small routine with one caller, pasted in so that its callees are optimised once less."""
    return _compile(function, cached=False, _nrt=False, inline="always")


def vectorised(function: Function) -> Function:
    """An inlined routine whose sums may be taken in any order."""
    options = {"no_cpython_wrapper": True, "forceinline": True, "fastmath": _REORDER}
    return _compile(function, cached=False, _nrt=False, **options)
