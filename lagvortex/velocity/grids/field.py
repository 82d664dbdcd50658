"""One variable across all its parts, read on ordered axes."""

import copy
from collections.abc import Iterator, Sequence
from typing import Self
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.layout import Dimensions
from lagvortex.velocity.fingerprints import take_fingerprints
from lagvortex.velocity.grids.axis import OrderedAxis, Positions, index_axis
from lagvortex.velocity.readers.base import Index, RawValues, SourcePart, SourceVariable
from lagvortex.velocity.readers.chunk_cache import AxisChunks, ChunkLayout
from lagvortex.velocity.readers.packing import numbers_in

#: A stored map is known by its part, and its time step in that part.
Map = tuple[SourcePart, int]
RowsColumns = tuple[Positions, Positions]

#: A map of the grid itself gets 1 part in so many of the cache, and leaves the rest to the flow.
_STEADY_MAPS = 64


class Field:
    """Reads a variable in its stored units. Each time has one map, or several if it is repeated.

    No file stays open after a read.
    """

    def __init__(
        self,
        header: SourceVariable,
        dimensions: Dimensions,
        axes: tuple[OrderedAxis, OrderedAxis],
        maps: Sequence[Sequence[Map]],
        fill_value: float | None = None,
        valid_range: bool | None = True,
    ) -> None:
        self.name, self.dimensions, (self.x, self.y) = header.name, dimensions, axes
        self.maps, self.fill_value = maps, fill_value
        self.applies_valid_range = valid_range is not False and any(
            key.startswith("valid_") for key in header.attrs
        )
        self._doubts_valid_range = valid_range is None
        self._offset, self._quantum = (
            next(iter(numbers_in(header.attrs.get(key, ()))), 0.0)
            for key in ("add_offset", "scale_factor")
        )
        self._chunk_layout = _chunk_layout(header, dimensions, maps[0][0][0].read_ahead)
        # The cache serves one opening of the source, which may have been rewritten by the next.
        self._key = uuid4().hex
        #: So many maps of each time, such as u and v, share the cache.
        self._maps_a_time = 2
        #: A variable of the flow has its maps' times, and numbers for its level and itself.
        self.time: Array | None = None
        self.variable = 0, 0
        #: As in `Level`.
        self.bottom: tuple[str, int] | None = None

    def read(self, times: slice, rows: Positions, columns: Positions) -> Array:
        """Read (time, y, x). Positions past an end wrap if periodic, and else give NaN."""
        values = self._read(times, rows, columns)
        if self.time is not None:
            take_fingerprints(self.variable, self.time[times], rows, columns, values)
        return values

    def peek(self, number: int, rows: Positions, columns: Positions) -> Array:
        """Read (y, x) of one map for a check, which leaves no fingerprints."""
        return self._read(slice(number, number + 1), rows, columns)[0]

    def is_zero(self, values: Array) -> NDArray[np.bool_]:
        """Mark zeros. If packed with an offset, they are rounded, and a stored 0 counts too."""
        if not self._offset:
            return values == 0
        return np.minimum(abs(values), abs(values - self._offset)) <= abs(self._quantum) / 2

    def _read(self, times: slice, rows: Positions, columns: Positions) -> Array:
        return self.read_maps([copies[0] for copies in self.maps[times]], rows, columns)

    def uncached(self) -> Self:
        """Return a copy that shares nothing that was read before."""
        field = copy.copy(self)
        field._key = uuid4().hex
        return field

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def corner(self) -> tuple[float, float]:
        return float(self.y.values[0]), float(self.x.values[0])

    def everywhere(self) -> RowsColumns:
        return np.arange(len(self.y)), np.arange(len(self.x))

    def parts(self) -> list[SourcePart]:
        return list(dict.fromkeys(part for copies in self.maps for part, _ in copies))

    def taken(self, times: Sequence[int] | Positions) -> Self:
        """Keep only some of the times, and hold on to no more storage than they need."""
        maps = [self.maps[time] for time in times]
        narrow: dict[SourcePart, SourcePart] = {}
        for part, (steps, _) in _by_part([stored for copies in maps for stored in copies]).items():
            span = slice(int(steps[0]), int(steps[-1]) + 1)
            narrow[part] = part.narrowed(self.name, self._needed(span))
        field = copy.copy(self)
        field.maps = [[(narrow[part], step) for part, step in copies] for copies in maps]
        field.time = None if self.time is None else self.time[times]
        field.bottom = None  # Its parts may hold only the level in use.
        return field

    def missing_chunks(self, rows: Positions, columns: Positions) -> tuple[NDArray[np.bool_], ...]:
        """Mark the times at which storage lacks chunks of these cells.

        The first array marks chunks that are surely lost, and the second those that may be all ice.
        """
        lost, doubtful = np.zeros((2, len(self.maps)), bool)
        _, _, boxes = self._boxes(rows, columns)
        for part, (steps, times) in _by_part([copies[0] for copies in self.maps]).items():
            for (_, down), (_, across) in boxes if self.dimensions.time else ():
                index = self.dimensions.index(slice(steps[0], steps[-1] + 1), down, across)
                if missing := part.missing_chunks(self.name, index, str(self.dimensions.time)):
                    (lost if missing.lost else doubtful)[times] |= missing.steps[steps - steps[0]]
            part.release()
        return lost, doubtful

    def read_maps(
        self, maps: Sequence[Map], rows: Positions, columns: Positions, release: bool = True
    ) -> Array:
        """Read these stored maps. If `release` is false, the caller must release their parts."""
        shape, orders, boxes = self._boxes(rows, columns)
        block = np.empty((len(maps), *shape))
        # Only the first row and column can lie outside the data, and reads overwrite the others.
        block[:, :1] = block[:, :, :1] = np.nan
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
        """Plan a read as runs of consecutive stored cells.

        Return the shape in storage's order, the indices that restore the wanted order, and the
        runs.
        """
        stored_rows, row_order = np.unique(self.y.storage(rows), return_inverse=True)
        stored_columns, column_order = np.unique(self.x.storage(columns), return_inverse=True)
        boxes = [(down, across) for down in _runs(stored_rows) for across in _runs(stored_columns)]
        return (len(stored_rows), len(stored_columns)), (row_order, column_order), boxes

    def _values(self, part: SourcePart, box: tuple[slice, slice, slice], uncached: bool) -> Array:
        def load(*wanted: slice) -> RawValues:
            numbers, packing = part.stored(self.name, self.dimensions.index(*wanted))
            return RawValues(self.dimensions.arranged(numbers), packing)

        def refuse() -> None:
            raise LagvortexError(
                f"Many different values of '{self.name}' in {part.label} lie outside its valid "
                "range. If the range is stale, as that of the first of many joined files is, use "
                "--set valid_range=false. If they are bad values, use --set valid_range=true."
            )

        # One cell's series is read only for a check, so it should not fill the cache with maps.
        if self._chunk_layout is None or uncached:
            numbers, packing = load(*box)
        else:
            key = self._key, part.token, *self.dimensions.fixed.values()
            numbers, packing = self._chunk_layout.read(
                key, box, load, self._maps_a_time * len(self.maps)
            )
        packing = packing if self.applies_valid_range else packing.unlimited()
        return packing.unpack(numbers, refuse if self._doubts_valid_range else None)


