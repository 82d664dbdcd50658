"""A closed λ-line half way through the window, and what it is at the start."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lagvortex.advection.curves import Orbit, concavity, polygon, sampled, smooth_orbit
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.turning import turns_round_middle
from lagvortex.geometry import Array
from lagvortex.kernels.rings import evenly_along

#: The points that show a line's shape at the start, and those whose turning is followed.
_OUTLINE_POINTS, _TURNING_POINTS = 96, 12
#: A line of a patch may be too concave by this much, or cross the region's edge by this share of
#: its radius, since the orbit beside it need not.
MARGIN = 0.1
#: Lines of one size are within this ratio of radii, which the tube round one of them spans.
_APART = 1.04


class ClosedLine(NamedTuple):
    """It may be an orbit of the flow, but only the advection check can say so."""

    #: Anticlockwise, (2, n).
    points: Array
    stretching: float
    sign: int
    #: Of the circle of equal area, in arc.
    radius: float


def largest_first(lines: Iterable[ClosedLine]) -> list[ClosedLine]:
    return sorted(lines, key=lambda line: -line.radius)


def one_of_each_size(lines: list[ClosedLine]) -> list[ClosedLine]:
    """Without the lines that are nearly as large as a larger one. The largest is first."""
    chosen: list[ClosedLine] = []
    for line in largest_first(lines):
        if not chosen or line.radius * _APART <= chosen[-1].radius:
            chosen.append(line)
    return chosen


def outlines_at_start(view: Halfway, lines: Sequence[ClosedLine]) -> Array:
    """A few points of each, (2, line, point). They are NaN where the water has met land."""
    return view.to_start.carry(np.stack([sampled(one.points, _OUTLINE_POINTS) for one in lines], 1))


def is_hook(outline: Array, most_concavity: float) -> bool:
    """Not if it has invalid points: a line that grazes land may be beside one that does not."""
    return not np.isnan(outline).any() and concavity(polygon(outline)) > most_concavity + MARGIN


def estimated_turns(view: Halfway, outlines: Array) -> Array:
    """The `rim_turns` of `outlines_at_start`, from fewer points and time steps."""
    points = evenly_along(outlines, _TURNING_POINTS, view.geometry.curvature)
    return turns_round_middle(view.flow.coarser(), points)


def at_start(view: Halfway, lines: Sequence[ClosedLine], vertices: int) -> list[Orbit | None]:
    """The lines as they are when the window starts. None for one that is no simple curve then."""
    # More points than vertices, since a smooth line may have a sharp tip at the start.
    x, y = view.to_start.carry(np.stack([sampled(line.points, 2 * vertices) for line in lines], 1))
    return [
        smooth_orbit(np.array(points), line.stretching, line.sign, vertices, view.geometry)
        if np.isfinite(points).all()
        else None
        for line, *points in zip(lines, x, y, strict=True)
    ]
