"""A cache that is missing, damaged or full costs a compilation and nothing else."""

import errno

import pytest
from numba.core.caching import IndexDataCacheFile

from epifactor.kernels.jit import kernel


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
