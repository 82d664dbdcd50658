"""Chooses one set of positions for a source, and finds each variable's offset from them."""

from collections.abc import Sequence

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.lon_lat import CENTRE, GridVariable, LonLatPair, stagger
from lagvortex.velocity.grids.curvilinear.coordinate_index import CoordinateIndex, rank
from lagvortex.velocity.grids.curvilinear.points import Offset, Points
from lagvortex.velocity.readers.base import SourceVariable


class Staggering:
    """The offsets of u and v, or of the height, in the rows and columns of one grid.

    An offset is measured if the variable has positions of its own, and else follows from its
    dimensions.
    """

    def __init__(
        self, index: CoordinateIndex, fields: Sequence[SourceVariable], may_be_staggered: bool
    ) -> None:
        self.index = index
        self.flow_variables = flow = list(map(index.on_grid, fields))
        self.warnings: list[str] = []
        kinds = "uv" if may_be_staggered else CENTRE * len(flow)
        pairs = list(map(index.beside, flow, kinds))
        placed = list(map(self._points_of, pairs, flow))
        base, self.points = self._base(pairs[0], placed[0])
        #: The variables that the positions come from, unless they come from a projection.
        self.names = (base.lon.name, base.lat.name) if base else ()
        self.offsets = [
            self._measured(points, variable) if points else self._inferred(variable, kind)
            for points, variable, kind in zip(placed, flow, kinds, strict=True)
        ]
        of_nemo = self.names and self.names[0].startswith(("nav_lon", "glam"))
        if may_be_staggered and of_nemo and not self.staggered:
            self._separate_merged()

    @property
    def staggered(self) -> bool:
        return self.offsets[0] != self.offsets[-1]

    def of_centres(self, variable: GridVariable) -> Offset | None:
        """Return the offset of a mask or an angle, or None if it is not on this grid."""
        pair = self.index.beside(variable, CENTRE)
        u, v = self.flow_variables[0], self.flow_variables[-1]
        listed = variable.header.text("coordinates").split()
        if pair and (
            pair.point or pair.lon.name in listed or self.index.is_in_grid_file(variable.header)
        ):
            return self.index.points(pair).offset_in(self.points)
        if variable.shape == (u.shape[0], v.shape[1]):
            return self.offsets[0][0], self.offsets[-1][1]
        return None

    def _points_of(self, pair: LonLatPair | None, variable: GridVariable) -> Points | None:
        """Return a variable's points. A projection comes last, as it is often incomplete."""
        if pair:
            return self.index.points(pair)
        stored_elsewhere = self.index.usable(self.index.near(variable))
        return None if stored_elsewhere else self.index.projected(variable)

    def _base(
        self, pair: LonLatPair | None, placed: Points | None
    ) -> tuple[LonLatPair | None, Points]:
        """Choose the grid's points. A grid file's have no holes, and often more digits."""
        index, variable = self.index, self.flow_variables[0]
        if placed is None:
            if pair := index.usable(index.near(variable)):
                return pair, index.points(pair)
            lack = f"Nor has {index.options.grid} any of that shape. " if index.grid else ""
            raise LagvortexError(
                f"{variable.header} has no usable longitudes and latitudes for its "
                f"{variable.shape[1]} × {variable.shape[0]} points. {lack}Give the model's grid "
                "file: --grid FILE."
            )
        offered = [each for each in index.in_grid_file if index.points(each).samples]
        for other in offered:
            offset = placed.offset_in(index.points(other))
            if offset and not np.any(np.mod(offset, 0.5)):
                same_piece = other in index.near(variable) and np.abs(offset).max() <= 1
                return (other, index.points(other)) if same_piece else (pair, placed)
        if offered:
            raise LagvortexError(
                f"The positions in {index.options.grid} are not those of {variable.header}. "
                "Give the grid file of this model, or leave --grid out."
            )
        return pair, placed

    def _measured(self, points: Points, variable: GridVariable) -> Offset:
        if not (offset := points.samples and points.offset_in(self.points)):
            raise self._cannot_place(variable)
        return offset

    def _inferred(self, variable: GridVariable, kind: str) -> Offset:
        if pair := self._named_for(variable, kind):
            return self._measured(self.index.points(pair), variable)
        centres = (p for p in self.index.near(variable) if p.point in (CENTRE, ""))
        if not (pair := self.index.usable(centres)):
            raise self._cannot_place(variable)
        down, across = (stagger(variable, pair.lon, axis) for axis in (0, 1))
        if down is None or across is None:
            raise self._cannot_place(variable)
        row, column = self._measured(self.index.points(pair), variable)
        return row + down, column + across

    def _named_for(self, variable: GridVariable, kind: str) -> LonLatPair | None:
        """Find positions in another file that have the variable's dimensions, or its letter."""
        alike = [pair for pair in self.index.near(variable) if pair.lon.shape == variable.shape]
        fitting = [pair for pair in alike if pair.lon.dims == variable.dims or pair.point == kind]
        fitting.sort(key=lambda pair: (pair.lon.dims != variable.dims, rank(pair, kind)))
        return self.index.usable(fitting)

    def _separate_merged(self) -> None:
        """Stagger NEMO's u and v if they share one nav_lon, from a merge or an old version."""
        u, v = (each.header for each in self.flow_variables)
        pairs = map(self._named_for, self.flow_variables, "uv")
        faces = [
            self._measured(self.index.points(pair), self.flow_variables[0])
            for pair, kind in zip(pairs, "uv", strict=True)
            if pair and pair.point == kind
        ]
        apart = u.part is not v.part or u.dims != v.dims
        if len(faces) == 2 and (apart or self.offsets[0] in faces):
            self.offsets = faces
        elif apart and not self.index.options.geometry:
            model = u.siblings["nav_lon"].text("nav_model") if "nav_lon" in u.siblings else ""
            # U and V files that have the same positions can only have those of the centres.
            centred = u.part is not v.part and u.dims != v.dims
            if not (model in ("grid_U", "grid_V") or centred or self.index.options.components):
                raise LagvortexError(
                    f"'{u.name}' and '{v.name}' have the same positions, but look like NEMO's U "
                    "and V, which are half a cell apart. Give the mesh file: --grid FILE. Or use "
                    "--set components=grid if they are on the east and north faces of these "
                    "points, or --set geometry=sphere if they are at the points themselves."
                )
            row, column = self.offsets[0]
            row, column = row - 0.5 * (model == "grid_V"), column - 0.5 * (model == "grid_U")
            self.offsets = [(row, column + 0.5), (row + 0.5, column)]

    def _cannot_place(self, variable: GridVariable) -> LagvortexError:
        return LagvortexError(
            f"The points of {variable.header} cannot be placed on the grid of "
            f"{', '.join(self.names) or self.flow_variables[0].name}. Cut u, v and the "
            "grid file alike, and keep the longitudes and latitudes of each."
        )
