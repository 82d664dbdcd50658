"""Which vortices a series of maps shows, and in which part of the maps."""

from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from lagvortex.geometry import Array, Indices
from lagvortex.observations.fields import FieldAxes
from lagvortex.observations.sampling import MARGIN, ascending
from lagvortex.results.accessors import periods_of, positions, track_ids
from lagvortex.results.schema import geometry_of
from lagvortex.results.timeline import Timeline, centres_at
from lagvortex.stats.stencil import Stencil
from lagvortex.wrapping import wrapped


def worth_reading(result: xr.Dataset, axes: FieldAxes, stencil: Stencil) -> dict[Any, Indices]:
    """Select the part of a map that is near the vortices, with 1-D axes in ascending order."""
    pairs = list(zip((axes.x, axes.y), periods_of(result), strict=True))
    order = {dim: np.arange(size) for each, _ in pairs for dim, size in each.sizes.items()}
    if axes.x.ndim == axes.y.ndim == 1:
        order = {each.dims[0]: ascending(each.values, period) for each, period in pairs}
    if not result.sizes["vortex"]:
        return order
    geometry, (x, y) = geometry_of(result), positions(result, "path_")
    west, east, south, north = map(float, dask.compute(x.min(), x.max(), y.min(), y.max()))
    reach = (2**0.5 * stencil.extent + 1) * float(result["radius"].max()) / geometry.unit
    wide = reach / float(geometry.x_scale(min(max(-south, north) + reach, 89.9)))
    ends, held = ((west - wide, east + wide), (south - reach, north + reach)), []
    for (each, period), (low, high) in zip(pairs, ends, strict=True):
        at = wrapped(each.values, low, period)
        held.append(each.copy(data=(low <= at) & (at <= high)))
    both = (held[0] & held[1]).isel(order)
    for dim in both.dims:
        if (some := np.flatnonzero(both.any([d for d in both.dims if d != dim]))).size:
            order[dim] = order[dim][max(some[0] - MARGIN, 0) : some[-1] + MARGIN + 1]
    return order


def detections(result: xr.Dataset, times: Array) -> Iterator[tuple[int, Indices, Array]]:
    """For each time, yield one vortex of each track that a window has then, and their centres."""
    timeline, track = Timeline.of(result), track_ids(result)
    windows: list[list[int]] = [[] for _ in times]
    covered = timeline.covered(times)
    for window in np.argsort(timeline.starts):
        for k in covered[window] if timeline.rows[window].size else ():
            windows[k].append(int(window))
    paths: dict[int, Array] = {}
    for k in filter(lambda k: windows[k], np.argsort(times)):
        nearest = sorted(
            windows[k], key=lambda window: timeline.distance_from_middle(window, times[k])
        )
        paths = {
            window: paths[window]
            if window in paths
            else np.array([each[timeline.rows[window]] for each in positions(result, "path_")])
            for window in nearest
        }
        rows, centres = [], []
        for window, own in paths.items():
            share = np.full(own.shape[1], timeline.share(window, times[k]))
            rows.append(timeline.rows[window])
            centres.append(centres_at(own, np.arange(own.shape[1]), share))
        every = np.concatenate(rows)
        first = ~pd.Index(track[every]).duplicated()
        yield int(k), every[first], np.hstack(centres)[:, first]
