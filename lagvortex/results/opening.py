"""Opening a result lazily, in today's format, whichever version wrote it."""

from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.inputs import note_input
from lagvortex.results.backends import checked_reading, lazy_variable, open_stored
from lagvortex.results.coordinates import with_coordinates, without_coordinates
from lagvortex.results.levels import with_remaining_levels
from lagvortex.results.locations import PathLike, explained, is_remote, located, names_a_result
from lagvortex.results.migrate import migrated
from lagvortex.results.schema import FORMAT_VERSION
from lagvortex.results.windows import record_missing
from lagvortex.results.xarray_cuts import with_schema_shapes, without_orphan_rows

#: These are loaded at once, since statistics need them in order to build their graphs.
_EAGER = ("window_time", "window_search_version", "window_searched_area", "step_count")


def open_result(path: PathLike) -> xr.Dataset:
    """Open the output of a detection or a census, lazily.

    Parameters
    ----------
    path : str or path
        A NetCDF file or Zarr store that lagvortex wrote, or its address, such as ``s3://...``.

    Returns
    -------
    xarray.Dataset
        In today's format (docs/output.md), whichever version wrote it. `time`, `lon`, `lat`,
        `track` and `polarity` are coordinates. A vortex's other values are read on first use, and
        its curves are Dask arrays. Reading a damaged part raises a `LagvortexError`.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> path = lagvortex.export(result, "eddies.nc", overwrite=True)
    >>> lagvortex.open_result(path).radius.units
    'km'
    """
    path = located(path)
    note_input(path)
    with explained(path):
        return _open(path)


def _open(path: Path) -> xr.Dataset:
    not_a_result = LagvortexError(
        f"{path} is not a lagvortex result, or is damaged. "
        "Give the .nc or .zarr output of `lagvortex detect` or `lagvortex census`."
    )
    result, tables = open_stored(path, not_a_result)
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
    close, result = result.close, without_coordinates(result)  # xarray may have saved them.
    filled = bool(result.sizes.get("window")) and "vortex" in result.dims and "time" in result
    with checked_reading(path, "the table of windows"):
        for name in result.variables.keys() & _EAGER:
            result.variables[name].load()
    # They are replaced together, since xarray aligns all variables at each assignment.
    result.update(
        {
            name: lazy_variable(variable, str(name), path)
            for name, variable in result.data_vars.variables.items()
            if variable.ndim and variable.size and name not in _EAGER
        }
    )
    if filled and tables and tables.is_census:
        record_missing(result, tables)
    result.encoding["source"] = str(path if is_remote(path) else path.absolute())
    result = with_coordinates(migrated(result))
    result.set_close(close)
    return result


def as_result(result: xr.Dataset | PathLike) -> xr.Dataset:
    """Open or check a result, and give it the shape of a stored one, whatever xarray did to it."""
    if names_a_result(result):
        result = open_result(cast(PathLike, result))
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
            "This dataset has no dimension 'vortex', as only one was chosen. Choose it with "
            "lagvortex.select, or with a list, as in result.isel(vortex=[0])."
        )
    result = migrated(with_schema_shapes(result))
    if not result.sizes["window"]:
        raise LagvortexError(
            "This census has no finished window yet, or none was selected. "
            "Run it, or choose windows with lagvortex.select."
        )
    return without_orphan_rows(with_remaining_levels(result))
