"""An even grid of particles, followed through a window and summed by vortex and by band."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from lagvortex.geometry import Array, Bounds, Indices
from lagvortex.matching.by_advection import GROUP_CELLS, ByAdvection, unshared_flow
from lagvortex.observations.tracer_maps import TracerMap
from lagvortex.results.searched import cell_areas
from lagvortex.stats.dispersion import summed

#: A tile has at most so many particles on a side, which bounds the memory.
_TILE_SIDE = 512


@dataclass(frozen=True, eq=False)
class ParticleGrid:
    """Cells with a particle in the middle of each."""

    x_edges: Array
    y_edges: Array
    #: The band of each row.
    bands: Indices

    @classmethod
    def over(cls, region: Bounds, step: float, bands: int) -> "ParticleGrid":
        """Make cells of at most this side. Each band has the same number of whole rows."""
        west, east, south, north = region
        columns = math.ceil((east - west) / step)
        rows = math.ceil((north - south) / bands / step)
        return cls(
            np.linspace(west, east, columns + 1),
            np.linspace(south, north, rows * bands + 1),
            np.arange(bands).repeat(rows),
        )

    @property
    def points(self) -> Array:
        """The particles, as (2, n), row by row."""
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in (self.x_edges, self.y_edges))
        return np.reshape(np.meshgrid(*middles), (2, -1))

    @property
    def corners(self) -> Array:
        return np.array([self.x_edges[[0, -1]], self.y_edges[[0, -1]]])

    def tiles(self, data_spacing: float) -> Iterator["ParticleGrid"]:
        """Cut the grid into tiles, in each of which the particles share the spline's blocks."""

        def runs(edges: Array) -> list[Indices]:
            cells = len(edges) - 1
            count = max(np.ptp(edges) / data_spacing / GROUP_CELLS, cells / _TILE_SIDE)
            return np.array_split(np.arange(cells), min(math.ceil(count), cells))

        for rows, columns in product(runs(self.y_edges), runs(self.x_edges)):
            yield ParticleGrid(
                self.x_edges[columns[0] : columns[-1] + 2],
                self.y_edges[rows[0] : rows[-1] + 2],
                self.bands[rows],
            )


def follow(
    placer: ByAdvection, rows: Indices, tile: ParticleGrid, tracer: TracerMap | None
) -> pd.DataFrame:
    """Advect a tile's particles, and sum them. `rows` are the window's rows of the vortices."""
    flow, points = unshared_flow(placer.motion), tile.points
    placer.require_same_flow(flow)
    start = placer.in_data(points)
    end = flow.advect(start)
    followed = np.isfinite(end[0])
    # A particle that is invalid at once began on land, and was never in the budget.
    in_water = followed.copy()
    in_water[~followed] = np.isfinite(flow.between(0, 0).advect(start[:, ~followed])[0])
    moved = (end - start) * flow.geometry.unit
    moved[0] *= flow.geometry.x_scale((start[1] + end[1]) / 2)
    particles = {
        "vortex": np.append(rows, -1)[placer.vortices.holding(points)],
        "band": tile.bands.repeat(len(tile.x_edges) - 1),
        "area": cell_areas(flow.geometry, tile.x_edges, tile.y_edges).ravel(),
        "x": moved[0],
        "y": moved[1],
        "tracer": tracer.at(points) if tracer and followed.any() else np.nan,
    }
    return summed(pd.DataFrame(particles)[in_water])
