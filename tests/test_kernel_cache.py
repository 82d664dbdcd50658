"""A damaged cache of compiled code, or a full disk under it, only costs a compilation."""

import errno
import os

import pytest
from numba.core.caching import IndexDataCacheFile

from lagvortex.kernels import compiled


def twice(x):
    return 2 * x


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_cache_folder", lambda: str(tmp_path))


def was_loaded():
    kernel = compiled.kernel(twice)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "harm",
    [lambda b: b[:50], lambda b: b"", lambda b: b[:-99] + bytes([b[-99] ^ 1]) + b[-98:]],
    ids=["cut", "empty", "one bit"],
)
def test_a_damaged_kernel_is_compiled_and_cached_again(tmp_path, pattern, harm):
    assert [was_loaded(), was_loaded()] == [False, True]
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(harm(file.read_bytes()))
    assert [was_loaded(), was_loaded()] == [False, True]


def test_a_kernel_that_cannot_be_saved_still_runs(monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [was_loaded(), was_loaded()] == [False, False]
