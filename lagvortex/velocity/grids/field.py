"""One variable across all its parts, read on ordered axes."""

import copy
from collections.abc import Iterator, Sequence
from typing import Self
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array
from lagvortex.velocity.conventions.layout import Dimensions
from lagvortex.velocity.grids.axis import OrderedAxis, Positions, index_axis
from lagvortex.velocity.grids.tiles import Cuts, Tiling
from lagvortex.velocity.readers.base import Index, Part, SourceVariable, Stored

#: A stored map: its part, and its step there.
Map = tuple[Part, int]
RowsColumns = tuple[Positions, Positions]

#: A map of the grid itself gets the room of one among so many, and leaves the rest to the flow.
_STEADY_SHARERS = 64


class Field:
    """Values are in the stored units. Each time has one map, or several if it is repeated.

    No file stays open after a read.
    """

    def __init__(
        self,
        name: str,
        header: SourceVariable,
        dimensions: Dimensions,
        axes: tuple[OrderedAxis, OrderedAxis],
        maps: Sequence[Sequence[Map]],
        fill_value: float | None = None,
        valid_range: bool = True,
    ) -> None:
        self.name, self.dimensions, (self.x, self.y) = name, dimensions, axes
        self.maps, self.fill_value = maps, fill_value
        #: Whether it has a valid range, and that is applied.
        self.limited = valid_range and any(key.startswith("valid_") for key in header.attrs)
        self._tiling = _tiling(header, dimensions, maps[0][0][0].read_ahead)
        # Tiles serve one opening of the source, which may have been rewritten by the next.
        self._key = uuid4().hex
        #: Of one time, the maps that share the room for tiles.
        self._sharers = 2

    def read(self, times: slice, rows: Positions, columns: Positions) -> Array:
        """Values on (time, y, x). Positions past an end wrap if periodic, and else are NaN."""
        return self.read_maps([copies[0] for copies in self.maps[times]], rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def corner(self) -> tuple[float, float]:
        return float(self.y.values[0]), float(self.x.values[0])

    def everywhere(self) -> RowsColumns:
        return np.arange(len(self.y)), np.arange(len(self.x))

    def parts(self) -> list[Part]:
        return list(dict.fromkeys(part for copies in self.maps for part, _ in copies))

    def taken(self, times: Sequence[int] | Positions) -> Self:
        """Some of the times, holding on to no more storage than they need."""
        maps = [self.maps[time] for time in times]
        narrow: dict[Part, Part] = {}
        for part, (steps, _) in _by_part([stored for copies in maps for stored in copies]).items():
            span = slice(int(steps[0]), int(steps[-1]) + 1)
            narrow[part] = part.narrowed(self.name, self._needed(span))
        field = copy.copy(self)
        field.maps = [[(narrow[part], step) for part, step in copies] for copies in maps]
        return field

    def absence(self, rows: Positions, columns: Positions) -> tuple[NDArray[np.bool_], ...]:
        """The times at which storage lacks chunks of these cells: lost ones, and doubtful ones."""
        lost, doubtful = np.zeros((2, len(self.maps)), bool)
        _, _, boxes = self._boxes(rows, columns)
        for part, (steps, times) in _by_part([copies[0] for copies in self.maps]).items():
            for (_, down), (_, across) in boxes if self.dimensions.time else ():
                index = self.dimensions.index(slice(steps[0], steps[-1] + 1), down, across)
                if found := part.absence(self.name, index, str(self.dimensions.time)):
                    (lost if found.lost else doubtful)[times] |= found.steps[steps - steps[0]]
            part.release()
        return lost, doubtful

    def read_maps(
        self, maps: Sequence[Map], rows: Positions, columns: Positions, release: bool = True
    ) -> Array:
        """Without `release`, the caller must release the parts."""
        shape, orders, boxes = self._boxes(rows, columns)
        block = np.full((len(maps), *shape), np.nan)
        for part, (steps, times) in _by_part(maps).items():
            try:
                for to_times, from_steps in _runs(steps):
                    for (to_rows, down), (to_columns, across) in boxes:
                        values = self._values(part, (from_steps, down, across), shape == (1, 1))
                        block[times[to_times], to_rows, to_columns] = values
            finally:
                if release:
                    part.release()
        if self.fill_value is not None:
            block[np.isclose(block, self.fill_value, rtol=1e-6, atol=0)] = np.nan
        for axis, order in enumerate(orders, 1):
            if not np.array_equal(order, np.arange(block.shape[axis])):
                block = block.take(order, axis)
        return block

    def _needed(self, steps: slice) -> Index:
        return self.dimensions.index(steps, slice(None), slice(None))

    def _boxes(
        self, rows: Positions, columns: Positions
    ) -> tuple[tuple[int, int], RowsColumns, list[tuple[tuple[slice, slice], tuple[slice, slice]]]]:
        """The shape in storage's order, the way back from that order, and the runs to read."""
        stored_rows, row_order = np.unique(self.y.storage(rows), return_inverse=True)
        stored_columns, column_order = np.unique(self.x.storage(columns), return_inverse=True)
        boxes = [(down, across) for down in _runs(stored_rows) for across in _runs(stored_columns)]
        return (len(stored_rows), len(stored_columns)), (row_order, column_order), boxes

    def _values(self, part: Part, box: tuple[slice, slice, slice], passing: bool) -> Array:
        def load(*wanted: slice) -> Stored:
            numbers, packing = part.stored(self.name, self.dimensions.index(*wanted))
            return Stored(self.dimensions.arranged(numbers), packing)

        # One cell's series is a check, whose process may never need the maps.
        if self._tiling is None or passing:
            numbers, packing = load(*box)
        else:
            key = self._key, part.token, *self.dimensions.fixed.values()
            numbers, packing = self._tiling.read(key, box, load, self._sharers * len(self.maps))
        return (packing if self.limited else packing.unlimited()).unpack(numbers)


def steady_field(
    part: Part,
    name: str,
    header: SourceVariable,
    dims: tuple[str, str],
    corner: tuple[float, float] = (0, 0),
) -> Field:
    """A variable's first map, on its rows and columns. `dims` and `corner` are along y and x."""
    fixed = {dim: 0 for dim in header.dims if dim not in dims}
    y, x = map(index_axis, (header.sizes[dim] for dim in dims), corner)
    dimensions = Dimensions(header.dims, None, *dims, fixed)
    field = Field(name, header, dimensions, (x, y), [[(part, 0)]], valid_range=False)
    field._sharers = _STEADY_SHARERS
    return field.taken([0])


def _tiling(header: SourceVariable, dimensions: Dimensions, least: int) -> Tiling | None:
    if header.chunks is None:
        return None
    sizes, chunks = (dict(zip(header.dims, n, strict=True)) for n in (header.shape, header.chunks))
    y, x = (Cuts(sizes[dim], chunks[dim], least) for dim in (dimensions.y, dimensions.x))
    return Tiling(chunks[dimensions.time] if dimensions.time else 1, y, x)


def _by_part(maps: Sequence[Map]) -> dict[Part, tuple[Positions, Positions]]:
    """Each part's steps in ascending order, and where they are in `maps`."""
    found: dict[Part, list[tuple[int, int]]] = {}
    for position, (part, step) in enumerate(maps):
        found.setdefault(part, []).append((step, position))
    tables = {part: np.array(sorted(pairs)) for part, pairs in found.items()}
    return {part: (table[:, 0], table[:, 1]) for part, table in tables.items()}


def _runs(stored: Positions) -> Iterator[tuple[slice, slice]]:
    """Stretches of consecutive values, leaving out −1: where they are, and what they span."""
    first = int(np.searchsorted(stored, 0))
    breaks = (first + 1 + np.flatnonzero(np.diff(stored[first:]) != 1)).tolist()
    for start, stop in zip([first, *breaks], [*breaks, len(stored)], strict=True):
        if stop > start:
            yield slice(start, stop), slice(int(stored[start]), int(stored[stop - 1]) + 1)
