"""Sphere or plane: the one place that knows how coordinates become lengths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
#: A box, as its west, east, south and north edges.
Bounds = tuple[float, float, float, float]

EARTH_RADIUS_KM = 6371.0
SECONDS_PER_DAY = 86400.0
GRAVITY = 9.80665  # m/s²
EARTH_ROTATION = 7.292115e-5  # rad/s


@dataclass(frozen=True)
class Geometry:
    """The metric ds² = unit² (cos²(curvature · y) dx² + dy²).

    *Arc* is length in units of y (degrees of latitude on the sphere). ``unit`` turns arc into
    the length that results report (km on the sphere).
    """

    x_name: str
    y_name: str
    curvature: float
    unit: float
    #: Turns the cube's velocity into arc per unit of its time.
    speed_to_arc: float

    @property
    def spherical(self) -> bool:
        return self.curvature != 0

    @property
    def name(self) -> str:
        """The value of a result's attribute `geometry`."""
        return "sphere" if self.spherical else "plane"

    @property
    def velocity_length(self) -> float:
        """One arc in the length unit of velocities (metres on the sphere)."""
        return self.unit * (1e3 if self.spherical else 1)

    def x_scale(self, y: ArrayLike) -> Array:
        """Return the arc that one unit of x spans at these y."""
        return np.cos(self.curvature * np.asarray(y, float))

    def arc(self, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike) -> Array:
        """The shortest arc between points."""
        dx, dy = np.subtract(x1, x0), np.subtract(y1, y0)
        if not self.spherical:
            return np.hypot(dx, dy)
        half = self.curvature / 2
        across = self.x_scale(y0) * self.x_scale(y1) * np.sin(half * dx) ** 2
        return np.arcsin(np.sqrt(np.minimum(np.sin(half * dy) ** 2 + across, 1))) / half

    def distance(self, x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike) -> Array:
        """The shortest distance between points, in the reported length unit."""
        return self.unit * self.arc(x0, y0, x1, y1)

    def embed(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Cartesian points, (..., 3), whose straight distances are arcs at short range."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        if not self.spherical:
            return np.stack([x, y, np.zeros_like(x)], axis=-1)
        lon, lat = self.curvature * x, self.curvature * y
        points = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return np.stack(points, axis=-1) / self.curvature

    def area_and_centroid(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """Signed area (anticlockwise is positive) and area centroid of rings on the last axis.

        A ring may or may not repeat its first vertex, and has no jump in x.
        """
        x0, y0 = x[..., :1], y[..., :1]
        north = y - y0
        # The sinusoidal projection keeps areas.
        middle = x0 + (x - x0).mean(axis=-1, keepdims=True)
        east = (x - middle) * self.x_scale(y)
        next_east, next_north = np.roll(east, -1, axis=-1), np.roll(north, -1, axis=-1)
        cross = east * next_north - next_east * north
        area = cross.sum(axis=-1) / 2
        centre_y = y0[..., 0] + ((north + next_north) * cross).sum(axis=-1) / (6 * area)
        centre_east = ((east + next_east) * cross).sum(axis=-1) / (6 * area)
        return area * self.unit**2, middle[..., 0] + centre_east / self.x_scale(centre_y), centre_y

    def cyclonic_sense(self, y: ArrayLike) -> Array:
        """Return +1 where cyclones turn anticlockwise (the north, and the plane), else −1."""
        return np.where(self.curvature * np.asarray(y, float) < 0, -1.0, 1.0)


_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180

#: Positions are in degrees, velocities in m/s, times in days and lengths in km.
SPHERE = Geometry("lon", "lat", np.pi / 180, _KM_PER_DEGREE, SECONDS_PER_DAY / 1e3 / _KM_PER_DEGREE)
#: Everything is in the data's own units.
PLANE = Geometry("x", "y", 0.0, 1.0, 1.0)


def revolutions(vorticity: Any, duration: float, geometry: Geometry) -> Any:
    """Count the turns that water of this mean vorticity makes in a window.

    Water turns at half its vorticity.
    """
    elapsed = abs(duration) * (SECONDS_PER_DAY if geometry.spherical else 1)
    return abs(vorticity) * elapsed / (4 * np.pi)
