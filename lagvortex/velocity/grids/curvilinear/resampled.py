"""Velocity on a curvilinear grid, interpolated to the cube's nodes and turned to east and north."""

import copy
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.velocity.conventions.units import Scale
from lagvortex.velocity.grids.axis import Positions
from lagvortex.velocity.grids.blanks import Blanks
from lagvortex.velocity.grids.currents import Currents, GeostrophicBalance, LandMask, StoredFlow
from lagvortex.velocity.grids.curvilinear.mesh import Mesh, Stencils, expect_box
from lagvortex.velocity.grids.curvilinear.seams import Seams
from lagvortex.velocity.grids.field import Field, RowsColumns
from lagvortex.velocity.grids.land import Land
from lagvortex.velocity.grids.stencils import neighbours

#: At most so many nodes a side, and so many maps, are resampled at once.
_PIECE, _MAPS = 192, 32


class NativeFlow(StoredFlow):
    """The fields on their own points. Their axes count rows and columns of one grid."""

    def __init__(self, fields: Sequence[Field], zeros_are_land: bool, seams: Seams) -> None:
        super().__init__(fields, zeros_are_land)
        self.seams = seams

    def declare(self, land: Land) -> None:
        """Take the mask's cells as the flow's. On a B grid they are not the velocity's points."""
        super().declare(land)
        if land.mask:
            self.x, self.y = land.mask.x, land.mask.y

    def magnitude(self, times: slice, rows: Positions, columns: Positions) -> Array:
        return np.abs(self._around(times, rows, columns)).sum(axis=0)

    def unknown(self, times: slice) -> NDArray[np.bool_]:
        """Mark on (time, y, x) the cells that are land, or have no value on any side."""
        cells = self.everywhere()
        empty = np.isnan(self._around(times, *cells)).all(axis=0)
        return empty | self._land.at(times, *cells, self.magnitude)

    def _around(self, times: slice, rows: Positions, columns: Positions) -> list[Array]:
        """Read all that is stored at the centres, faces or corners of these cells."""
        stencils = []
        for field in self.fields:
            read = self.seams.continued(partial(field.read, times), field.shape, field.corner)
            stencils += [
                values for _, values in neighbours(read, rows, columns, -self._shift(field))
            ]
        return stencils

    def water(self, field: Field, times: slice, rows: Positions, columns: Positions) -> Array:
        """Read a field, with NaN at points that touch land, where models store arbitrary values."""
        values = self.stored(field, times, rows, columns)
        dry = np.zeros(1, bool)
        if self.zeros_are_land:
            beside = (f for f in self.fields if f is not field and f.corner == field.corner)
            dry = np.all([values == 0, *(f.read(times, rows, columns) == 0 for f in beside)], 0)
        if self._land.mask:
            dry = dry | self._touches(partial(self._land.masked, times), field, rows, columns)
        if self._land.resting is not None:
            dry = dry | (self._touches(self._land.at_rest, field, rows, columns) & (values == 0))
        return np.where(dry, np.nan, values) if dry.any() else values

    def _touches(
        self, cells: Any, field: Field, rows: Positions, columns: Positions
    ) -> NDArray[np.bool_]:
        def read(j: Positions, i: Positions) -> Array:
            i = self.seams.wrapped(i, len(self.x))
            return cells(j.clip(0, len(self.y) - 1), i.clip(0, len(self.x) - 1))

        return np.any([each for _, each in neighbours(read, rows, columns, self._shift(field))], 0)

    def _shift(self, field: Field) -> Array:
        return np.subtract(field.corner, (self.y.values[0], self.x.values[0]))


class Resampled(Currents):
    """The flow of a curvilinear grid, on the cube's axes."""

    def __init__(
        self, native: NativeFlow, mesh: Mesh, scales: Sequence[Scale], equator_band: float
    ) -> None:
        v_side = mesh.orientation.v_side
        super().__init__(native.fields, scales[:1] if v_side else scales, native.zeros_are_land)
        self._native, self._mesh, self.x, self.y = native, mesh, mesh.x, mesh.y
        self._v_gain = v_side * scales[-1].factor / scales[0].factor
        if self.from_height:
            self.balance = GeostrophicBalance(self.x, self.y, equator_band)

    def as_stored(self, cells: RowsColumns) -> tuple[StoredFlow, RowsColumns]:
        native, (rows, columns) = self._native, cells
        rows, columns = self._mesh.blocks.under(self.x.at(columns), self.y.at(rows))
        rows, columns = rows[rows < len(native.y)], columns[columns < len(native.x)]
        return native, (rows, columns) if len(rows) and len(columns) else native.everywhere()

    def unknown(self, times: slice, u: Array) -> NDArray[np.bool_]:
        return self._native.unknown(times)

    def taken(self, times: Positions) -> "Resampled":
        return self._of(self._native.taken(times))

    def with_land(self, land: Land, blanks: Blanks | None) -> "Resampled":
        return self._of(self._native.with_land(land, blanks))

    def _of(self, native: NativeFlow) -> "Resampled":
        flow = copy.copy(self)
        flow._native, flow.fields = native, native.fields
        return flow

    def _unscaled(
        self, times: slice, rows: Positions, columns: Positions, dry: LandMask
    ) -> tuple[Array, Array]:
        if self.balance:
            return self._geostrophic(times, rows, columns)
        u, v = self._at_nodes(times, rows, columns)
        return u, v

    def height(self, times: slice, rows: Positions, columns: Positions) -> Array:
        return np.asarray(self._at_nodes(times, rows, columns)[0])

    def _at_nodes(self, times: slice, rows: Positions, columns: Positions) -> Array:
        """Interpolate the fields to the cube's nodes, as (field, time, y, x)."""
        first, stop, _ = times.indices(len(self.fields[0].maps))
        out = np.full((len(self.fields), stop - first, len(rows), len(columns)), np.nan)
        expect_box(len(rows), len(columns))
        for down, across in product(_pieces(len(rows), _PIECE), _pieces(len(columns), _PIECE)):
            nodes = self._mesh.nodes(rows[down], columns[across])
            if not nodes.inside.any():
                continue
            stencils = [Stencils(nodes.places - np.reshape(f.corner, (2, 1))) for f in self.fields]
            for steps in _pieces(stop - first, _MAPS):
                maps = slice(first + steps.start, first + steps.stop)
                values = [
                    stencil.apply(self._water(field, maps, stencil.box), nodes.clearance)
                    for field, stencil in zip(self.fields, stencils, strict=True)
                ]
                if self._v_gain:
                    (u, v), cosine, sine = values, nodes.heading.real, nodes.heading.imag
                    v *= self._v_gain
                    values = [u * cosine - v * sine, u * sine + v * cosine]
                for target, component in zip(out, values, strict=True):
                    target[steps, down, across][:, nodes.inside] = component
        return out

    def _water(self, field: Field, times: slice, box: Sequence[Positions]) -> Array:
        read, sign = partial(self._native.water, field, times), -1 if self._v_gain else 1
        return self._mesh.seams.continued(read, field.shape, field.corner, sign)(*box)


def _pieces(count: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
