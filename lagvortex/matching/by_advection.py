"""Samples placed exactly. A boundary is material, so it holds what it held at the start."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter

import numpy as np
import shapely
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from lagvortex.advection.curves import segment_lengths
from lagvortex.advection.flow import Flow
from lagvortex.advection.velocity_spline import Box
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Indices
from lagvortex.matching.boxes import in_boxes, meeting, neighbours, within
from lagvortex.matching.origins import origins
from lagvortex.matching.window import Placed, Placer
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.results.edges import edge_width, feet_on_edges
from lagvortex.wrapping import beside

#: Points in a square of so many of the data's cells share the spline's blocks, and go together.
GROUP_CELLS = 160
#: So many vortices are advected again to recognise the source. Their median marker may end this
#: many radii from the stored boundary.
_CHECKED_VORTICES, _MISFIT = 3, 0.02
#: A vortex's rim makes half a turn by the default stop rule, and the water within it makes more.
_LEAST_TURNS = 0.6
#: Within this many times its size, water circles one of the result's vortices instead.
_SKIRT = 1.25
REMEDY = "Give the data that the result was made from with --source (source= in Python)"


@dataclass(frozen=True, eq=False)
class ByAdvection(Placer):
    """Places samples by advecting them back to the window's start."""

    motion: Motion

    def place(self, elapsed: Array, points: Array) -> Placed:
        vortices, flow = self.vortices, unshared_flow(self.motion)
        vortex, searched = np.full(len(elapsed), -1), np.zeros(len(elapsed), bool)
        near = within(vortices.region, points, vortices.periods)
        beyond = np.flatnonzero(~near)
        for _, held, _ in in_boxes(*vortices.round_paths(), points[:, beyond], vortices.periods):
            near[beyond[held]] = True
        points, chosen = self.in_data(points), np.flatnonzero(near)
        for group in map(chosen.take, self._groups(points[:, chosen])):
            start = origins(flow.finer(), elapsed[group], points[:, group])
            vortex[group] = vortices.holding(start)
            rest = (vortex[group] < 0) & within(vortices.region, start, vortices.periods)
            rest[rest] = np.isfinite(flow.advect(start[:, rest])[0])
            searched[group[rest]] = ~self._circles_the_edge(flow, start[:, rest])
        return Placed(vortex, searched | (vortex >= 0), np.zeros(len(elapsed)))

    def _circles_the_edge(self, flow: Flow, start: Array) -> NDArray[np.bool_]:
        """Mark the water that may belong to a vortex whose centre is beyond the region's edge.

        Such a vortex also holds the nearest water on that edge, so the two stay close together
        and turn round each other.
        """
        vortices, marked = self.vortices, np.zeros(start.shape[1], bool)
        reach = 2 * edge_width(vortices.attributes)
        times = np.linspace(0, flow.duration, math.ceil(abs(flow.duration) / flow.step) + 1)
        for near, feet in feet_on_edges(vortices.attributes, start, reach):
            if not (free := vortices.holding(feet) < 0).any():
                continue
            rows = np.flatnonzero(near)[free]
            pairs, angle = np.hstack([start[:, rows], feet[:, free]]), np.zeros(rows.size)
            before = [1, 1j] @ vortices.offsets(*np.hsplit(pairs, 2))
            for first, last in pairwise(times):
                pairs = flow.between(first, last).advect(pairs)
                apart = [1, 1j] @ vortices.offsets(*np.hsplit(pairs, 2))
                angle += np.where(abs(apart) < 2 * reach, np.angle(apart * before.conj()), np.nan)
                before = apart
            marked[rows] |= abs(angle) > 2 * np.pi * _LEAST_TURNS
        centres = vortices.path[..., :1]
        skirts = replace(vortices, boundary=centres + _SKIRT * (vortices.boundary - centres))
        return marked & (skirts.holding(start) < 0)

    def on_maps(self, elapsed: Array, points: Array) -> Iterator[Placed]:
        """Tell what was searched from one point in each quarter of a data cell."""
        cells = np.floor(np.nan_to_num(points, nan=np.inf) / (self.motion.cube.spacing / 2))
        _, one_a_cell, cell = np.unique(cells, return_index=True, return_inverse=True, axis=1)
        coarse = super().on_maps(elapsed, points[:, one_a_cell])
        for vortex, placed in zip(self._held_on_maps(elapsed, points), coarse, strict=True):
            yield Placed(vortex, placed.searched[cell.ravel()], np.zeros(vortex.size))

    def _held_on_maps(self, elapsed: Array, points: Array) -> Indices:
        """Advect only the points near an advected boundary, since a map has very many."""
        vortices, flow = self.vortices, self.motion.flow().finer()
        holder = np.full((len(elapsed), points.shape[1]), -1)
        finite = points[:, np.isfinite(points).all(axis=0)]
        if not (nearby := meeting(*vortices.round_paths(), finite, vortices.periods)).size:
            return holder
        order, near = np.argsort(abs(elapsed)), np.zeros(holder.shape, bool)
        wide = np.array(vortices.round_paths())[..., nearby]
        markers = self.curves_in_data(vortices.advected[:, nearby, 0])
        paths = flow.paths(markers.reshape(2, -1), elapsed[order])
        for k, curves in zip(order, np.moveaxis(paths, 1, 0), strict=True):
            curves = curves.reshape(markers.shape)
            # Between two markers, the curve may bulge by about their distance.
            gap = np.fmax.reduce(segment_lengths(curves, vortices.geometry), axis=-1)
            tight = vortices.grown(
                np.fmin.reduce(curves, axis=-1), np.fmax.reduce(curves, axis=-1), gap
            )
            # A filament can pass between two markers, and reach far beyond them.
            box = np.where(vortices.verified[nearby], tight, wide)
            for _, held, _ in in_boxes(box[0], box[1], points, vortices.periods):
                near[k, held] = True
        time, point = np.nonzero(near)
        places = self.in_data(points[:, point])
        for group in self._groups(places):
            start = origins(flow, elapsed[time[group]], places[:, group])
            holder[time[group], point[group]] = vortices.holding(start)
        return holder

    def require_same_flow(self, flow: Flow, remedy: str = REMEDY) -> None:
        """Refuse a flow that does not carry stored boundaries from one snapshot to the next."""
        vortices, cube, flow = self.vortices, self.motion.cube, flow.finer()
        whole = np.flatnonzero(np.isfinite(vortices.advected).all(axis=(0, 2, 3)))
        misfits = [
            np.median([self._misfit(flow, vortex, *pair) for vortex in whole[:_CHECKED_VORTICES]])
            for pair in pairwise(range(len(vortices.snapshots) if whole.size else 0))
        ]
        if not all(misfit <= _MISFIT for misfit in misfits):
            raise LagvortexError(
                f"The flow in {cube.attrs['source']} does not carry the boundaries of the window "
                f"of {cube.clock.label(flow.start)} as they were stored, so it is other data. "
                f"{remedy}."
            )

    def _misfit(self, flow: Flow, vortex: int, first: int, last: int) -> float:
        vortices = self.vortices
        curves = self.curves_in_data(vortices.advected[:, vortex].reshape(2, -1))
        curves = curves.reshape(2, len(vortices.snapshots), -1)
        moved = flow.between(*vortices.snapshots[[first, last]]).advect(curves[:, first])
        ring, ends = (
            vortices.offsets(each, curves[:, last, :1]).T for each in (curves[:, last], moved)
        )
        if not np.isfinite(ends).all():
            return np.inf
        apart = shapely.distance(shapely.linestrings(ring), shapely.points(ends))
        return float(np.median(apart) * vortices.geometry.unit / vortices.radius[vortex])

    def in_data(self, points: Array) -> Array:
        cube = self.motion.cube
        middles = ((nodes[0] + nodes[-1]) / 2 for nodes in (cube.x, cube.y))
        return np.array([*map(beside, points, middles, self.vortices.periods)])

    def curves_in_data(self, curves: Array) -> Array:
        return curves + (self.in_data(curves[..., :1]) - curves[..., :1])

    def _groups(self, points: Array) -> list[Indices]:
        return neighbours(points, GROUP_CELLS * self.motion.cube.spacing)


def unshared_flow(motion: Motion) -> Flow:
    """Make a flow that keeps its blocks to itself, since no other task needs them.

    The process's shared cache would make them one at a time.
    """
    flow = motion.flow()
    blocks: LRUCache[Hashable, Box] = LRUCache(motion.room, attrgetter("nbytes"))
    memo = cached(blocks, key=lambda key, _: key)(lambda _, make: make())
    return replace(flow, velocity=replace(flow.velocity, memo=memo))
