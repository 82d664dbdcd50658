"""The water that each crossing of a section carries: to an assumed depth, or as measured."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Array, Indices
from lagvortex.results.accessors import track_ids
from lagvortex.results.levels import (
    depths_text,
    has_several_levels,
    levels_of,
    require_several_levels,
)
from lagvortex.tracking.columns import layers_of

MEASURED = "measured"


class CarriedWater(NamedTuple):
    """The water that each crossing carries."""

    area: Array
    #: Its volume over its area, and the same for a column's unseen volume.
    thickness: Array
    unseen: Array
    #: The depths between which it lies, as (crossing, 2).
    layer: Array
    #: The number of its eddy, from 0. The crossings of one eddy are not independent.
    eddy: Indices


def deepest(result: xr.Dataset, depth: Any) -> float:
    """Return how far down the crossings can reach. Refuse a `depth` that is unsuitable."""
    if isinstance(depth, str) and depth == MEASURED:
        return float(levels_of(require_several_levels(result, "Measured volumes need"))[-1])
    if not isinstance(depth, Real) or not 0 < float(depth) < math.inf:
        raise LagvortexError(
            f"depth is {depth!r}, but must be a number above 0, such as 1000, or '{MEASURED}'."
        )
    if has_several_levels(result):
        raise LagvortexError(
            f"This result has levels at {depths_text(levels_of(result))}, and each would carry "
            "the assumed depth again. Select one level, or use the columns' measured volumes: "
            f"leave out --thickness (depth='{MEASURED}' in Python)."
        )
    return float(depth)


def carried_water(result: xr.Dataset, depth: Any, rows: Indices, path: Indices) -> CarriedWater:
    """Measure the water of crossings by these rows of `vortex`. `path` numbers their tracks."""

    def mean(values: Array) -> Array:
        """Average over each track. Its boundary changes by window, and a return must cancel."""
        return (np.bincount(path, values) / np.bincount(path))[path]

    area = mean(result["area"][rows].values)
    if depth != MEASURED:
        thickness = np.full(rows.size, float(depth))
        return CarriedWater(area, thickness, 0 * thickness, thickness[:, None] * [0, 1], path)
    top, bottom, volume, unseen = (each[rows] for each in layers_of(result))
    _warn_of_ends(result, rows, top == bottom)
    layer = np.column_stack([mean(top), mean(bottom)])
    return CarriedWater(
        area, mean(volume) / area, mean(unseen) / area, layer, _eddies(result, rows)
    )


def _eddies(result: xr.Dataset, rows: Indices) -> Indices:
    """Number the eddies. Tracks of different levels are one eddy if they ever share a column."""
    if not rows.size:
        return rows
    track = track_ids(result)
    column = result["column"].values + track.max() + 1
    graph = coo_array((np.ones(track.size, bool), (track, column)), shape=(column.max() + 1,) * 2)
    joined = connected_components(graph, directed=False)[1]
    return np.unique(joined[track[rows]], return_inverse=True)[1]


def _warn_of_ends(result: xr.Dataset, rows: Indices, alone: Any) -> None:
    if alone.any():
        warn(
            f"{alone.sum():,} of {rows.size:,} crossings are by vortices that were found on one "
            "level only, and so have no measured volume. Search more levels, closer together."
        )
    bottom = levels_of(result)[-1]
    if deep := (result["depth"][rows].values == bottom).sum():
        warn(
            f"{deep:,} of {rows.size:,} crossings are on the deepest level, at "
            f"{depths_text([bottom])}. What their columns carry below it is not counted."
        )
