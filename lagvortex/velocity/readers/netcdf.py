"""NetCDF through its own library, which opens an archive's files twice as fast as xarray."""

import os
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from typing import Any, TypeVar
from uuid import uuid4

import netCDF4
import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.memory_cache import reuse_freed_memory
from lagvortex.velocity.readers.base import (
    Index,
    RawValues,
    SourcePart,
    SourceVariable,
    digest,
    is_grid_mapping,
    library_lock,
)
from lagvortex.velocity.readers.classic import checked_extents, require_size
from lagvortex.velocity.readers.failures import NETCDF_MARKS, lock_trouble, not_netcdf, opened_file
from lagvortex.velocity.readers.packing import Packing
from lagvortex.velocity.readers.remote import DAMAGED, explaining, with_retries

T = TypeVar("T")

#: A file of fewer bytes has no chunk that takes long to unpack.
_SMALL_FILE = 2**18
#: This process's open files, by their parts' tokens.
_files: dict[str, Any] = {}


class NetCDFPart(SourcePart):
    """A file or an address that opens as a `netCDF4.Dataset`, or as something like one."""

    read_ahead = 128
    _failure = "cannot be read as NetCDF", DAMAGED

    def __init__(
        self, address: str, group: str | None = None, options: Mapping[str, Any] | None = None
    ) -> None:
        self.label, self.group, self.options = address, group, dict(options or {})
        self.token = uuid4().hex  # What comes through fsspec may have changed unnoticed.

    @abstractmethod
    def _open(self) -> Any: ...

    def variables(self) -> dict[str, SourceVariable]:
        return self._with_file(
            lambda file: {
                name: SourceVariable(
                    each.dimensions, each.shape, self._attrs(each), self._chunks(each)
                )
                for name, each in _in_scope(file).items()
                if getattr(each.dtype, "kind", "S") in "iuf" or is_grid_mapping(self._attrs(each))
            }
        )

    def attributes(self) -> Mapping[str, Any]:
        return self._with_file(self._attrs)

    def groups(self) -> list[str]:
        def below(group: Any, path: str) -> Iterator[str]:
            for name, child in group.groups.items():
                if any(each.ndim > 1 for each in child.variables.values()):
                    yield path + name
                yield from below(child, f"{path}{name}/")

        return self._with_file(lambda file: list(below(file, "")))

    def stored(self, name: str, index: Index) -> RawValues:
        def read(file: Any) -> RawValues:
            if (variable := _in_scope(file).get(name)) is None:
                raise LagvortexError(f"{self.label} lacks '{name}', which the other files have.")
            numbers = np.asarray(self._numbers(variable, index))
            return RawValues(numbers, Packing.of(self._attrs(variable), numbers.dtype, netcdf=True))

        return self._with_file(read)

    def release(self) -> None:
        with library_lock(), _xarray_lock():
            if self.token in _files:
                _files.pop(self.token).close()

    def _attrs(self, owner: Any) -> Mapping[str, Any]:
        return owner.__dict__

    def _chunks(self, variable: Any) -> list[int] | None:
        """Treat every variable as chunked, so that the cache keeps what was fetched."""
        return [1] * len(variable.shape)

    def _numbers(self, variable: Any, index: Index) -> Any:
        variable.set_auto_maskandscale(False)
        return variable[index or ...]

    def _with_file(self, use: Callable[[Any], T]) -> T:
        def attempt() -> T:
            try:
                with library_lock(), _xarray_lock():
                    if self.token not in _files:
                        _files[self.token] = self._open()
                    return use(self._in_group(_files[self.token]))
            except BaseException:
                self.release()  # The next try opens it anew.
                raise

        with explaining(self.label, *self._failure):
            return with_retries(attempt)

    def _in_group(self, file: Any) -> Any:
        try:
            return file[self.group] if self.group else file
        except LookupError:
            raise LagvortexError(f"{self.label} has no group '{self.group}'.") from None


def _xarray_lock() -> Any:
    """Return the lock with which xarray guards NetCDF and HDF5, if xarray has been imported."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    return getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext())


def _in_scope(group: Any) -> Mapping[str, Any]:
    """Return a group's variables. By CF (2.7), its coordinates may be in the groups above it."""
    if group.parent is None:
        return group.variables
    above = {name: each for name, each in _in_scope(group.parent).items() if each.ndim <= 2}
    return {**above, **group.variables}


class NetCDFFile(NetCDFPart):
    #: Opening a file costs as much as reading a box of this side.
    read_ahead = 256

    def __init__(self, path: str, group: str | None = None) -> None:
        status = os.stat(path)
        self.label, self.group, self.size = path, group, status.st_size
        self.token = digest(path, group, status.st_size, status.st_mtime_ns)

    def variables(self) -> dict[str, SourceVariable]:
        with opened_file(self.label) as file:
            checked_extents(file, self.label)
        return super().variables()

    def stored(self, name: str, index: Index) -> RawValues:
        if len(index) > 1 and self.size > _SMALL_FILE:
            from lagvortex.velocity.readers.deflated import read_deflated  # It imports h5py.

            if values := read_deflated(self.label, f"{self.group or ''}/{name}", index):
                return values
        return super().stored(name, index)

    def _open(self) -> Any:
        reuse_freed_memory()  # The library copies each file's first 4 MiB, to tell its format.
        try:
            # The library reads zeros past the end of a classic file that has shrunk since.
            require_size(self.label, os.path.getsize(self.label), self.size)
            return netCDF4.Dataset(self.label)
        except OSError:
            with opened_file(self.label) as file:
                if not (start := file.read(512)).startswith(NETCDF_MARKS):
                    raise not_netcdf(self.label, start) from None
                if trouble := lock_trouble(file):
                    raise LagvortexError(f"{self.label} {trouble}") from None
            raise

    def _chunks(self, variable: Any) -> list[int] | None:
        """Treat a file of one map as chunked, so that the cache spares opening it again."""
        if isinstance(chunks := variable.chunking(), list):
            return chunks
        return [1] * variable.ndim if sum(side > 1 for side in variable.shape) == 2 else None
