"""An eddy atlas of another tool as a result."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagvortex._version import __version__
from lagvortex.criteria.contouring.contours import resampled
from lagvortex.criteria.registry import CRITERIA
from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import SPHERE, Array, Bounds
from lagvortex.results.accessors import require
from lagvortex.results.coordinates import with_coordinates
from lagvortex.results.formats.atlas_reading import CONTOURS, read_atlas
from lagvortex.results.formats.atlas_tracks import copies, tracked
from lagvortex.results.locations import PathLike, names_a_result, on_file_system
from lagvortex.results.schema import FORMAT_VERSION, LATER, labelled, unit_names, variables_of
from lagvortex.results.windows import during
from lagvortex.settings import Settings
from lagvortex.velocity.conventions.clock import Clock
from lagvortex.velocity.sources.credit import joint_credit
from lagvortex.wrapping import CIRCLE, eastward, wrapped

_VERTICES = 48
#: A contour holds at one time only, so a path and the snapshots have their fewest points.
_SIZES = {"vertex": _VERTICES + 1, "marker": _VERTICES + 1, "moment": 4, "snapshot": 2}
#: This many eddies take about 4 GB.
_MOST_EDDIES = 2_000_000


def import_atlas(
    atlases: PathLike | Sequence[PathLike],
    *,
    time: Any = None,
    region: Any = None,
    contour: str | None = None,
) -> xr.Dataset:
    """Read a py-eddy-tracker or META atlas as a result of the method "ssh" (docs/choosing.md).

    Parameters
    ----------
    atlases : path or sequence of paths
        NetCDF files or Zarr stores, such as one for each polarity or year. An eddy that is in two
        of them counts once, and tracks go on from one to the next.
    time : date or (first, last), optional
    region : (W, E, S, N), optional
        Read only these eddies, as for `select`.
    contour : {"effective", "speed"}, optional
        The outermost contours, or those of greatest speed. By default the first, if they are there.

    Returns
    -------
    xarray.Dataset
        A window for each of the atlas's times. An atlas of tracks gives a census, and a network
        a track for each segment. The attribute ``contour`` names the kind of its boundaries.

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
    if contour is not None:
        require(contour, CONTOURS, "contour")
    choice = _Choice(time, Settings(region=region).region)
    parts, kinds, credits = zip(*(read_atlas(path, choice, contour) for path in paths), strict=True)
    if len(set(kinds)) > 1:
        raise LagvortexError(
            "Some of these files have the outermost contours, and others only those of greatest "
            "speed, which are smaller. Give --contour speed, or import them one by one."
        )
    files = [_with_boundaries(part) for part in parts]
    if not any(counts := [len(part["time"]) for part in files]):
        raise LagvortexError("The atlas has no eddy there and then. Check --time and --region.")
    eddies = {name: np.concatenate([part[name] for part in files]) for name in files[0]}
    eddies["file"] = np.repeat(np.arange(len(files)), counts)
    order = np.lexsort((-eddies["area"], eddies["time"]))
    rings = eddies.pop("rings")[order]
    table = pd.DataFrame(eddies).iloc[order].reset_index(drop=True)
    result = _result(table, rings, choice, [*map(str, paths)])
    return with_coordinates(result.assign_attrs(joint_credit(*credits), contour=kinds[0]))


@dataclass
class _Choice:
    """Chooses each file's rows, and notes the times of its maps, also those with no eddy here."""

    time: Any
    bounds: Bounds | None
    clock: Clock = field(default_factory=Clock)
    maps: set[float] = field(default_factory=set)
    count: int = 0

    def __call__(self, clock: Clock, days: Array, lon: Array, lat: Array) -> Any:
        if self.clock.dated and clock != self.clock:
            raise LagvortexError(
                f"These files have two calendars, {self.clock.calendar} and {clock.calendar}. "
                "Import them one by one."
            )
        self.clock, maps = clock, np.unique(days[np.isfinite(days)])
        if self.time is not None:
            maps = maps[during(clock, [*map(clock.label, maps)], self.time)]
        self.maps.update(maps.tolist())
        chosen = np.isin(days, maps) & np.isfinite(lon + lat)
        if self.bounds:
            west, east, south, north = self.bounds
            chosen &= (wrapped(lon, west) <= eastward(west, east)) & (south <= lat) & (lat <= north)
        self.count += chosen.sum()
        if self.count > _MOST_EDDIES:
            raise LagvortexError(
                f"That is over {_MOST_EDDIES:,} eddies. Choose a part with --time or --region."
            )
        return chosen


