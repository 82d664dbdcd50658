"""Coherent transport: the water, heat and salt that vortices carry through a section."""

import re
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import SECONDS_PER_DAY, Array, Indices
from lagvortex.results import times
from lagvortex.results.accessors import periods_of, positions, require_followed, track_ids
from lagvortex.results.locations import PathLike
from lagvortex.results.schema import geometry_of
from lagvortex.results.sizes import is_cut
from lagvortex.results.timeline import centres_at
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import covered_spans, part_attributes
from lagvortex.results.xarray_cuts import require_rates
from lagvortex.stats.binning import described
from lagvortex.stats.carried_water import MEASURED, carried_water, deepest
from lagvortex.stats.crossings import crossings
from lagvortex.stats.section_search import searched_share
from lagvortex.stats.tracer import Tracer
from lagvortex.stats.transect import Transect

DENSITY = 1025.0  # kg m-3
HEAT_CAPACITY = 3992.0  # J kg-1 K-1
REFERENCE_TEMPERATURE = "0 °C"

#: For each field: the transport's name and unit, and that unit's worth of 1 Sv times 1 of field.
_CARRIED = {
    "temperature": ("heat", "TW", 1e6 * DENSITY * HEAT_CAPACITY / 1e12),
    "salinity": ("salt", "kg s-1", 1e6 * DENSITY / 1e3),
}
#: They are written in lower case, without spaces and underscores.
_KNOWN_UNITS = {
    "temperature": r"(°|deg(rees?)?)?(c|k|celsius|kelvin)",
    "salinity": r"psu|pss-?(78)?|ppt|1|1e-0?3|0\.001|g/kg|gkg-1",
}


def transport(
    result: xr.Dataset | PathLike,
    section: Any,
    depth: float | str,
    *,
    temperature: xr.DataArray | None = None,
    salinity: xr.DataArray | None = None,
    tracer: xr.DataArray | None = None,
) -> xr.Dataset:
    """Compute the mean transport by coherent vortices through a section.

    An eddy carries its area times `depth` across when its centre crosses, however many windows
    see it do so, and the same back if it returns. The signed sum is divided by the time that the
    windows cover: gaps between windows count neither as time nor for crossings. Paths are read a
    block at a time.

    Parameters
    ----------
    result : xarray.Dataset or path
    section : sequence of (lon, lat) or (x, y)
        Two or more points. Legs are straight in the coordinates, and go the shorter way round.
        Positive is to the right when walking from the first point: east, if it runs northward.
        It must lie in the water that was searched, with room on both sides (docs/analysis.md).
    depth : float or "measured"
        The vortices' assumed depth, in m (on the plane, in its length unit). With several levels,
        "measured" lets each vortex carry its part of its column's volume (docs/levels.md).
    temperature, salinity, tracer : xarray.DataArray, optional
        Fields on (lat, lon), perhaps also on time and depth, averaged over each vortex as it
        crosses. Heat is relative to 0 °C, so give anomalies for the anomalous transport.

    Returns
    -------
    xarray.Dataset
        ``volume`` (Sv), the ``duration`` covered, and the share of the section that was
        ``searched``; for the fields given, ``heat`` (TW, relative to 0 °C),
        ``salt`` (kg/s) and ``tracer`` (Sv times its unit). Each has a standard error
        (``volume_error``, ...), NaN if no water crosses. Along ``crossing``, in order of time:
        ``time``, position, ``track``, ``vortex`` (its row), ``polarity``, ``direction``, ``area``,
        ``clipped`` (by an edge, which makes the totals NaN),
        each field's mean (``mean_temperature``, ...), and
        ``contribution``, which sums to ``volume``. With measured volumes also ``unseen_volume``
        (Sv), and each crossing's ``depth``, ``column``, ``thickness`` and ``eddy``.

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> carried = lagvortex.stats.transport(census, [(6, -37), (6, -29)], depth=1000)
    >>> bool(carried.volume < 0)  # The eddies drift west.
    True
    """
    result = require_followed(require_rates(for_statistics(result, by_level=True)), "Transport")
    geometry = geometry_of(result)
    line = Transect.parse(section, geometry, periods_of(result))
    reach, origin = deepest(result, depth), result["window_time"].values[0]
    given = {"temperature": temperature, "salinity": salinity, "tracer": tracer}
    fields = {
        name: Tracer(result, name, field, reach)
        for name, field in given.items()
        if field is not None
    }
    for field in fields.values():
        _check_units(field)
    searched = searched_share(result, line)

    rows, path, day, x, y, direction = crossings(result, line)
    area, thickness, unseen, layer, eddy = carried_water(result, depth, rows, path)
    clipped = _clipped(result, rows)
    area = np.where(np.isin(path, path[clipped]), np.nan, area)
    duration = float(np.diff(covered_spans(result), axis=0).sum())
    # On the sphere km² m is 10⁶ m³, so this is in Sv for each metre.
    rate = direction * area / duration / (SECONDS_PER_DAY if geometry.spherical else 1)
    contribution, units = rate * thickness, _units(result, depth == MEASURED)

    about_area = described("mean area of the eddy at its crossings", result["area"])
    total = partial(_total, eddy, bool(thickness.any()))
    variables: dict[str, Any] = {
        **total("volume", contribution, units),
        "duration": ((), duration, described("time covered by windows", result["moment"])),
        "searched": ((), searched, described("share of the section that was searched")),
        "time": ("crossing", times.after(origin, day)),
        geometry.x_name: ("crossing", x),
        geometry.y_name: ("crossing", y),
        "track": ("crossing", track_ids(result)[rows]),
        "vortex": ("crossing", rows),
        "polarity": ("crossing", result["polarity"][rows].values),
        "direction": ("crossing", direction),
        "area": ("crossing", area, about_area),
        "clipped": ("crossing", clipped),
        "contribution": ("crossing", contribution, described("share of the transport", units)),
    }
    if depth == MEASURED:
        beyond = described("what the columns' unseen volumes would add", units)
        variables |= {
            "unseen_volume": ((), (rate * unseen).sum(), beyond),
            **{name: ("crossing", result[name][rows].values) for name in ("depth", "column")},
            "thickness": ("crossing", thickness, described("volume over area", result["depth"])),
            "eddy": ("crossing", eddy, described("tracks that share a column, from 0")),
        }
    rings = _rings(result, rows, day, np.array([x, y])) if fields else []
    for name, field in fields.items():
        means = np.fromiter(map(field.mean, rings, day, layer), float)
        field_units = field.field.attrs.get("units", "")
        if name == "temperature":  # No water and no anomaly is as warm as 200 °C.
            means, field_units = np.where(means > 200, means - 273.15, means), "degC"
        product = f"{units} {field_units}" if units and field_units else ""
        carried, unit, factor = _CARRIED.get(name, (name, product, 1.0))
        variables |= total(carried, factor * contribution * means, unit)
        variables[f"mean_{name}"] = "crossing", means, described(f"mean {name} inside", field_units)
    if temperature is not None:
        for name in ("heat", "heat_error"):
            labels = variables[name][2]
            labels["long_name"] += f", relative to {REFERENCE_TEMPERATURE}"
            labels["reference_temperature"] = REFERENCE_TEMPERATURE
    attrs = {"depth": depth, "section": line.points.ravel(), **part_attributes(result.attrs)}
    return xr.Dataset(variables, attrs=attrs)


