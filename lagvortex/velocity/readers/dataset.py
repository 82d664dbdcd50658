"""An xarray.Dataset: in memory, lazily opened, backed by Dask, or persisted on a cluster."""

import copy
import io
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any
from uuid import uuid4

import cloudpickle
import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.velocity.readers import handles
from lagvortex.velocity.readers.base import Index, Part, SourceVariable, Stored, is_grid_mapping
from lagvortex.velocity.readers.dask_graphs import computed, detached
from lagvortex.velocity.readers.packing import PACKING, Packing
from lagvortex.velocity.readers.remote import explained, retried

#: Attributes that xarray moves into a variable's encoding.
_MOVED = ("coordinates", "bounds", "scale_factor", "grid_mapping", "formula_terms")


class DatasetPart(Part):
    def __init__(self, dataset: xr.Dataset, label: str = "the dataset") -> None:
        # A token of the content would load every variable, used or not.
        self.label, self.token = label, uuid4().hex
        self._attributes = dataset.attrs
        self._variables = {str(name): variable for name, variable in dataset.variables.items()}
        #: Where a narrowed variable starts in the whole one.
        self._corner: tuple[int, ...] = ()
        #: What this was narrowed from. Its futures keep persisted chunks on the cluster.
        self._whole: Part | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_whole": None}

    def variables(self) -> dict[str, SourceVariable]:
        return {
            name: SourceVariable(
                tuple(map(str, variable.dims)),
                variable.shape,
                {key: variable.encoding[key] for key in _MOVED if key in variable.encoding}
                | ({"axis": "T"} if _holds_dates(variable) else {})
                | ({"units": "s"} if variable.dtype.kind == "m" else {})
                | variable.attrs,
                _chunks(variable),
            )
            for name, variable in self._variables.items()
            if variable.dtype.kind in "iufmb"
            or _holds_dates(variable)
            or is_grid_mapping(variable.attrs)
        }

    def attributes(self) -> Mapping[str, Any]:
        return self._attributes

    def stored(self, name: str, index: Index) -> Stored:
        variable = self._variables[name]
        if getattr(variable.dtype, "tz", None):
            return Stored(variable.to_index().tz_convert(None).to_numpy())
        # Always a slice, or else xarray would keep what is read in the user's dataset.
        box = variable[self._own(index) or ...]
        try:
            numbers = retried(lambda: _loaded(box))
        except LagvortexError:
            raise
        except Exception as error:  # of whichever library reads for xarray
            raise explained(self.label, error) or LagvortexError(
                f"Reading '{name}' of {self.label} failed ({type(error).__name__}: {error}). "
                "Check that xarray itself can load it."
            ) from error
        return Stored(numbers, _packing(variable) if numbers.dtype.kind in "iuf" else Packing())

    def narrowed(self, name: str, index: Index) -> Part:
        box = tuple(each if isinstance(each, slice) else slice(each, each + 1) for each in index)
        variable = self._variables[name][self._own(box)]
        if variable.chunks is not None:
            variable.data = detached(variable.data)
        part = copy.copy(self)
        part._variables, part._whole = {name: variable}, self
        part._corner = tuple(each.start or 0 for each in box)
        return part

    def _own(self, index: Index) -> Index:
        return tuple(map(_moved, index, self._corner)) if self._corner else index


def _moved(wanted: slice | int, first: int) -> slice | int:
    if not first:
        return wanted
    if isinstance(wanted, slice):
        return slice(wanted.start - first, wanted.stop - first)
    return wanted - first


def _holds_dates(variable: xr.Variable) -> bool:
    """Of objects, only times and their bounds are looked at."""
    if variable.dtype.kind == "O" and variable.ndim <= 2 and variable.size:
        return hasattr(_loaded(variable[(0,) * variable.ndim]).item(), "calendar")
    return variable.dtype.kind == "M"


def _chunks(variable: xr.Variable) -> list[int] | None:
    """The file's own, as long as the variable is still read from it."""
    sides = variable.encoding.get("preferred_chunks")
    if not sides or getattr(variable, "_in_memory", False):
        return None
    return [int(np.max(sides.get(dim, 1))) for dim in variable.dims]


def _packing(variable: xr.Variable) -> Packing:
    """What xarray has left to do. It never applies the valid range or NetCDF's default fill."""
    encoding = variable.encoding
    netcdf = "original_shape" in encoding
    on_disk = np.dtype(encoding.get("dtype", variable.dtype))
    applied = {name: encoding[name] for name in PACKING if name in encoding}
    if variable.dtype.kind != "f" or "source" not in encoding or not applied:
        return Packing.of(variable.attrs, variable.dtype, netcdf)
    if on_disk.kind == "f" and not applied.keys() & {"scale_factor", "add_offset"}:
        return Packing.of(applied | variable.attrs, on_disk, netcdf)  # fills of another precision
    applied |= dict.fromkeys(applied.keys() & {"_FillValue", "missing_value"}, ())
    packing = Packing.of(applied | variable.attrs, on_disk, netcdf)
    if on_disk.kind in "iu":
        return replace(packing, scaled=True)
    # Scaling has rounded the default fill, which lies above every value.
    ends = packing.low, min(packing.high, *(0.999 * fill for fill in packing.fills), np.inf)
    low, high = sorted(end * packing.scale + packing.offset for end in ends)
    return Packing(low=low, high=high)


def _loaded(box: xr.Variable) -> Any:
    """Reading opens the files behind a variable, and HDF5 locks them until they are closed."""
    if getattr(box, "_in_memory", False):
        return box.values
    if box.chunks is not None:
        box = box.copy(deep=False, data=detached(box.data))
    files = _FileFinder.files_of(box)
    with handles.undisturbed() if files else nullcontext():
        try:
            return box.values if box.chunks is None else np.asarray(computed(box.data))
        finally:
            for file in files:
                file.close()  # xarray opens it again when it is next needed


class _FileFinder(cloudpickle.Pickler):
    """xarray does not tell which files a variable reads, but pickling visits them all."""

    files: list[Any]

    @classmethod
    def files_of(cls, variable: xr.Variable) -> list[Any]:
        finder = cls(io.BytesIO())
        finder.files = []
        with suppress(Exception):  # what cannot be pickled can still be read here
            finder.dump(variable)
        return finder.files

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, xr.backends.CachingFileManager):
            self.files.append(thing)
        return 0 if isinstance(thing, xr.backends.CachingFileManager | np.ndarray) else None
