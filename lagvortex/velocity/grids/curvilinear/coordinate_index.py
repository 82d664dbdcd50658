"""Finds the longitudes and latitudes that belong to a variable, in a source and its grid file."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import SPHERE
from lagvortex.velocity.conventions import positions
from lagvortex.velocity.conventions.layout import coordinates
from lagvortex.velocity.conventions.lon_lat import (
    CENTRE,
    GridVariable,
    LonLatPair,
    lon_lat_pairs,
    on_y_x,
)
from lagvortex.velocity.conventions.projections import mapping_of, projection
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.grids.curvilinear.points import Points, ProjectedPoints, StoredPoints
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Headers, SourceVariable

#: Another figure of the Earth can move a projected grid by a few cells.
_MOST_CELLS_APART = 3


class CoordinateIndex:
    """All longitudes and latitudes in the source and the grid file. They are read on demand."""

    def __init__(
        self, source: Headers, grid: Headers, options: SourceOptions, x_first: bool
    ) -> None:
        self.source, self.grid, self.options, self.x_first = source, grid, options, x_first
        self.in_grid_file = lon_lat_pairs(grid, x_first)
        self._pairs = self.in_grid_file + lon_lat_pairs(source, x_first)
        self.points = cache(StoredPoints)

    def on_grid(self, field: SourceVariable) -> GridVariable:
        """Tell which of a variable's dimensions are y and x."""
        by_role = coordinates(field, None if self.is_in_grid_file(field) else self.options.axes)
        placed, others = (
            {dim for kind in by_role.keys() & kinds for dim in by_role[kind].dims}
            for kinds in (("lon", "lat", "x", "y", "i", "j"), ("time", "depth"))
        )
        long = [d for d, size in field.sizes.items() if size > 1]
        dims = [dim for dim in long if dim in placed]
        if len(dims) != 2:
            dims = [dim for dim in long if dim not in others][-2:]
        return on_y_x(field, dims if len(dims) == 2 else field.dims[-2:], self.x_first)

    def is_in_grid_file(self, variable: SourceVariable) -> bool:
        """Compare by token, since an index is reused when the same files are opened again."""
        grid, source = ({each.part.token for each in files} for files in (self.grid, self.source))
        return variable.part.token in grid - source

    def usable(self, pairs: Iterable[LonLatPair]) -> LonLatPair | None:
        """Return the first of these pairs that holds any positions."""
        return next((pair for pair in pairs if self.points(pair).samples), None)

    def near(self, variable: GridVariable) -> list[LonLatPair]:
        """List the pairs of about the variable's shape: the grid file's first, centres first."""
        return [
            p for p in self._pairs if np.abs(np.subtract(p.lon.shape, variable.shape)).max() <= 1
        ]

    def beside(self, variable: GridVariable, point: str) -> LonLatPair | None:
        """Find the pair on the variable's own dimensions, in its own file."""
        header = variable.header
        axes = {} if self.is_in_grid_file(header) else self.options.axes or {}
        named = [header.siblings[axes[kind]] for kind in "xy" if kind in axes]
        if len(named) == 2 and all(sorted(each.dims) == sorted(variable.dims) for each in named):
            lon, lat = named
            return self.usable([LonLatPair(on_y_x(lon, lon.dims, self.x_first), lat, "")])
        listed = header.text("coordinates").split()
        in_file = [
            p
            for p in self._pairs
            if p.lat.part.token == header.part.token and set(p.lon.dims) == set(variable.dims)
        ]
        in_file.sort(key=lambda pair: (pair.lon.name not in listed, rank(pair, point)))
        return self.usable(in_file)

    def projected(self, variable: GridVariable) -> Points | None:
        mapping = mapping_of(variable.header)
        return ProjectedPoints(*projection(mapping, variable.dims)) if mapping else None

    def projection_warnings(self, variable: GridVariable) -> Iterator[str]:
        """Hold a variable's stored positions against its projection, if it has both."""
        pair, projected = self.beside(variable, CENTRE), None
        with suppress(LagvortexError):  # A projection that cannot be used is not needed here.
            projected = pair and self.projected(variable)
        if not pair or not projected or not (samples := self.points(pair).samples):
            return
        apart, steps = [], []
        for row, column, stored in samples:
            there, east = projected.read(np.array([row]), column + np.arange(2))[:, 0].T
            apart.append(SPHERE.distance(*stored, *there))
            steps.append(SPHERE.distance(*there, *east))
        if (distance := np.median(apart)) > _MOST_CELLS_APART * np.median(steps):
            yield (
                f"The positions '{pair.lon.name}' and '{pair.lat.name}' are {distance:,.0f} km "
                "from where the file's projection puts them, so one is wrong. The positions are "
                "used."
            )

    def is_curvilinear(self, field: SourceVariable) -> bool:
        by_role = coordinates(field, self.options.axes)
        projected = "rotated" in by_role or mapping_of(field)
        by_word = self.options.geometry and "lon" not in by_role and not projected
        kinds = ("x", "y") if by_word else ("lon", "lat")
        if has_angles := all(kind in by_role for kind in kinds):
            lon, lat = (by_role[kind] for kind in kinds)
            try:
                positions.lines(field, lon, lat, spherical=True)
            except LagvortexError:
                return True
            if len(lon.dims) == 2:
                return False
        elif projected:
            return True
        pair = self.usable(self.near(self.on_grid(field)))
        in_lengths = "x" in by_role and conversion(by_role["x"].units or "1", "m")
        if pair and (has_angles or in_lengths):
            return _is_bent(self.points(pair))  # MOM6's own axes are only nominal.
        return pair is not None


def rank(pair: LonLatPair, point: str) -> int:
    """Rank a pair for a variable at such points; 0 is best. On a B grid, v is at u's points."""
    order = [point, "u", "", CENTRE] if point == "v" else [point, "", CENTRE]
    return order.index(pair.point) if pair.point in order else len(order)


def _is_bent(points: Points) -> bool:
    angles = points.read(*map(np.arange, points.shape))
    return any(
        all(positions.straightened(each, along) is None for along in (0, -1)) for each in angles
    )
