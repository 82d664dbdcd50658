"""This process's open NetCDF files, used by one thread at a time. A read closes them as it ends."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

_lock = threading.RLock()
_files: dict[str, Any] = {}


@contextmanager
def library_lock() -> Iterator[None]:
    """Hold this round every call into NetCDF or HDF5, which are not thread safe.

    h5py holds its lock while it waits for fsspec's thread. If that thread collected an object of
    h5py's as garbage, it would wait for the lock in turn, for ever.
    """
    with _lock:
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


@contextmanager
def _both_locks() -> Iterator[None]:
    """Also take the lock with which xarray guards those libraries, if xarray has been imported."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    with library_lock(), getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext()):
        yield


@contextmanager
def opened(key: str, open_file: Callable[[], Any]) -> Iterator[Any]:
    """Yield the open file, with the libraries locked. After an error, it is opened anew."""
    try:
        with _both_locks():
            if key not in _files:
                _files[key] = open_file()
            yield _files[key]
    except BaseException:
        close(key)
        raise


def close(key: str) -> None:
    with _both_locks():
        if key in _files:
            _files.pop(key).close()
