"""A part that shows a piece of another: one forecast of several, or a grid file cut to size."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagvortex.velocity.readers.base import (
    Contents,
    Headers,
    Index,
    MissingChunks,
    RawValues,
    SourcePart,
    SourceVariable,
    digest,
)

#: Coordinates are the same if they differ by less than this share of their step.
_SAME = 0.01


class SlicedPart(SourcePart):
    """Like xarray's `isel`: a range shortens its dimension, and a number removes it."""

    def __init__(self, variables: Contents, kept: Mapping[str, range | int], label: str) -> None:
        whole = self._whole = variables.part
        self._kept = kept
        self._dims = {name: each.dims for name, each in variables.items()}
        self.label, self.token = label, digest(whole.token, sorted(kept.items()))
        self.read_ahead, self.local_file = whole.read_ahead, whole.local_file

    def variables(self) -> dict[str, SourceVariable]:
        return {name: self.sliced(each) for name, each in self._whole.variables().items()}

    def attributes(self) -> Mapping[str, Any]:
        return self._whole.attributes()

    def sliced(self, header: SourceVariable) -> SourceVariable:
        """Return what becomes of a header of the whole part."""
        cells = [self._kept.get(dim, range(size)) for dim, size in header.sizes.items()]
        sizes = {axis: len(each) for axis, each in enumerate(cells) if isinstance(each, range)}
        chunks = header.chunks and [header.chunks[axis] for axis in sizes]
        dims = [header.dims[axis] for axis in sizes]
        return SourceVariable(dims, list(sizes.values()), header.attrs, chunks)

    def stored(self, name: str, index: Index) -> RawValues:
        return self._whole.stored(name, self._in_whole(name, index))

    def narrowed(self, name: str, index: Index) -> SourcePart:
        narrow = copy.copy(self)
        narrow._whole = self._whole.narrowed(name, self._in_whole(name, index))
        return narrow

    def missing_chunks(self, name: str, index: Index, dim: str) -> MissingChunks | None:
        return self._whole.missing_chunks(name, self._in_whole(name, index), dim)

    def release(self) -> None:
        self._whole.release()

    def _in_whole(self, name: str, index: Index) -> Index:
        if self._kept.keys().isdisjoint(self._dims.get(name, ())):
            return index
        wanted, in_whole = iter(index), list[slice | int]()
        for dim in self._dims[name]:
            if (cells := self._kept.get(dim)) is None:
                in_whole.append(next(wanted, slice(None)))
                continue
            if isinstance(cells, range):
                cells = cells[next(wanted, slice(None))]
            in_whole.append(slice(cells.start, cells.stop) if isinstance(cells, range) else cells)
        return tuple(in_whole)


def cropped_like(grid: Contents, source: Headers) -> SourcePart:
    """Cut a grid file to the piece of its grid that the source holds.

    It is cut along each dimension whose coordinate in the source is a run of that in the grid file.
    """
    spans = {}
    for file in source:
        for dim in file.keys() & grid.keys():
            whole, piece = grid[dim], file[dim]
            if piece.dims == whole.dims == (dim,) and 1 < piece.shape[0] < whole.shape[0]:
                spans[dim] = _place_in(whole.load(), piece.load())
    kept = {dim: span for dim, span in spans.items() if span}
    return SlicedPart(grid, kept, grid.part.label) if kept else grid.part


def _place_in(whole: Any, piece: Any) -> range | None:
    # A piece that counts from 0 or 1 could be anywhere, since tools number a piece anew.
    if {piece.dtype.kind, whole.dtype.kind} != {"f"} or piece[0] in (0, 1):
        return None
    first = int(np.nan_to_num(np.abs(whole - piece[0]), nan=np.inf).argmin())
    there = whole[first : first + len(piece)]
    step = np.abs(np.diff(piece)).min()
    same = len(there) == len(piece) and np.abs(there - piece).max() < _SAME * step
    return range(first, first + len(piece)) if same else None
