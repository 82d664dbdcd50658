"""How kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from lagvortex.cache import cache_path
from lagvortex.kernels.disk_cache import CheckedCache

# Fused multiply-add only: NaN marks an invalid particle, so it must survive.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


@cache
def _cache_folder() -> str | None:
    """Return a writable folder for these sources on this CPU, or None.

    Numba's own index misses edits to a callee's file, and can mix up the code of two CPU
    types that compile at once into a shared home folder.
    """
    digest = hashlib.sha256(binding.get_host_cpu_features().flatten().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or cache_path()
    folder = Path(root, "kernels", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls. It is cached wherever a cache can be written."""
    folder = _cache_folder()
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
    compiled = numba.njit(**_OPTIONS | options)(function)
    try:
        if folder:
            with suppress(RuntimeError):  # Numba finds no folder in which it can make a file.
                compiled._cache = CheckedCache(function)
    finally:
        config.CACHE_DIR = before
    return compiled


def unfused_kernel(function: Callable[..., Any]) -> Any:
    """Do as `kernel`, but round every product as NumPy does, and so alike on any CPU."""
    return kernel(function, fastmath=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    bare: dict[str, Any] = {
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "forceinline": True,
    }
    return numba.njit(**bare, **_OPTIONS)(function)
