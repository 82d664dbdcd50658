"""Numba's cache of compiled code, made safe against damaged files and a full disk.

Numba fails on a file that is cut, and would run code in which a bit has changed. These classes
are not public, so tests/test_kernel_cache.py fails if they change.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


class _CheckedFiles(IndexDataCacheFile):
    def _dump(self, obj: Any) -> bytes:
        content = super()._dump(obj)
        return content + _checksum(content)  # Unpickling ignores what follows the pickle.

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        return pickle.loads(content) if content[-4:] == _checksum(content[:-4]) else None

    def _load_index(self) -> Any:
        try:
            with open(self._index_path, "rb") as file:
                pickle.load(file)  # Numba's version comes first, and has no checksum.
                content = file.read()
            return super()._load_index() if content[-4:] == _checksum(content[:-4]) else {}
        except Exception:  # Unpickling raises many kinds.
            return {}


class CheckedCache(FunctionCache):
    """A kernel that cannot be loaded is compiled again, and one that cannot be saved still runs."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