def _units(result: xr.Dataset, measured: bool) -> str:
    if geometry_of(result).spherical:
        return "Sv"
    length, period = (result[name].attrs.get("units") for name in ("radius", "moment"))
    volume = f"{length}2 m" if measured and length != "m" else f"{length}3"
    return f"{volume} {period}-1" if length and period else ""


def _check_units(tracer: Tracer) -> None:
    if tracer.name not in _CARRIED:
        return
    if not tracer.geometry.spherical:
        raise LagvortexError(
            f"Heat and salt need the sphere's units. On the plane, give {tracer.name} as tracer=."
        )
    units = str(tracer.field.attrs.get("units", ""))
    if units and not re.fullmatch(_KNOWN_UNITS[tracer.name], re.sub("[ _]", "", units.lower())):
        wanted = "degC or K" if tracer.name == "temperature" else "g/kg or psu"
        raise LagvortexError(f"{tracer.name} is in '{units}'. Convert it to {wanted}.")


def _total(eddy: Indices, sampled: bool, name: str, terms: Array, units: str) -> dict[str, Any]:
    """Sum over the crossings, with the standard error that holds if eddies come at random."""
    error = np.linalg.norm(np.bincount(eddy, terms)) if sampled else np.nan
    return {
        name: ((), terms.sum(), described(f"coherent {name} transport", units)),
        f"{name}_error": ((), error, described("its standard error", units)),
    }


def _clipped(result: xr.Dataset, rows: Indices) -> NDArray[np.bool_]:
    if (clipped := is_cut(result)[rows].values).any():
        warn(
            f"An edge cuts the boundaries short at {clipped.sum():,} of {rows.size:,} crossings, "
            "so the transport is not known. Search again with room round the section, or leave "
            "those vortices out with --flag limited_by_region=no."
        )
    return clipped


def _rings(result: xr.Dataset, rows: Indices, day: Array, places: Array) -> list[Array]:
    """Return each boundary as it crosses, which is the nearest snapshot moved onto the crossing."""
    since_start = day - times.elapsed(result["time"][rows].values, result["window_time"].values[0])
    nearest = np.abs(since_start[:, None] - result["snapshot"].values).argmin(axis=1)
    snapshots, paths = (
        np.array([axis[rows].values for axis in positions(result, prefix)])
        for prefix in ("advected_", "path_")
    )
    shares = result["snapshot"].values[nearest] / result["moment"].values[-1]
    shifts = places - centres_at(paths, np.arange(rows.size), shares)
    return [snapshots[:, k, nearest[k]] + shifts[:, k, None] for k in range(rows.size)]
