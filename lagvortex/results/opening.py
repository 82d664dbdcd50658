"""Opening a result lazily, in today's format, whichever version wrote it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.backfill import backfilled
from lagvortex.results.levels import with_own_levels
from lagvortex.results.outputs import PathLike
from lagvortex.results.schema import FORMAT_VERSION, WORK
from lagvortex.results.windows import record_missing
from lagvortex.results.writing import rows_per_block
from lagvortex.results.xarray_cuts import (
    has_all_rows,
    mark_uncut,
    with_schema_shapes,
    without_orphan_rows,
)

#: `_MIGRATIONS[n]` turns format n into format n + 1, lazily.
_MIGRATIONS: dict[int, Callable[[xr.Dataset], xr.Dataset]] = {}
#: These are loaded at once, since statistics need them in order to build their graphs.
_EAGER = ("window_time", "window_search_version", "window_searched_area")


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

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> path = lagvortex.export(result, "eddies.nc", overwrite=True)
    >>> lagvortex.open_result(path).radius.units
    'km'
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
    filled = bool(result.sizes.get("window")) and "vortex" in result.dims and "time" in result
    whole = filled and has_all_rows(result)
    for name, variable in list(result.data_vars.variables.items()):
        if name in _EAGER:
            variable.load()
        elif variable.ndim and variable.size:
            result[name] = _in_blocks(variable, str(name))
    for older in range(version, FORMAT_VERSION):
        result = _MIGRATIONS[older](result).assign_attrs(format_version=older + 1)
    if filled and (path / WORK).is_dir():
        record_missing(result, path)
    return backfilled(mark_uncut(result) if whole else result)


def _in_blocks(variable: xr.Variable, name: str) -> xr.Variable:
    """Chunk a variable for Dask, by many stored chunks at a time,
    as one each would be too many tasks.
    """
    stored_rows = (variable.encoding.get("chunks") or (1,))[0]
    rows = max(rows_per_block(variable) // stored_rows, 1) * stored_rows
    chunks = {**dict.fromkeys(variable.dims, -1), variable.dims[0]: rows}
    # The name is new each time, as the same path may hold another result later.
    return variable.chunk(chunks, name=f"result-{name}-{os.urandom(8).hex()}")


def as_result(result: xr.Dataset | PathLike) -> xr.Dataset:
    """Open or check a result, and restore its shape if the user has cut it with xarray."""
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if not isinstance(result, xr.Dataset) or "geometry" not in result.attrs:
        raise LagvortexError(
            "This is not a lagvortex result: it lacks the attribute 'geometry'. "
            "Give the output of detect, census or open_result, or its path."
        )
    if not result.variables:
        raise LagvortexError("This census has no finished window yet. Run it, or wait for it.")
    needed = ("time", "window_time", *(("depth", "level") if "levels" in result.attrs else ()))
    if lacking := [name for name in needed if name not in result.variables]:
        raise LagvortexError(
            f"This dataset lacks the variable '{lacking[0]}'. Give a whole result, "
            "or a part of one from lagvortex.select."
        )
    if not result["time"].ndim:
        raise LagvortexError(
            "This dataset has no dimension 'vortex'. Give a result, "
            "and select one vortex with a list, as in result.isel(vortex=[0])."
        )
    result = with_schema_shapes(result)
    if not result.sizes["window"]:
        raise LagvortexError(
            "This census has no finished window yet, or none was selected. "
            "Run it, or choose windows with lagvortex.select."
        )
    return without_orphan_rows(with_own_levels(result))
