"""Result files: checking an output, writing it all or not at all, and opening it again."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from dask.system import CPU_COUNT

from lagvortex.errors import LagvortexError
from lagvortex.results.schema import FORMAT_VERSION, TABLES, VARIABLES

PathLike = str | os.PathLike[str]

RESULT_SUFFIXES = (".nc", ".zarr")

#: `_MIGRATIONS[n]` turns format n into format n + 1, lazily.
_MIGRATIONS: dict[int, Callable[[xr.Dataset], xr.Dataset]] = {}

_TIME_NAMES = tuple(variable.name for variable in VARIABLES if variable.dtype == "time")
_STANDARD_NAMES = {"degrees_east": "longitude", "degrees_north": "latitude"}
#: xarray would read these as timedelta. Their singulars are UDUNITS too, and stay numbers.
_PLURAL_UNITS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds")
_BLOCK_BYTES = 32 * 2**20


def check_output(
    path: PathLike, overwrite: bool = False, suffixes: Sequence[str] = RESULT_SUFFIXES
) -> Path:
    """Refuse, before any long work, an output that could not or must not be written."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise LagvortexError(
            f"The suffix of {path} picks its format. End it with one of: {', '.join(suffixes)}."
        )
    if not path.parent.is_dir():
        raise LagvortexError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise LagvortexError(f"The folder {path.parent} is not writable. Choose another output.")
    if path.is_dir():
        attrs = _zarr_attrs(path)
        if "format_version" not in attrs or "geometry" not in attrs:
            raise LagvortexError(
                f"{path} is a folder that holds no lagvortex result, so it is never overwritten. "
                "Choose another output."
            )
        if "every" in attrs:
            raise LagvortexError(
                f"{path} holds a census, which is never overwritten. "
                "Choose another output, or delete it yourself."
            )
    if os.path.lexists(path) and not overwrite:
        raise LagvortexError(
            f"{path} exists. Choose another output, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    return path


def _zarr_attrs(folder: Path) -> dict[str, Any]:
    """The root attributes in either Zarr format; none if the folder is something else."""
    try:
        if (folder / "zarr.json").exists():
            return dict(json.loads((folder / "zarr.json").read_text())["attributes"])
        return dict(json.loads((folder / ".zattrs").read_text()))
    except (OSError, ValueError, KeyError, TypeError):
        return {}


@contextmanager
def atomic_output(
    path: PathLike, overwrite: bool = False, suffixes: Sequence[str] = RESULT_SUFFIXES
) -> Iterator[Path]:
    """A draft path to write a file or folder to. It becomes `path` only if the block succeeds."""
    path = check_output(path, overwrite, suffixes)
    # Beside the output, because a rename is atomic only within one file system.
    scratch = Path(tempfile.mkdtemp(prefix=".lagvortex-", suffix=".part", dir=path.parent))
    draft, previous = scratch / f"draft{path.suffix.lower()}", scratch / "previous"
    try:
        yield draft
        check_output(path, overwrite, suffixes)  # another run may have written it meanwhile
        if os.path.lexists(path) and (path.is_dir() or draft.is_dir()):
            path.rename(previous)  # a rename cannot replace a folder
        draft.replace(path)
    finally:
        if os.path.lexists(previous) and not os.path.lexists(path):
            previous.rename(path)
        shutil.rmtree(scratch, ignore_errors=True)


def write_result(result: xr.Dataset, path: PathLike, overwrite: bool = False) -> Path:
    """Write CF NetCDF or Zarr, by suffix. Lazy boundaries go through memory a block at a time."""
    with atomic_output(path, overwrite) as draft:
        write = _write_zarr if draft.suffix == ".zarr" else _write_netcdf
        try:
            write(cf_encoded(result), draft)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise LagvortexError(f"Writing {path} failed ({error}). Is the disk full?") from error
    return Path(path).expanduser()


def cf_encoded(result: xr.Dataset) -> xr.Dataset:
    """The result with CF attributes, and with dates as numbers."""
    stored = result.drop_encoding().copy()
    stored.attrs = {**result.attrs, "Conventions": "CF-1.10"}
    for variable in stored.variables.values():
        units = variable.attrs.get("units")
        if units in _PLURAL_UNITS:
            variable.attrs["units"] = units[:-1]
        if units in _STANDARD_NAMES and variable.dims == ("vortex",):
            variable.attrs["standard_name"] = _STANDARD_NAMES[units]
    # xarray cannot tell the calendar of an empty column, but there is always a window.
    windows = result["window_time"].values
    if windows.dtype.kind in "MO":
        for name in set(_TIME_NAMES) & set(stored.variables):
            stored[name] = _as_seconds(stored[name].variable, windows)
    return stored


def _as_seconds(times: xr.Variable, windows: np.ndarray) -> xr.Variable:
    first = windows[0] if windows.size else np.datetime64("1970-01-01")
    if isinstance(first, np.datetime64):
        epoch, calendar = first.astype("datetime64[D]"), "proleptic_gregorian"
        date = str(epoch)
    elif not times.size:  # xarray fails to decode an empty column of a model calendar
        return xr.Variable(times.dims, np.empty(0), times.attrs)
    else:
        epoch, calendar = first.replace(hour=0, minute=0, second=0, microsecond=0), first.calendar
        date = epoch.isoformat().partition("T")[0]
    codes, distinct = pd.factorize(times.values)
    seconds = np.array([pd.Timedelta(time - epoch).total_seconds() for time in distinct], float)
    attrs = {"standard_name": "time", "units": f"seconds since {date}", "calendar": calendar}
    return xr.Variable(times.dims, seconds[codes], {**times.attrs, **attrs})


def _rows_per_block(variable: xr.Variable) -> int:
    row_bytes = variable.dtype.itemsize * int(np.prod(variable.shape[1:]))
    return max(_BLOCK_BYTES // max(row_bytes, 1), 1)


def _write_zarr(stored: xr.Dataset, path: Path) -> None:
    for name, variable in list(stored.data_vars.variables.items()):
        if variable.size and variable.ndim and variable.dims[0] in TABLES:
            chunks = dict.fromkeys(variable.dims, -1)
            chunks[variable.dims[0]] = _rows_per_block(variable)
            stored[name] = variable.chunk(chunks) if variable.chunks else variable
            stored[name].encoding["chunks"] = (
                min(len(variable), _rows_per_block(variable)),
                *variable.shape[1:],
            )
        elif variable.chunks:
            stored[name] = variable.compute()
    # After an error, Dask's shared threads would write on into the draft while it is removed.
    # Leaving this block waits for these.
    with ThreadPoolExecutor(CPU_COUNT) as pool, dask.config.set(pool=pool):
        # Format 2 has strings and consolidated metadata in its specification; 3 warns of both.
        stored.to_zarr(path, zarr_format=2, consolidated=True)


def _write_netcdf(stored: xr.Dataset, path: Path) -> None:
    import netCDF4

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
            rows = _rows_per_block(variable)
            for first in range(0, len(variable), rows):
                target[first : first + rows] = variable[first : first + rows].values


def open_result(path: PathLike) -> xr.Dataset:
    """Open the output of a detection or a census, lazily.

    Parameters
    ----------
    path : str or path
        A NetCDF file or Zarr store that lagvortex wrote.

    Returns
    -------
    xarray.Dataset
        Backed by Dask, in today's format (docs/output.md), whichever version wrote it.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise LagvortexError(f"There is no result at {path}. Check the path.")
    not_a_result = LagvortexError(
        f"{path} is not a lagvortex result, or is damaged. "
        "Give the .nc or .zarr output of `lagvortex detect` or `lagvortex census`."
    )
    options: dict[str, Any] = {"engine": "netcdf4"}
    if path.is_dir():
        # A running census commits by replacing `.zmetadata`; the arrays' own may lag behind.
        options = {"engine": "zarr", "consolidated": (path / ".zmetadata").exists()}
    try:
        result = xr.open_dataset(path, decode_timedelta=False, cache=False, **options)
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError) as error:
        raise not_a_result from error
    version = result.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "geometry" not in result.attrs:
        result.close()
        raise not_a_result
    if version > FORMAT_VERSION:
        result.close()
        raise LagvortexError(
            f"{path} has format version {version}, and this lagvortex reads up to "
            f"{FORMAT_VERSION}. Upgrade lagvortex."
        )
    for name, variable in list(result.data_vars.variables.items()):
        if name == "window_time":  # labels, which statistics need in order to stay lazy
            variable.load()
        elif variable.ndim and variable.size:
            result[name] = _in_blocks(variable, str(name))
    for older in range(version, FORMAT_VERSION):
        result = _MIGRATIONS[older](result).assign_attrs(format_version=older + 1)
    return result


def _in_blocks(variable: xr.Variable, name: str) -> xr.Variable:
    """Dask chunks of many whole stored chunks: a census stores small ones, too many for tasks."""
    stored_rows = (variable.encoding.get("chunks") or (1,))[0]
    rows = max(_rows_per_block(variable) // stored_rows, 1) * stored_rows
    chunks = {**dict.fromkeys(variable.dims, -1), variable.dims[0]: rows}
    # A fresh name each time, as the same path may hold another result later.
    return variable.chunk(chunks, name=f"result-{name}-{os.urandom(8).hex()}")


def as_result(result: xr.Dataset | PathLike) -> xr.Dataset:
    """A result from itself or from its path."""
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if not isinstance(result, xr.Dataset) or "geometry" not in result.attrs:
        raise LagvortexError(
            "This is not a lagvortex result: it lacks the attribute 'geometry'. "
            "Give the output of detect, census or open_result, or its path."
        )
    if not result.variables or result.sizes.get("window") == 0:
        raise LagvortexError("This census has no finished window yet. Run it, or wait for it.")
    if "vortex" not in result.dims:
        raise LagvortexError(
            "This dataset has no dimension 'vortex'. Give a result, "
            "and select one vortex with a list, as in result.isel(vortex=[0])."
        )
    return result
