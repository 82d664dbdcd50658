"""Opens a stored result with xarray, so that reading a damaged part fails with the true cause."""

import atexit
import mmap
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from xarray.core import indexing

from lagvortex.errors import LagvortexError
from lagvortex.results.locations import is_remote
from lagvortex.results.schema import WORK
from lagvortex.results.store.commit import COMMIT
from lagvortex.results.store.disk import damaged
from lagvortex.results.store.tables import Tables
from lagvortex.results.writing import rows_per_block
from lagvortex.velocity.readers.base import library_lock
from lagvortex.velocity.readers.failures import HDF5_MARK, lock_trouble
from lagvortex.velocity.readers.remote import with_retries

#: Only what xarray itself wrote as a duration is read as one. Our own days stay numbers.
_DURATIONS = xr.coders.CFTimedeltaCoder(decode_via_units=False)
_OPTIONS: dict[str, Any] = {"decode_timedelta": _DURATIONS, "cache": False}


def open_stored(path: Path, not_a_result: LagvortexError) -> tuple[xr.Dataset, Tables | None]:
    """Open NetCDF or Zarr. A consolidated group also gives the commit that is read."""
    local = _downloaded(path) if is_remote(path) and path.suffix.lower() == ".nc" else path
    tables = commit if local is path and (commit := Tables(path)).metadata else None
    if tables is None and not local.exists():
        keys = ", and that your keys may read it" * is_remote(path)
        raise LagvortexError(f"There is no result at {path}. Check the path{keys}.")
    if tables is None and (local / WORK).is_dir() and (local / "window_time").is_dir():
        raise damaged(path, COMMIT, "is missing")
    if tables is None and is_remote(local) and local.is_file():
        local = _downloaded(path)
    try:
        if tables is None and local.is_file():
            return _open_netcdf(local.absolute()), None
        store = _zarr_store(path, tables)
        return xr.open_dataset(store, engine="zarr", consolidated=bool(tables), **_OPTIONS), tables
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, AttributeError) as error:
        if isinstance(error.__cause__, LagvortexError):  # xarray reads the ends of time columns.
            raise error.__cause__ from None
        if local.is_file():
            with local.open("rb") as file:
                if file.read(len(HDF5_MARK)) == HDF5_MARK and (trouble := lock_trouble(file)):
                    raise LagvortexError(f"{path} {trouble}") from None
        raise not_a_result from error


def _open_netcdf(path: Path) -> xr.Dataset:
    """Open a file. One with an axis of text is mapped into memory, where no other handle shares it.

    HDF5 crashes if such a file is open twice, one handle is closed, and it is opened again.
    """
    has_text_axis = False
    with suppress(OSError, ValueError), library_lock(), _mapped(path) as file:
        axes = file.dimensions.keys() & file.variables.keys()
        has_text_axis = any(file[name].dtype is str for name in axes)
    if has_text_axis:
        store = xr.backends.NetCDF4DataStore(xr.backends.CachingFileManager(_mapped, path))
        return xr.open_dataset(store, **_OPTIONS)
    return xr.open_dataset(path, engine="netcdf4", **_OPTIONS)


def _mapped(path: Path) -> Any:
    import netCDF4

    with path.open("rb") as file:
        memory: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(path, memory=memory)


def _zarr_store(path: Any, tables: Tables | None) -> Any:
    from lagvortex.results.store.checked_zarr import CommitStore
    from lagvortex.velocity.readers.zarr_keys import checked_store

    if tables:
        return CommitStore(tables)
    return checked_store(str(path), path.storage_options if is_remote(path) else {})


def _downloaded(address: Any) -> Path:
    """Fetch a file whole, since the NetCDF library reads only local ones."""
    folder = tempfile.mkdtemp(prefix="lagvortex-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, "result.nc")
    with suppress(FileNotFoundError):
        with_retries(lambda: address.fs.get_file(address.path, str(copy)))
    return copy


class _StoredValues:
    """A lazy variable as Dask reads it."""

    def __init__(self, variable: xr.Variable, name: str, path: Path) -> None:
        self._variable, self._name, self._path = variable, name, path
        self.shape, self.dtype, self.ndim = variable.shape, variable.dtype, variable.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        with checked_reading(self._path, f"the variable {self._name}"):
            return self._variable[index].values


class _StoredColumn(xr.backends.BackendArray):
    """A column that is read whole on first use, since `groupby` asks for it piecemeal."""

    def __init__(self, stored: _StoredValues) -> None:
        self._stored, self.shape, self.dtype = stored, stored.shape, stored.dtype

    @cached_property
    def _values(self) -> np.ndarray:
        return self._stored[:]

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.array(self._values[key])


def lazy_variable(variable: xr.Variable, name: str, path: Path) -> xr.Variable:
    """Make a stored variable lazy, with Dask unless it is a column of `vortex`."""
    stored = _StoredValues(variable, name, path)
    if variable.dims == ("vortex",):  # Under Dask, xarray refuses masks, medians and `item`.
        column: Any = indexing.LazilyIndexedArray(_StoredColumn(stored))
        writable: Any = indexing.CopyOnWriteArray(column)
        return variable.copy(deep=False, data=writable)
    # A task takes many stored chunks, or there would be too many.
    stored_rows = (variable.encoding.get("chunks") or (1,))[0]
    rows = max(rows_per_block(variable) // stored_rows, 1) * stored_rows
    chunks = rows, *variable.shape[1:]
    # The name is new each time, as the same path may hold another result later.
    token, meta = f"result-{name}-{os.urandom(8).hex()}", np.empty(0, variable.dtype)
    values = da.from_array(stored, chunks, token, meta=meta)
    return variable.copy(deep=False, data=values)


@contextmanager
def checked_reading(path: Path, what: str) -> Iterator[None]:
    """Explain a checksum that fails in the NetCDF library, which says only "HDF error"."""
    try:
        yield
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise damaged(path, what, "is changed") from None
