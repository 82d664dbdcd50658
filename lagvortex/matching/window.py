"""One window's vortices, and what is asked of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.advection.curves import enclosed
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Bounds, Geometry, Indices
from lagvortex.matching.boxes import in_boxes
from lagvortex.results.accessors import days_of, positions, region_of
from lagvortex.results.schema import geometry_of
from lagvortex.results.timeline import centres_at, read_now
from lagvortex.wrapping import Periods, beside

#: Between snapshots, a vortex's water stays within this many times its greatest extent in them.
_REACH = 3
_CURVES = ("boundary_", "centroid_", "advected_")


def require_curves(result: xr.Dataset) -> None:
    axes = geometry_of(result).x_name, geometry_of(result).y_name
    for name in (prefix + axis for prefix in _CURVES for axis in axes):
        if name not in result:
            raise LagvortexError(f"This result lacks '{name}'. Give one with all its variables.")


class Placed(NamedTuple):
    """Where each sample lies in one window."""

    #: Its vortex, counted in the window, or −1.
    vortex: Indices
    #: Whether the window could have found a vortex there.
    searched: NDArray[np.bool_]
    #: How far off, in the result's unit of length, a boundary that comes near enough to matter may
    #: be. It is 0 if no boundary is that near.
    uncertainty: Array


@dataclass(frozen=True, eq=False)
class WindowVortices:
    """The vortices of one window. Curves have x and y on their first axis, and then the vortex."""

    geometry: Geometry
    periods: Periods
    region: Bounds
    days: float
    radius: Array
    verified: NDArray[np.bool_]
    snapshots: Array
    #: The result's attributes, which say where its edges are.
    attributes: xr.Dataset
    boundary: Array
    path: Array
    advected: Array

    @classmethod
    def of(cls, result: xr.Dataset, rows: Indices, periods: Periods) -> "WindowVortices":
        names = [[str(each.name) for each in positions(result, prefix)] for prefix in _CURVES]
        wanted = ["radius", "verified", *(name for pair in names for name in pair)]
        read = read_now(result[wanted].isel(vortex=rows), wanted)
        curves = (np.array([read[x], read[y]], float) for x, y in names)
        where = geometry_of(result), periods, region_of(result), days_of(result)
        radius, verified = read["radius"].values, read["verified"].values
        attributes = xr.Dataset(attrs=result.attrs)
        return cls(*where, radius, verified, result["snapshot"].values, attributes, *curves)

    def taken(self, rows: Indices) -> "WindowVortices":
        curves = {name: getattr(self, name)[:, rows] for name in ("boundary", "path", "advected")}
        return replace(self, radius=self.radius[rows], verified=self.verified[rows], **curves)

    @property
    def boxes(self) -> tuple[Array, Array]:
        """The corners of the box round each boundary at the start."""
        return self.boundary.min(axis=-1), self.boundary.max(axis=-1)

    def centres(self, vortex: Indices | int, elapsed: Array) -> Array:
        return centres_at(self.path, vortex, elapsed / (self.days or 1))

    def offsets(self, points: Array, centres: Array) -> Array:
        """Return the offsets of points from centres, as arcs east and north."""
        east, north = points - centres
        return np.array([east * self.geometry.x_scale(points[1]), north])

    @cached_property
    def shapes(self) -> Array:
        """The snapshots, as offsets from their centres."""
        vortex, snapshot = np.indices(self.advected.shape[1:3])
        centres = self.centres(vortex.ravel(), self.snapshots[snapshot.ravel()])
        return self.offsets(self.advected, centres.reshape(2, *vortex.shape, 1))

    @cached_property
    def extent(self) -> Array:
        """The greatest distance from each centre to its boundary in any snapshot, in arc."""
        return np.fmax.reduce(np.hypot(*self.shapes), axis=(1, 2))

    def round_paths(self, margin: Array | None = None) -> tuple[Array, Array]:
        """Return the corners of a box round each path. By default it holds the vortex's water."""
        margin = _REACH * self.extent if margin is None else margin
        low, high = np.fmin.reduce(self.path, axis=-1), np.fmax.reduce(self.path, axis=-1)
        return self.grown(low, high, margin)

    def grown(self, low: Array, high: Array, margin: Array) -> tuple[Array, Array]:
        poleward = np.minimum(np.maximum(-low[1], high[1]) + margin, 89)
        room = np.array([margin / self.geometry.x_scale(poleward), margin])
        return low - room, high + room

    def bounds(self) -> Bounds:
        """Return a box round all the boundaries at the start."""
        (west, south), (east, north) = self.boxes[0].min(axis=1), self.boxes[1].max(axis=1)
        return west, east, south, north

    def holding(self, start: Array) -> Indices:
        """Find the vortex round each point at the window's start, or give −1."""
        boundary, holder = self.boundary, np.full(start.shape[1], -1)
        for vortex, held, copies in in_boxes(*self.boxes, start, self.periods):
            # Of two that share a sliver, the first is the larger.
            holder[held[enclosed(boundary[:, vortex], *copies) & (holder[held] < 0)]] = vortex
        return holder

    def in_radii(self, vortex: Indices, elapsed: Array, points: Array) -> Array:
        """Return the distance of each point from the centre of its own vortex, in radii."""
        centres = self.centres(vortex, elapsed)
        near = map(beside, points, centres, self.periods)
        return self.geometry.distance(*centres, *near) / self.radius[vortex]


@dataclass(frozen=True, eq=False)
class Placer(ABC):
    """Places points (2, n), each at its own time since the window's start."""

    vortices: WindowVortices

    @abstractmethod
    def place(self, elapsed: Array, points: Array) -> Placed: ...

    def on_maps(self, elapsed: Array, points: Array) -> Iterator[Placed]:
        """Place all of the points at each time."""
        return (self.place(np.full(points.shape[1], time), points) for time in elapsed)
