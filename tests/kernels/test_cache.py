"""A cache that is missing, damaged or full costs a compilation and nothing else."""

import ast
import errno
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile

from epifactor.kernels import cache, linking
from epifactor.kernels.jit import kernel, routine


def twice(x):
    return x + x


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIFACTOR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_loaded(value=2):
    compiled = kernel(twice)
    assert compiled(value) == 2 * value
    return bool(compiled.stats.cache_hits)


def test_kernels_run_without_a_writable_cache(home):
    home.touch()
    assert [is_loaded(), is_loaded()] == [False, False]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_mended(home, pattern, kept):
    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = home.rglob(pattern)
    path.write_bytes(path.read_bytes()[:kept])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_full_disk_never_leaves_the_wrong_code_in_use(home, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert not is_loaded(2)
    next(home.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", refuse)
    assert [is_loaded(0.25), is_loaded(0.25)] == [False, False]


@pytest.mark.parametrize("setting", ["get_host_cpu_name", "get_host_cpu_features"])
def test_code_for_another_processor_is_never_loaded(home, monkeypatch, setting):
    assert [is_loaded(), is_loaded()] == [False, True]
    other = "other" if setting.endswith("name") else binding.FeatureMap(sse2=True)
    monkeypatch.setattr(binding, setting, lambda: other)
    assert not is_loaded()


def test_a_kernel_is_keyed_on_all_that_it_imports_and_no_more():
    package = Path(cache.__file__).parents[1]
    for source in package.glob("kernels/**/*.py"):
        names = set()
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0)
                module = getattr(node, "module", "")
                names |= {module, *(f"{module}.{each.name}".strip(".") for each in node.names)}
        files = {package.parent / f"{name.replace('.', '/')}.py" for name in names}
        assert set(filter(Path.is_file, files)) <= cache.sources_of(source)
    sources = cache.sources_of(package / "kernels/sampler/sweeps.py")
    assert package / "kernels/sampler/moves/swap.py" in sources
    assert not any(path.parent.name == "particles" for path in sources)


WITHOUT_INTERNALS = """
from typing import NamedTuple
import numba.core.caching, numba.core.compiler, numba.core.typing.templates as templates
numba.njit(lambda: 0)()  # Numba has now imported all that it needs of these itself
del numba.core.caching.CompileResultCacheImpl, templates.AttributeTemplate
del numba.core.codegen.JITCodeLibrary
from epifactor.kernels import jit, pointers
assert not jit._LINKING and pointers.by_address.py_func is pointers._by_value

class Pair(NamedTuple):
    first: float
    second: float

total = jit.routine(lambda pair: pair.first + pair.second)
run = jit.kernel(lambda pair: total(pointers.by_address(pair)))
assert run(Pair(1.0, 2.0)) == 3 and run.stats.cache_path is None
"""


def test_kernels_run_when_numbas_internals_have_changed(home, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(WITHOUT_INTERNALS)
    subprocess.run([sys.executable, script], check=True)


@pytest.mark.parametrize("is_tried", [True, False])
def test_an_untried_numba_compiles_in_the_ordinary_way(monkeypatch, is_tried):
    monkeypatch.setattr(linking, "_NEWEST_TRIED", (99, 0) if is_tried else (0, 1))
    assert bool(linking.linking_options()) == is_tried
    double = routine(twice)
    assert numba.njit(lambda: double(1) + double(2))() == 6
    assert not is_tried or len(double.signatures) == 1


def test_routines_that_share_a_callee_are_linked_and_numba_is_left_as_it_was(home):
    search = numba.core.types.BaseFunction.get_call_type
    double = routine(twice)
    quadruple = routine(lambda x: double(double(x)))
    total = routine(lambda x: double(x) + quadruple(x) + max(x, 0))
    assert kernel(lambda x: total(x))(1.5) == numba.njit(lambda x: total(x))(1.5) == 10.5
    assert numba.core.types.BaseFunction.get_call_type is search