def steady_field(
    header: SourceVariable, dims: tuple[str, str], corner: tuple[float, float] = (0, 0)
) -> Field:
    """Make a field of a variable's first map, on its own rows and columns.

    `dims` and `corner` are each along y and x.
    """
    fixed = {dim: 0 for dim in header.dims if dim not in dims}
    y, x = map(index_axis, (header.sizes[dim] for dim in dims), corner)
    dimensions = Dimensions(header.dims, None, *dims, fixed)
    field = Field(header, dimensions, (x, y), [[(header.part, 0)]], valid_range=False)
    field._maps_a_time = _STEADY_MAPS
    return field.taken([0])


def _chunk_layout(header: SourceVariable, dimensions: Dimensions, least: int) -> ChunkLayout | None:
    if header.chunks is None:
        return None
    sizes, chunks = (dict(zip(header.dims, n, strict=True)) for n in (header.shape, header.chunks))
    y, x = (AxisChunks(sizes[dim], chunks[dim], least) for dim in (dimensions.y, dimensions.x))
    return ChunkLayout(chunks[dimensions.time] if dimensions.time else 1, y, x)


def _by_part(maps: Sequence[Map]) -> dict[SourcePart, tuple[Positions, Positions]]:
    """Group maps by part. Each part gets its ascending steps, and their places in `maps`."""
    steps: dict[SourcePart, list[tuple[int, int]]] = {}
    for position, (part, step) in enumerate(maps):
        steps.setdefault(part, []).append((step, position))
    tables = {part: np.array(sorted(pairs)) for part, pairs in steps.items()}
    return {part: (table[:, 0], table[:, 1]) for part, table in tables.items()}


def _runs(stored: Positions) -> Iterator[tuple[slice, slice]]:
    """Yield each run of consecutive indices, as its place in `stored` and its slice of storage.

    An index of −1 is outside the data, and is left out.
    """
    first = int(np.searchsorted(stored, 0))
    breaks = (first + 1 + np.flatnonzero(np.diff(stored[first:]) != 1)).tolist()
    for start, stop in zip([first, *breaks], [*breaks, len(stored)], strict=True):
        if stop > start:
            yield slice(start, stop), slice(int(stored[start]), int(stored[stop - 1]) + 1)
