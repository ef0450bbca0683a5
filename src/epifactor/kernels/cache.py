"""Where compiled kernels are kept between runs. Trouble with it costs time, never a run.

A kernel's folder is named by a hash of all that its machine code depends on: its module, every
module of the package that this imports, directly or not, the compiler and the processor. Numba's
own cache notices a change only in a function's own file, and so would keep a stale callee.
"""

import hashlib
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

_PACKAGE = Path(__file__).parents[1]
# Parsing every kernel's source would slow each start. A test holds this pattern to the parser.
_IMPORT = re.compile(r"^ *from epifactor\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def keep_compiled(kernel: Any, function: Callable[..., Any]) -> None:
    """Give a kernel its cache. It goes without if there is nowhere to write, if its source cannot
    be read, or if the private classes of Numba that this builds on have changed."""
    with suppress(Exception):
        kernel._cache = _cache_class()(function)


def folder_of(source: Path) -> Path:
    """Where the kernels of one module are kept. It does not depend on where that is installed."""
    digest = hashlib.sha256(_machine().encode())
    for content in sorted(_read(path) for path in sources_of(source)):
        digest.update(content)
    return _home() / f"{source.parent.name}-{digest.hexdigest()[:16]}"


def sources_of(source: Path) -> set[Path]:
    """The file, and those of the package that it imports, directly or not."""
    found, waiting = {source}, [source]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _read(source: Path) -> bytes:
    return source.read_bytes()


@cache
def _imported_by(source: Path) -> frozenset[Path]:
    paths = []
    for module, names in _IMPORT.findall(_read(source).decode()):
        place = _PACKAGE.joinpath(*module.split("."))
        if place.is_dir():
            paths += [place / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
        else:
            paths.append(place.with_suffix(".py"))
    return frozenset(path for path in paths if path.is_file())


def _machine() -> str:
    """Computers may share a home folder, and code for one processor can crash another."""
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        features = binding.get_host_cpu_features().flatten()
    chosen = [
        os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
    ]
    compiler = numba.__version__, sys.implementation.cache_tag, sys.platform
    return repr((compiler, platform.machine(), binding.get_host_cpu_name(), features, chosen))


def _home() -> Path:
    if chosen := os.environ.get("EPIFACTOR_CACHE"):
        return Path(chosen)
    shared = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get(
        "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    )
    return Path(shared or Path.home() / ".cache") / "epifactor"


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Locator:
    """Numba's locator protocol. A folder that cannot be written to can still be read."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno
        self._folder = folder_of(Path(source))

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


def _cache_class() -> Any:
    from numba.core import caching, sigutils

    class Storage(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    class Cache(caching.FunctionCache):
        _impl_class = Storage

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                compiled = super().load_overload(signature, context)
                # The index is written first, so a failed write can leave it naming other code.
                wanted = tuple(sigutils.normalize_signature(signature)[0])
                return compiled if compiled and tuple(compiled.signature.args) == wanted else None
            except Exception:  # a damaged pickle can raise anything
                with suppress(Exception):
                    self.flush()  # so that the new compilation can be saved
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
                super().save_overload(signature, compiled)

    return Cache
