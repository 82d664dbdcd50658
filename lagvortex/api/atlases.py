"""An eddy atlas of another tool as a result."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagvortex._version import __version__
from lagvortex.criteria.contouring.contours import resampled
from lagvortex.criteria.registry import CRITERIA
from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import SPHERE, Array
from lagvortex.results.formats.atlas_reading import read_atlas
from lagvortex.results.locations import PathLike, names_a_result, on_file_system
from lagvortex.results.schema import (
    FORMAT_VERSION,
    LATER,
    NO_TRACK,
    labelled,
    unit_names,
    variables_of,
)
from lagvortex.results.windows import during
from lagvortex.settings import Settings
from lagvortex.velocity.conventions.clock import EPOCH_UNITS, Clock
from lagvortex.wrapping import CIRCLE, beside, eastward, wrapped

_CLOCK = Clock(EPOCH_UNITS, "standard")
_VERTICES = 48
#: A contour holds at one time only, so a path and the snapshots have their fewest points.
_SIZES = {"vertex": _VERTICES + 1, "marker": _VERTICES + 1, "moment": 4, "snapshot": 2}
#: This many eddies take about 4 GB.
_MOST_EDDIES = 2_000_000


def import_atlas(
    atlases: PathLike | Sequence[PathLike], *, time: Any = None, region: Any = None
) -> xr.Dataset:
    """Read a py-eddy-tracker or META atlas as a result of the method "ssh" (docs/choosing.md).

    Parameters
    ----------
    atlases : path or sequence of paths
        NetCDF files or Zarr stores, such as one for each polarity.
    time : date or (first, last), optional
    region : (W, E, S, N), optional
        Read only these eddies, as for `select`.

    Returns
    -------
    xarray.Dataset
        A window for each of the atlas's times. An atlas of tracks gives a census.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> path = lagvortex.export(result, "cyclones.nc", overwrite=True, atlas="cyclonic")
    >>> lagvortex.import_atlas(path).polarity.min().item()
    1
    """
    given: Any = [atlases] if names_a_result(atlases) else atlases
    paths = list(dict.fromkeys(on_file_system(each, "An import").absolute() for each in given))
    bounds, total = Settings(region=region).region, [0]

    def choose(days: Array, lon: Array, lat: Array) -> Any:
        chosen = np.isfinite(days + lon + lat)
        if time is not None:
            distinct = np.unique(days[chosen])
            chosen &= np.isin(days, distinct[during(_CLOCK, [*map(_CLOCK.label, distinct)], time)])
        if bounds:
            west, east, south, north = bounds
            chosen &= (wrapped(lon, west) <= eastward(west, east)) & (south <= lat) & (lat <= north)
        total[0] += chosen.sum()
        if total[0] > _MOST_EDDIES:
            raise LagvortexError(
                f"That is over {_MOST_EDDIES:,} eddies. Choose a part with --time or --region."
            )
        return chosen

    parts = [_with_boundaries(read_atlas(path, choose)) for path in paths]
    if not any(len(part["time"]) for part in parts):
        raise LagvortexError("The atlas has no eddy there and then. Check --time and --region.")
    eddies = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    eddies["file"] = np.repeat(np.arange(len(parts)), [len(part["time"]) for part in parts])
    order = np.lexsort((-eddies["area"], eddies["time"]))
    return _result({k: v[order] for k, v in eddies.items()}, bounds, [*map(str, paths)])


def _with_boundaries(eddies: dict[str, Any]) -> dict[str, Any]:
    """Make each contour a closed anticlockwise boundary, and measure it."""
    x, y = np.unwrap(eddies.pop("x"), period=CIRCLE), eddies.pop("y")
    whole = np.isfinite(x + y).all(axis=1) & (np.ptp(x, axis=1) > 0) & (np.ptp(y, axis=1) > 0)
    if not whole.all():
        warn(f"{(~whole).sum():,} eddies of the atlas have no contour, and are left out.")
    eddies = {name: values[whole] for name, values in eddies.items()}
    rings = np.reshape(
        [resampled(each, _VERTICES) for each in np.stack([x, y], 1)[whole]], (-1, 2, _VERTICES)
    )
    area, lon, lat = SPHERE.area_and_centroid(rings[:, 0], rings[:, 1])
    rings[area < 0] = rings[area < 0, :, ::-1]
    return eddies | {
        "rings": np.dstack([rings, rings[..., :1]]),
        "area": abs(area),
        "{x}": lon,
        "{y}": lat,
    }


def _result(eddies: dict[str, Any], bounds: Any, paths: list[str]) -> xr.Dataset:
    criterion, count = CRITERIA["ssh"], len(eddies["time"])
    lon = wrapped(eddies["{x}"], bounds[0]) if bounds else _compact(eddies["{x}"])
    eddies["rings"][:, 0] += (lon - eddies["{x}"])[:, None]
    eddies["{x}"], (x, y) = lon, eddies["rings"].swapaxes(0, 1)
    bounds = bounds or (x.min(), min(x.max(), x.min() + CIRCLE), y.min(), y.max())
    starts, found = np.unique(eddies["time"], return_counts=True)
    sizes = _SIZES | {"vortex": count, "candidate": 0, "window": len(starts)}
    values: dict[str, Any] = {
        each.name: np.broadcast_to(
            np.nan if each.dtype[0] == "f" else 0, [sizes[d] for d in each.dims]
        )
        for each in variables_of(criterion)
        if each not in LATER and set(each.dims) <= sizes.keys()
    }
    values |= {name: own for name, own in eddies.items() if name in values}
    for axis, ring in (("{x}", x), ("{y}", y)):
        values[f"boundary_{axis}"] = ring
        for name, own in ((f"path_{axis}", eddies[axis]), (f"advected_{axis}", ring.astype("f4"))):
            values[name] = np.broadcast_to(own[:, None], values[name].shape)
    settings = Settings(method="ssh", days=0, region=bounds, vertices=_VERTICES, snapshots=2)
    steps = [step.name for step in criterion.steps(settings)]
    values |= {
        "time": _CLOCK.decode(eddies["time"]),
        "window_time": _CLOCK.decode(starts),
        "candidate_time": _CLOCK.decode(starts[:0]),
        "radius": np.sqrt(eddies["area"] / np.pi),
        "step": steps,
        "step_count": np.outer(found, [step == "vortices" for step in steps]),
        "moment": np.zeros(_SIZES["moment"]),
        "snapshot": np.zeros(_SIZES["snapshot"]),
    }
    attrs: dict[str, Any] = {
        "title": "Eddies of an atlas",
        "format_version": FORMAT_VERSION,
        "lagvortex_version": __version__,
        "geometry": SPHERE.name,
        "method": "ssh",
        "settings": settings.to_json(),
        "source": paths[0] if len(paths) == 1 else json.dumps(paths),
        "source_options": "{}",
        "velocity": "none: the eddies are those of an atlas",
        "imported": "atlas",
    }
    if len(starts) > 1:
        attrs["every"] = float(np.diff(starts).min())
        values |= _tracks(eddies)
    return xr.Dataset(labelled(values, SPHERE, unit_names(SPHERE)), attrs=attrs)


def _compact(lon: Array) -> Array:
    """Count longitudes from 0 or from −180, whichever leaves them closer together."""
    return min((wrapped(lon, -180), wrapped(lon, 0)), key=lambda each: round(np.ptp(each)))


def _tracks(eddies: dict[str, Any]) -> dict[str, Any]:
    """Number the atlas's tracks as a census does. An eddy in none is a track of its own."""
    count = len(eddies["time"])
    own = np.where(eddies["track"] > 0, eddies["track"], -np.arange(count))
    track = pd.MultiIndex.from_arrays([eddies["file"], own]).factorize()[0]
    table = pd.DataFrame({"time": eddies["time"], "x": eddies["{x}"], "y": eddies["{y}"]})
    before = table.groupby(track).shift().to_numpy().T
    moved = SPHERE.distance(before[1], before[2], beside(eddies["{x}"], before[1]), eddies["{y}"])
    return {
        "track": track,
        "track_age": table["time"] - table.groupby(track)["time"].transform("first"),
        "track_distance": pd.Series(np.nan_to_num(moved)).groupby(track).cumsum(),
        "split_from": np.full(count, NO_TRACK),
        "merged_from": np.full((count, 1), NO_TRACK),
    }
