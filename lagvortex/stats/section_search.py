"""Whether a result searched the water from which vortices would cross a section."""

from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import SECONDS_PER_DAY, Array
from lagvortex.results.accessors import days_of, region_of, settings_of
from lagvortex.results.levels import has_several_levels
from lagvortex.results.searched import LEAST_SEARCHED, recorded_windows, searched_at, searched_cells
from lagvortex.results.selection import each_level
from lagvortex.stats.transect import Transect

_POINTS = 400
#: Ocean eddies drift at least this fast, in m/s. It serves where a result holds few of them.
_LEAST_DRIFT = 0.03
#: This share of a section needs room beside it. A slanting one that ends on an edge has none there.
_LEAST_WITH_ROOM = 0.75
#: The mean window must have searched this share of what the best one did, as ice may prevent.
_LEAST_OF_BEST = 0.75


def searched_share(result: xr.Dataset, section: Transect) -> float:
    """Return the share of a section that the mean window searched, or refuse the section.

    With several levels it is that of the top one, as the sea floor takes more of each below.
    """
    if settings_of(result).region is None:
        return np.nan
    if has_several_levels(result):
        result = next(each_level(result))
    points, normals = _along(section)
    region = f"the region searched ({','.join(f'{edge:g}' for edge in region_of(result))})"
    if not _in_region(result, points).all():
        raise LagvortexError(
            f"The section leaves {region}, and what crosses it there is not known. "
            "Shorten it, or search a wider region."
        )
    drift = _drift(result, section)
    shift = normals * drift / section.geometry.unit
    room = _in_region(result, points + shift) & _in_region(result, points - shift)
    if room.mean() < _LEAST_WITH_ROOM:
        length = f"{drift:.3g} {result['radius'].attrs.get('units', '')}".strip()
        raise LagvortexError(
            f"The section runs within {length} of the edge of {region}, so vortices that start "
            "beyond it would cross unseen. Move it inward, or search a wider region."
        )
    if not (windows := np.flatnonzero(recorded_windows(result))).size:
        return np.nan
    shares = searched_at(result, windows.repeat(_POINTS), *np.tile(points, windows.size))
    shares = shares.reshape(-1, _POINTS).mean(axis=1, dtype=float)
    if shares.mean() < max(LEAST_SEARCHED, _LEAST_OF_BEST * shares.max()):
        raise LagvortexError(
            f"Only {shares.mean():.0%} of the section was searched ({shares.max():.0%} in the best "
            "window). The rest is land, lacks data, or has water that beaches or leaves the data. "
            "Keep it to the water searched, or select the windows that searched it."
        )
    return float(shares.mean()) if windows.size == result.sizes["window"] else np.nan


def _along(section: Transect) -> tuple[Array, Array]:
    """Return even points (2, n) of a section, and for each a step of unit arc across it."""
    geometry, corners = section.geometry, section.points
    arcs = np.cumsum([0, *(geometry.arc(*first, *last) for first, last in pairwise(corners))])
    places = (np.arange(_POINTS) + 0.5) / _POINTS * arcs[-1]
    x, y = (np.interp(places, arcs, axis) for axis in corners.T)
    east, north = np.diff(corners, axis=0)[arcs.searchsorted(places) - 1].T
    scale = geometry.x_scale(y)
    across = np.array([north / scale, -east * scale]) / np.hypot(east * scale, north)
    return np.array([x, y]), across


def _in_region(result: xr.Dataset, points: Array) -> NDArray[np.bool_]:
    return np.minimum(*searched_cells(result, *points)) >= 0


def _drift(result: xr.Dataset, section: Transect) -> float:
    """Return how far a usual vortex moves before the next window can find it."""
    speeds = np.hypot(result["drift_u"].values, result["drift_v"].values)
    speed = np.median(known) if (known := speeds[np.isfinite(speeds)]).size else 0
    if section.geometry.spherical:
        speed = max(speed, _LEAST_DRIFT) * SECONDS_PER_DAY / 1e3
    return float(speed * min(abs(days_of(result)), result.attrs.get("every", np.inf)))
