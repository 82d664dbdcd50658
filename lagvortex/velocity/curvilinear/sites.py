"""The positions that a source and its grid file offer, and whether they make it curvilinear."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions import positions
from lagvortex.velocity.conventions.layout import coordinates
from lagvortex.velocity.conventions.pairs import CENTRE, Dims, Pair, Variables, as_y_x, pairs_in
from lagvortex.velocity.conventions.projections import mapping_of, projection
from lagvortex.velocity.curvilinear.points import Points, ProjectedPoints, StoredPoints
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Part, SourceVariable
from lagvortex.velocity.scan import Headers
from lagvortex.velocity.udunits import conversion


class FileSite(NamedTuple):
    """A variable's place in a file."""

    part: Part
    variables: Variables
    name: str
    dims: Dims

    @property
    def header(self) -> SourceVariable:
        return self.variables[self.name]

    @property
    def shape(self) -> tuple[int, int]:
        y, x = (self.header.sizes[dim] for dim in self.dims)
        return y, x


class Atlas:
    """All positions in the source and the grid file. They are read only when asked for."""

    def __init__(self, own: Headers, grid: Headers, options: SourceOptions, x_first: bool) -> None:
        self.own, self.grid, self.options, self.x_first = own, grid, options, x_first
        self.headers = grid | own
        self._pairs = [pair for each in self.headers.items() for pair in pairs_in(*each)]
        self._points: dict[Pair, Points] = {}

    def site(self, name: str) -> FileSite:
        """Of a field of the source."""
        return next(self.site_in(*each, name) for each in self.own.items() if name in each[1])

    def site_in(self, part: Part, variables: Variables, name: str) -> FileSite:
        field = variables[name]
        axes = SourceOptions() if self.is_grid_file(part) else self.options
        found = coordinates(variables, field, axes, part.label)
        placed = {
            dim
            for kind in ("lon", "lat", "x", "y", "i", "j")
            if kind in found
            for dim in variables[found[kind]].dims
        }
        others = {d for k in ("time", "depth") if k in found for d in variables[found[k]].dims}
        long = [d for d, size in field.sizes.items() if size > 1]
        dims = [dim for dim in long if dim in placed]
        if len(dims) != 2:
            dims = [dim for dim in long if dim not in others][-2:]
        if len(dims) != 2:
            dims = list(field.dims[-2:])
        return FileSite(part, variables, name, as_y_x((dims[0], dims[1]), variables, self.x_first))

    def is_grid_file(self, part: Part) -> bool:
        """By its token, since an atlas outlives one opening of the files."""
        return part.token in {each.token for each in self.grid} - {each.token for each in self.own}

    def site_of(self, pair: Pair) -> FileSite:
        variables = self.headers[pair.part]
        return FileSite(pair.part, variables, pair.lon, as_y_x(pair.dims, variables, self.x_first))

    def points(self, pair: Pair) -> Points:
        if pair not in self._points:
            site = self.site_of(pair)
            self._points[pair] = StoredPoints(pair, site.variables, site.dims)
        return self._points[pair]

    def usable(self, pairs: Sequence[Pair]) -> Iterator[Pair]:
        return (pair for pair in pairs if self.points(pair).samples)

    def near(self, site: FileSite) -> list[Pair]:
        """Those of about the variable's shape: the grid file's first, and centres first."""
        alike = (
            pair
            for pair in self._pairs
            if np.abs(np.subtract(self.site_of(pair).shape, site.shape)).max() <= 1
        )
        return sorted(alike, key=lambda pair: (pair.part not in self.grid, pair.point != CENTRE))

    def in_grid_file(self) -> list[Pair]:
        pairs = (pair for pair in self._pairs if pair.part in self.grid)
        return sorted(pairs, key=lambda pair: pair.point != CENTRE)

    def beside(self, site: FileSite, point: str) -> Pair | None:
        """The positions on a variable's own dimensions, in its own file."""
        axes = {} if self.is_grid_file(site.part) else self.options.axes or {}
        named = [site.variables[axes[kind]].dims for kind in "xy" if kind in axes]
        if len(named) == 2 and all(sorted(dims) == sorted(site.dims) for dims in named):
            pair = Pair(site.part, axes["x"], axes["y"], (named[0][0], named[0][1]), "")
            return next(self.usable([pair]), None)
        listed = site.header.text("coordinates").split()
        own = [
            p
            for p in self._pairs
            if p.part.token == site.part.token and set(p.dims) == set(site.dims)
        ]
        own.sort(key=lambda pair: (pair.lon not in listed, rank(pair, point)))
        return next(self.usable(own), None)

    def projected(self, site: FileSite) -> Points | None:
        if mapping := mapping_of(site.variables, site.header):
            return ProjectedPoints(projection(site.part, site.variables, mapping, site.dims))
        return None

    def is_curvilinear(self, name: str) -> bool:
        site = self.site(name)
        part, variables = site.part, site.variables
        found = coordinates(variables, site.header, self.options, part.label)
        projected = "rotated" in found or mapping_of(variables, site.header)
        by_word = self.options.geometry and "lon" not in found and not projected
        kinds = ("x", "y") if by_word else ("lon", "lat")
        if has_angles := all(kind in found for kind in kinds):
            lon, lat = (found[kind] for kind in kinds)
            try:
                positions.lines(part, variables, (lon, lat), site.header, spherical=True)
            except LagvortexError:
                return True
            if len(variables[lon].dims) == 2:
                return False
        elif projected:
            return True
        pair = next(self.usable(self.near(site)), None)
        in_lengths = "x" in found and conversion(variables[found["x"]].units or "1", "m")
        if pair and (has_angles or in_lengths):
            return _is_bent(self.points(pair))  # MOM6's own axes are only nominal
        return pair is not None


def rank(pair: Pair, point: str) -> int:
    """How well positions suit a variable at such points. On a B grid, v is at the points of u."""
    order = [point, "u", "", CENTRE] if point == "v" else [point, "", CENTRE]
    return order.index(pair.point) if pair.point in order else len(order)


def _is_bent(points: Points) -> bool:
    angles = points.read(*map(np.arange, points.shape))
    return any(all(positions.straightened(each, way) is None for way in (0, -1)) for each in angles)
