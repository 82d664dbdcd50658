"""Fingerprints of the values that were read of a source, which show later if it has changed.

They are taken as the values pass, so they cost no reading of their own.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array, Indices

#: A box of cells of one variable on one level. The last row and column are included.
BOX = ["level", "variable", "first_row", "last_row", "first_column", "last_column"]
#: One row for each box of each map: a weighted sum of its values, and their norm.
ROW = np.dtype([*((name, "<i4") for name in BOX), ("time", "<f8"), ("sum", "<f8"), ("norm", "<f8")])
#: Sums that differ by less than this share of the norm differ only as single precision does.
_TOLERANCE = 1e-5

Fingerprints = NDArray[np.void]
_TAKEN: ContextVar[list[Fingerprints] | None] = ContextVar("fingerprints", default=None)


@contextmanager
def taking_fingerprints(taken: list[Fingerprints]) -> Iterator[None]:
    """Add to `taken` the fingerprints of all that this thread reads. An outer block comes first."""
    outer = _TAKEN.get()
    token = _TAKEN.set(taken if outer is None else outer)
    try:
        yield
    finally:
        _TAKEN.reset(token)


def take_fingerprints(
    variable: tuple[int, int], time: Array, rows: Indices, columns: Indices, values: Array
) -> None:
    """Note the values (time, y, x) of a read, if anyone is taking fingerprints."""
    taken = _TAKEN.get()
    if taken is None or not values.size:
        return
    for down in _runs(rows):
        for across in _runs(columns):
            flat = values[:, down, across]
            flat = np.where(np.isfinite(flat), flat, 0).reshape(len(values), -1)
            box = (*variable, *rows[down][[0, -1]], *columns[across][[0, -1]])
            prints = np.empty(len(values), ROW)
            for name, value in zip(BOX, box, strict=True):
                prints[name] = value
            prints["time"], prints["sum"] = time, flat @ _weights(flat.shape[1])
            prints["norm"] = np.sqrt(np.einsum("ij,ij->i", flat, flat))
            taken.append(prints)


def _runs(positions: Indices) -> list[slice]:
    """Split positions where they jump, as at a seam."""
    edges = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1), len(positions)]
    return list(map(slice, edges[:-1], edges[1:]))


@lru_cache(maxsize=4)
def _weights(count: int) -> Array:
    """Make weights of 1 to 2 in size with no pattern, so that no simple change keeps the sum."""
    cells = np.arange(count)
    spread = 2 * (cells * cells % 1_000_003 * 0.6180339887498949 % 1) - 1
    return spread + np.copysign(1, spread)


def joined(parts: Iterable[Fingerprints]) -> tuple[Fingerprints, Array]:
    """Keep one row for each box of each map. Also give the times at which two rows disagree."""
    rows = np.concatenate([np.empty(0, ROW), *parts])
    rows = rows[np.lexsort([rows[name] for name in ("time", *reversed(BOX))])]
    before, after = rows[:-1], rows[1:]
    same = np.all([before[name] == after[name] for name in (*BOX, "time")], axis=0)
    slack = _TOLERANCE * np.maximum(before["norm"], after["norm"])
    differ = np.any([abs(before[name] - after[name]) > slack for name in ("sum", "norm")], axis=0)
    return rows[np.append(True, ~same)[: len(rows)]], np.unique(after["time"][same & differ])
