"""Where compiled kernels are kept between runs. Trouble with it costs time, never a run."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, sigutils

_KERNELS = Path(__file__).parent


def cache_of(function: Callable[..., Any]) -> "_Cache | None":
    """None if there is nowhere to write, or no source file to tell when the code has changed."""
    try:
        return _Cache(function)
    except (OSError, RuntimeError):
        return None


def _home() -> Path:
    if chosen := os.environ.get("EPIFACTOR_CACHE"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(
        "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    )
    return Path(shared or Path.home() / ".cache") / "epifactor"


@cache
def _digest(source: Path) -> str:
    """Of all that a file's kernels may call: their own folder of kernels, and the shared ones.

    Numba notices a change only in a function's own file, so a changed callee would otherwise
    leave stale code that gives wrong answers. No folder of kernels calls into another.
    """
    sources = {source, *_KERNELS.glob("*.py")}
    if source.is_relative_to(_KERNELS):
        sources.update((_KERNELS / source.relative_to(_KERNELS).parts[0]).rglob("*.py"))
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(sources):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _Locator:
    """Numba's locator protocol. The folder depends on the code, not on where it is installed."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno
        self._folder = _home() / _digest(Path(source)) / Path(source).parent.name

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        locator = cls(function, source)
        locator.ensure_cache_path()
        return locator

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self._folder).close()

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.parent.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # so that the new compilation can be saved
            return None
        # The index is written before the code, so a failed write can leave it naming other code.
        wanted = tuple(sigutils.normalize_signature(signature)[0])
        return compiled if compiled and tuple(compiled.signature.args) == wanted else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)
