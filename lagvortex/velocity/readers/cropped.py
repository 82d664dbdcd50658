"""A grid file, cut to the piece of the grid that a source holds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagvortex.velocity.readers.base import Index, Part, SourceVariable, Stored, digest

#: Of a step: coordinates that differ by less are the same.
_ALIKE = 0.01


def cropped_like(
    grid: Part,
    variables: Mapping[str, SourceVariable],
    source: Mapping[Part, Mapping[str, SourceVariable]],
) -> Part:
    """Along each dimension whose coordinate in the source is a stretch of that in the grid file."""
    spans = {}
    try:
        for part, own in source.items():
            for dim in own.keys() & variables.keys():
                is_axis = own[dim].dims == variables[dim].dims == (dim,)
                if is_axis and 1 < own[dim].shape[0] < variables[dim].shape[0]:
                    spans[dim] = _stretch(part.coordinate(dim), grid.coordinate(dim))
    finally:
        for part in (grid, *source):
            part.release()
    found = {dim: span for dim, span in spans.items() if span}
    return _Cropped(grid, variables, found) if found else grid


def _stretch(piece: Any, whole: Any) -> range | None:
    """A count from 0 or 1 does not tell, as tools number a piece anew."""
    if {piece.dtype.kind, whole.dtype.kind} != {"f"} or piece[0] in (0, 1):
        return None
    first = int(np.nan_to_num(np.abs(whole - piece[0]), nan=math.inf).argmin())
    there = whole[first : first + len(piece)]
    step = np.abs(np.diff(piece)).min()
    alike = len(there) == len(piece) and np.abs(there - piece).max() < _ALIKE * step
    return range(first, first + len(piece)) if alike else None


class _Cropped(Part):
    def __init__(
        self, whole: Part, variables: Mapping[str, SourceVariable], spans: Mapping[str, range]
    ) -> None:
        self._whole, self._spans = whole, spans
        self._dims = {name: each.dims for name, each in variables.items()}
        self.label, self.token = whole.label, digest(whole.token, sorted(spans.items()))

    def variables(self) -> dict[str, SourceVariable]:
        found = {}
        for name, each in self._whole.variables().items():
            shape = [len(self._spans.get(dim, range(n))) for dim, n in each.sizes.items()]
            found[name] = SourceVariable(each.dims, shape, each.attrs, each.chunks)
        return found

    def stored(self, name: str, index: Index) -> Stored:
        dims = self._dims[name]
        return self._whole.stored(
            name, tuple(map(self._moved, dims, index or [slice(None)] * len(dims)))
        )

    def release(self) -> None:
        self._whole.release()

    def _moved(self, dim: str, wanted: slice | int) -> slice | int:
        if dim not in self._spans:
            return wanted
        found = self._spans[dim][wanted]
        return slice(found.start, found.stop) if isinstance(found, range) else found
