"""A section, and where paths cross it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Geometry
from lagvortex.wrapping import Periods, shifts_meeting, unwrapped


@dataclass(frozen=True)
class Transect:
    """A section, whose legs are straight in the coordinates and have no jump in longitude."""

    points: Array
    geometry: Geometry
    periods: Periods

    @classmethod
    def parse(cls, section: Any, geometry: Geometry, periods: Periods) -> "Transect":
        try:
            points = np.array(section, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape[1:] != (2,) or len(points) < 2 or not np.isfinite(points).all():
            raise LagvortexError(
                f"section is {section!r}, but must be two or more points "
                f"({geometry.x_name}, {geometry.y_name}), such as [(0, -40), (0, -25)]."
            )
        if geometry.spherical:
            if (np.abs(points[:, 1]) > 90).any():
                raise LagvortexError("The section has a latitude past 90°. Give (lon, lat) points.")
            points[:, 0] = unwrapped(points[:, 0])
        legs = np.diff(points, axis=0)
        if not legs.any(axis=1).all() or (geometry.spherical and (abs(legs[:, 0]) >= 180).any()):
            raise LagvortexError(
                "Two successive points of the section are the same, or 180° of longitude apart. "
                "Each leg goes the shorter way round, so add a point between them."
            )
        return cls(points, geometry, periods)

    def near(self, x: Array, y: Array, radius: Array, onward: float) -> NDArray[np.bool_]:
        """Mark the paths, (path, point), that come within about three radii of the box round a leg.

        Each may go on unseen, at either end, for `onward` times its own extent.
        """
        margin = 3 * radius / self.geometry.unit
        x_margin = margin / self.geometry.x_scale(y[:, 0]) + onward * np.ptp(x, axis=1)
        margin = margin + onward * np.ptp(y, axis=1)
        west, east = x.min(axis=1) - x_margin, x.max(axis=1) + x_margin
        south, north = y.min(axis=1) - margin, y.max(axis=1) + margin
        close = np.zeros(len(x), bool)
        for (x0, y0), (x1, y1) in self._legs(np.append(west, east), np.append(south, north)):
            along_x = (east >= min(x0, x1)) & (west <= max(x0, x1))
            close |= along_x & (north >= min(y0, y1)) & (south <= max(y0, y1))
        return close

    def crossings(self, x: Array, y: Array) -> tuple[NDArray[np.intp], Array, NDArray[np.intp]]:
        """List the crossings in order, by their path, fractional point index and direction.

        The direction is +1 towards the right of someone who walks along the section.
        """
        # This empty start serves if no leg is near.
        by_leg = [(np.empty(0, np.intp), np.empty(0), np.empty(0, np.intp))]
        for (x0, y0), (x1, y1) in self._legs(x, y):
            east, north = x - x0, y - y0
            right = east * (y1 - y0) - north * (x1 - x0)
            path, step = np.nonzero((right[:, :-1] > 0) != (right[:, 1:] > 0))
            before, after = right[path, step], right[path, step + 1]
            index = step + before / (before - after)
            along = (x1 - x0) * at_index(east, path, index)
            along += (y1 - y0) * at_index(north, path, index)
            on_leg = (along >= 0) & (along < (x1 - x0) ** 2 + (y1 - y0) ** 2)
            by_leg.append((path[on_leg], index[on_leg], np.where(after > 0, 1, -1)[on_leg]))
        path, index, direction = map(np.concatenate, zip(*by_leg, strict=True))
        order = np.lexsort((index, path))
        return path[order], index[order], direction[order]

    def _legs(self, x: Array, y: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the legs, and their copies whole periods away as far as these coordinates reach."""
        # Nudged, so that no path with round coordinates runs exactly through a corner.
        points = self.points + 1e-10 * np.abs(self.points).max() * np.array([1, 2**0.5])
        shifts = []
        for corners, reached, period in zip(points.T, (x, y), self.periods, strict=True):
            reached = reached[np.isfinite(reached)]
            if not reached.size:
                return
            span = reached.min(), reached.max()
            shifts.append(shifts_meeting((corners.min(), corners.max()), span, period))
        for shift in product(*shifts):
            yield from pairwise(points + shift)


def at_index(values: Array, path: NDArray[np.intp], index: Array) -> Array:
    """Interpolate values along paths to fractional point indices."""
    step = np.minimum(index.astype(int), values.shape[1] - 2)
    return values[path, step] + (index - step) * (values[path, step + 1] - values[path, step])
