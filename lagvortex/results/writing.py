"""Writing a result as CF NetCDF or Zarr."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from dask.system import CPU_COUNT

from lagvortex._version import __version__
from lagvortex.errors import LagvortexError
from lagvortex.results.outputs import PathLike, atomic_output
from lagvortex.results.schema import TABLES, TIME_COLUMNS

_STANDARD_NAMES = {"degrees_east": "longitude", "degrees_north": "latitude"}
#: xarray would read these as timedelta. Their singulars are UDUNITS too, and stay numbers.
_PLURAL_UNITS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds")
_BLOCK_BYTES = 32 * 2**20


def write_result(result: xr.Dataset, path: PathLike, overwrite: bool = False) -> Path:
    """Write CF NetCDF or Zarr, by suffix. Lazy boundaries go through memory a block at a time."""
    with atomic_output(path, overwrite) as draft:
        write = _write_zarr if draft.suffix == ".zarr" else write_netcdf
        try:
            write(cf_encoded(result), draft)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise LagvortexError(f"Writing {path} failed ({error}). Is the disk full?") from error
    return Path(path).expanduser()


def cf_described(dataset: xr.Dataset) -> xr.Dataset:
    """Give a result or a table the attributes that CF asks for."""
    stored = dataset.drop_encoding().copy()
    history = f"Written by lagvortex {__version__}"
    stored.attrs = {"history": history, **dataset.attrs, "Conventions": "CF-1.10"}
    for name, variable in stored.variables.items():
        units = variable.attrs.get("units")
        if units in _PLURAL_UNITS:
            variable.attrs["units"] = units[:-1]
        if units in _STANDARD_NAMES and {"lon", "lat"} & set(str(name).split("_")):
            variable.attrs["standard_name"] = _STANDARD_NAMES[units]
        # It is a length, which CF would take for a position in those units.
        elif units in _STANDARD_NAMES:
            variable.attrs["units"] = "degree"
        if name in stored.dims:
            variable.encoding["_FillValue"] = None
    return stored


def cf_encoded(result: xr.Dataset) -> xr.Dataset:
    """Give a result CF's attributes, and turn its dates into numbers."""
    stored = cf_described(result)
    # xarray cannot tell the calendar of an empty column, but there is always a window.
    windows = result["window_time"].values
    if windows.dtype.kind in "MO":
        for name in set(TIME_COLUMNS.values()) & set(stored.variables):
            stored[name] = _as_seconds(stored[name].variable, windows)
    return stored


def _as_seconds(times: xr.Variable, windows: np.ndarray) -> xr.Variable:
    first = windows[0] if windows.size else np.datetime64("1970-01-01")
    if isinstance(first, np.datetime64):
        epoch, calendar = first.astype("datetime64[D]"), "proleptic_gregorian"
        date = str(epoch)
    elif not times.size:  # xarray fails to decode an empty column of a model calendar.
        return xr.Variable(times.dims, np.empty(0), times.attrs)
    else:
        epoch, calendar = first.replace(hour=0, minute=0, second=0, microsecond=0), first.calendar
        date = epoch.isoformat().partition("T")[0]
    codes, distinct = pd.factorize(times.values)
    seconds = np.array([pd.Timedelta(time - epoch).total_seconds() for time in distinct], float)
    attrs = {"standard_name": "time", "units": f"seconds since {date}", "calendar": calendar}
    return xr.Variable(times.dims, seconds[codes], {**times.attrs, **attrs})


def rows_per_block(variable: xr.Variable) -> int:
    row_bytes = variable.dtype.itemsize * int(np.prod(variable.shape[1:]))
    return max(_BLOCK_BYTES // max(row_bytes, 1), 1)


def _write_zarr(stored: xr.Dataset, path: Path) -> None:
    for name, variable in list(stored.data_vars.variables.items()):
        if variable.size and variable.ndim and variable.dims[0] in TABLES:
            chunks = dict.fromkeys(variable.dims, -1)
            chunks[variable.dims[0]] = rows_per_block(variable)
            stored[name] = variable.chunk(chunks) if variable.chunks else variable
            stored[name].encoding["chunks"] = (
                min(len(variable), rows_per_block(variable)),
                *variable.shape[1:],
            )
        elif variable.chunks:
            stored[name] = variable.compute()
    # After an error, Dask's shared threads would write on into the draft while it is removed.
    # Leaving this block waits for these.
    with ThreadPoolExecutor(CPU_COUNT) as pool, dask.config.set(pool=pool):
        # Format 2 has strings and consolidated metadata in its specification; 3 warns of both.
        stored.to_zarr(path, zarr_format=2, consolidated=True)


def write_netcdf(stored: xr.Dataset, path: Path) -> None:
    """Write a dataset that `cf_described` has prepared."""
    import netCDF4

    for name, variable in stored.variables.items():
        for key in variable.attrs.keys() & {"flag_values", "flag_masks"}:
            dtype = "i1" if variable.dtype == bool else variable.dtype
            variable.attrs[key] = np.asarray(variable.attrs[key], dtype)
        if name in stored.dims and variable.dtype.kind in "OUT":
            # CF's coordinates are numbers, so text is stored as a label.
            variable.encoding["dtype"] = "S1"
    # HDF5 allows one writer, so blocks are computed anywhere but written from this process.
    large = {
        str(name): variable
        for name, variable in stored.data_vars.variables.items()
        if variable.chunks and variable.ndim > 1 and variable.size and variable.dtype.kind == "f"
    }
    stored.drop_vars(large).compute().to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        for name, variable in large.items():
            dims = tuple(map(str, variable.dims))
            for dim, size in zip(dims, variable.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            target = file.createVariable(name, variable.dtype, dims, fill_value=False)
            target.setncatts(variable.attrs)
            rows = rows_per_block(variable)
            for first in range(0, len(variable), rows):
                target[first : first + rows] = variable[first : first + rows].values
