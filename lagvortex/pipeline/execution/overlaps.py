"""Which of a window's boundaries to report, where some overlap."""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lagvortex.geometry import Array, Indices
from lagvortex.tracking.overlap import near_pairs
from lagvortex.wrapping import Periods


def without_overlaps(
    x: Array, y: Array, areas: Array, periods: Periods, most_area: bool
) -> NDArray[np.bool_]:
    """Mark the boundaries to keep, so that none meet, also across a seam. They come largest first.

    Either each drops the smaller ones that it meets, or those with the `most_area` in all stay.
    The second spares two vortices from a slightly larger curve that cuts through both.
    """
    kept = np.ones(len(x), bool)
    if not len(x):
        return kept
    pairs = _meeting(x, y, periods)
    for first, second in pairs.T:
        if kept[first]:
            kept[second] = False
    if most_area:
        graph = coo_array((np.ones(pairs.shape[1]), pairs), shape=(len(x),) * 2)
        groups = connected_components(graph, directed=False)[1]
        sizes = np.bincount(groups)
        links = np.bincount(groups[pairs[0]], minlength=len(sizes))
        # Where all of a group meet each other, the largest is the best already.
        for group in np.flatnonzero(links < sizes * (sizes - 1) // 2):
            (members,) = np.nonzero(groups == group)
            best = _most_area(
                areas[members], members.searchsorted(pairs[:, groups[pairs[0]] == group])
            )
            if areas[members] @ best > areas[members] @ kept[members]:
                kept[members] = best
    return kept


def _meeting(x: Array, y: Array, periods: Periods) -> Indices:
    """Return the pairs of boundaries that meet, as (2, n), sorted with the lower number first."""
    points = np.stack([x, y], -1)
    shapes = shapely.polygons(points)
    first, second, shifts = near_pairs(points, shapes, periods)
    once = first < second
    first, second, shifts = first[once], second[once], shifts[once]
    moved, across = shapes[first], shifts.any(axis=(1, 2))
    moved[across] = shapely.polygons(points[first[across]] + shifts[across])
    shapely.prepare(moved)
    meet = shapely.intersects(moved, shapes[second])
    return np.unique([first[meet], second[meet]], axis=1)


def _most_area(areas: Array, pairs: Indices) -> NDArray[np.bool_]:
    """Choose, by integer programming, the greatest total area that includes no pair."""
    from scipy.optimize import LinearConstraint, milp  # It is slow to import, and seldom needed.

    either = np.zeros((pairs.shape[1], len(areas)))
    either[np.arange(len(either)), pairs] = 1
    choice = milp(
        -areas / areas.max(),
        constraints=LinearConstraint(either, ub=1),
        integrality=1,
        bounds=(0, 1),
    )
    return choice.x > 0.5
