"""Which regions hold the same water."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from lagvortex.geometry import Array, Indices
from lagvortex.wrapping import Periods, neighbouring_shifts, shift_into

#: This share of the smaller region must be in both. A share of their union would not do, since the
#: outermost boundary of one eddy can halve or double from window to window.
LEAST_OVERLAP = 0.5

#: x and y, each (region, point).
Points = tuple[Array, Array]


class Overlaps(NamedTuple):
    """Pairs of regions, by their rows, that share enough, and the area that they share."""

    first: Indices
    second: Indices
    area: Array


def of_rings(rings: Points, others: Points, periods: Periods) -> Overlaps:
    """Find the overlaps between two sets of boundaries at one time."""
    points, targets = _stacked(rings, periods), _regions(_stacked(others, periods))
    first, second, shifts = near_pairs(points, targets, periods)
    regions = _regions(points[first] + shifts)
    shared = shapely.area(shapely.intersection(regions, targets[second]))
    return _enough(first, second, shared, shapely.area(regions), targets[second])


def of_particles(particles: Points, rings: Points, others: Points, periods: Periods) -> Overlaps:
    """Find the overlaps of water that has lost its shape, by `particles` that filled `rings`."""
    points, targets = _stacked(particles, periods), _regions(_stacked(others, periods))
    first, second, shifts = near_pairs(points, targets, periods)
    moved = points[first] + shifts
    inside = shapely.contains_xy(targets[second, None], moved[..., 0], moved[..., 1])
    first, second, inside = (each[inside.any(axis=1)] for each in (first, second, inside))
    areas = shapely.area(_regions(_stacked(rings, periods)[first]))
    return _enough(first, second, inside.mean(axis=1) * areas, areas, targets[second])


def near_pairs(
    points: Array, targets: NDArray[np.object_], periods: Periods
) -> tuple[Indices, Indices, Array]:
    """Pair the rows of `points` (region, point, 2) with the targets whose boxes they meet.

    Also give the shift (pair, 1, 2) that takes each across a periodic domain's seam to its target.
    """
    shifts = np.array(neighbouring_shifts(periods))[:, None]
    low, high = (end.reduce(points, axis=1) + shifts for end in (np.fmin, np.fmax))
    boxes = shapely.box(low[..., 0], low[..., 1], high[..., 0], high[..., 1])
    box, target = shapely.STRtree(targets).query(boxes.ravel())
    shift, row = np.unravel_index(box, boxes.shape)
    return row, target, shifts[shift]


def _enough(
    first: Indices, second: Indices, shared: Array, area: Array, targets: NDArray[np.object_]
) -> Overlaps:
    enough = (shared > 0) & (shared >= LEAST_OVERLAP * np.minimum(area, shapely.area(targets)))
    return Overlaps(first[enough], second[enough], shared[enough])


def _stacked(points: Points, periods: Periods) -> Array:
    """Stack as (region, point, 2), and move each region by whole periods to begin in the first."""
    stacked = np.stack(points, axis=-1).astype(float)
    for axis, period in enumerate(periods):
        low = np.fmin.reduce(stacked[..., axis], axis=1, keepdims=True)
        stacked[..., axis] += shift_into(low, 0, period)
    return stacked


def _regions(points: Array) -> NDArray[np.object_]:
    """Make valid polygons. An unverified ring may cross itself, or have beached and give None."""
    regions = np.full(len(points), None)
    whole = np.isfinite(points).all(axis=(1, 2))
    regions[whole] = shapely.polygons(points[whole])
    crossed = whole & ~shapely.is_valid(regions)
    regions[crossed] = shapely.make_valid(regions[crossed], method="structure")
    return regions