def _with_boundaries(eddies: dict[str, Any]) -> dict[str, Any]:
    """Make each contour a closed anticlockwise boundary, and measure it."""
    x, y = np.unwrap(eddies.pop("x"), period=CIRCLE), eddies.pop("y")
    whole = np.isfinite(x + y).all(axis=1) & (np.ptp(x, axis=1) > 0) & (np.ptp(y, axis=1) > 0)
    if not whole.all():
        warn(f"{(~whole).sum():,} eddies of the atlas have no contour, and are left out.")
    eddies = {name: values[whole] for name, values in eddies.items()}
    contours = np.stack([x, y], 1)[whole]
    rings = np.reshape([resampled(each, _VERTICES) for each in contours], (-1, 2, _VERTICES))
    area, lon, lat = SPHERE.area_and_centroid(rings[:, 0], rings[:, 1])
    rings[area < 0] = rings[area < 0, :, ::-1]
    eddies |= {"area": abs(area), "radius": np.sqrt(abs(area) / np.pi), "lon": lon, "lat": lat}
    return eddies | {"rings": np.dstack([rings, rings[..., :1]])}


def _result(eddies: pd.DataFrame, rings: Array, choice: _Choice, paths: list[str]) -> xr.Dataset:
    criterion, clock, starts = CRITERIA["ssh"], choice.clock, np.array(sorted(choice.maps))
    repeats = copies(eddies, paths, clock)
    census, of_tracks = {}, {}
    has_tracks = eddies["track"].notna().groupby(eddies["file"]).any()
    if len(starts) > 1 and has_tracks.any():
        if not has_tracks.all():
            raise LagvortexError(
                f"{paths[has_tracks.idxmax()]} has tracks, and {paths[has_tracks.idxmin()]} has "
                "none. Import them one by one."
            )
        census["every"] = float(np.diff(starts).min())
        of_tracks = tracked(eddies, repeats, census["every"], paths, clock)
    eddies = eddies.drop(index=repeats[1])
    x, y = rings[eddies.index].swapaxes(0, 1)
    lon = eddies["lon"].to_numpy()
    eddies["lon"] = wrapped(lon, choice.bounds[0]) if choice.bounds else _compact(lon)
    x += (eddies["lon"].to_numpy() - lon)[:, None]
    bounds = choice.bounds or (x.min(), min(x.max(), x.min() + CIRCLE), y.min(), y.max())

    sizes = _SIZES | {"vortex": len(eddies), "candidate": 0, "window": len(starts)}
    known, values = dict[Any, Any](eddies.items()), dict[str, Any]()
    for axis, ring in (("lon", x), ("lat", y)):
        known[f"boundary_{axis}"], known[f"advected_{axis}"] = ring, ring.astype("f4")[:, None]
        known[f"path_{axis}"] = known[f"centroid_{axis}"] = eddies[[axis]].to_numpy()
    for each in variables_of(criterion):
        if each not in LATER and set(each.dims) <= sizes.keys():
            name, fill = each.name_in(SPHERE), np.nan if each.dtype[0] == "f" else 0
            values[name] = np.broadcast_to(known.get(name, fill), [sizes[dim] for dim in each.dims])
    settings = Settings(method="ssh", days=0, region=bounds, vertices=_VERTICES, snapshots=2)
    steps = [step.name for step in criterion.steps(settings)]
    counts = np.bincount(starts.searchsorted(values["time"]), minlength=len(starts))
    dates = clock.decode(starts)
    values |= {
        "time": dates.repeat(counts),
        "window_time": dates,
        "candidate_time": dates[:0],
        "step": steps,
        "step_count": np.outer(counts, [step == "vortices" for step in steps]),
        **{name: np.zeros(_SIZES[name]) for name in ("moment", "snapshot")},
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
    variables = labelled(values | of_tracks, SPHERE, unit_names(SPHERE))
    return xr.Dataset(variables, attrs=attrs | census)


def _compact(lon: Array) -> Array:
    """Count longitudes from 0 or from −180, whichever leaves them closer together."""
    return min((wrapped(lon, -180), wrapped(lon, 0)), key=lambda each: round(np.ptp(each)))
