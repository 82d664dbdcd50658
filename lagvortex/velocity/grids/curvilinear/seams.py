"""Where a global grid meets itself: round the Earth, and along a tripolar grid's fold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.grids.axis import MIN_POINTS, Positions
from lagvortex.velocity.grids.curvilinear.points import Offset, Points, unit_vectors

#: Gives (maps, y, x) at rows and columns.
BoxReader = Callable[[Positions, Positions], Array]

#: The most columns, or rows, that a model repeats.
_HALO = 4
#: A point continues a line if it is within this share of a step from where the line leads.
_NEAR = 0.3


class Seams(NamedTuple):
    #: Columns in one turn round the Earth, or 0.
    period: int = 0
    #: The rows of a point and of its twin across the fold add up to this, as do their columns.
    fold: tuple[int, int] | None = None

    def wrapped(self, columns: Positions, count: int) -> Positions:
        """Map any columns to the `count` stored ones, but for outer repeats, which may be empty."""
        first = max(count - self.period, 0) // 2
        return first + (columns - first) % self.period if self.period else columns

    def continued(
        self, read: BoxReader, shape: tuple[int, int], offset: Offset = (0, 0), sign: int = 1
    ) -> BoxReader:
        """Extend a reader of ascending rows past the seams. Across the fold it applies `sign`."""

        def reader(rows: Positions, columns: Positions) -> Array:
            wrapped = self.wrapped(columns, shape[1])
            if not self.fold or (2 * offset[0]) % 1 or (2 * offset[1]) % 1:
                return read(rows, wrapped)
            row_sum, column_sum = (round(a - 2 * b) for a, b in zip(self.fold, offset, strict=True))
            beyond = rows > row_sum // 2
            sides = [] if beyond.all() else [read(rows[~beyond], wrapped)]
            if beyond.any():
                twins = row_sum - rows[beyond], self.wrapped(column_sum - columns, shape[1])
                sides.append(sign * read(*twins))
            return np.concatenate(sides, axis=1) if len(sides) > 1 else sides[0]

        return reader

    def cells(self, shape: tuple[int, int]) -> tuple[int, int]:
        """Count the rows and columns of cells that cover the grid."""
        return self.fold[0] // 2 + 1 if self.fold else shape[0] - 1, self.period or shape[1] - 1


def find_seams(points: Points) -> Seams:
    """Find the seams from the positions alone, since every model and version has its own halos."""
    height, width = points.shape
    rows = unit_vectors(points.read(points.sampled_rows(), np.arange(width)))
    for period in range(width, max(width - _HALO - 1, MIN_POINTS), -1):
        first = (width - period) // 2
        if _continues(*(rows[..., first + k] for k in (period - 2, period - 1, 0))):
            break
    else:
        return Seams()
    seams, columns = Seams(period), np.arange(period)
    lowest = height - _HALO - 3
    top = unit_vectors(points.read(np.arange(lowest, height), seams.wrapped(columns, width)))
    for row_sum in range(2 * height - 1, 2 * height - _HALO - 3, -1):
        last = row_sum // 2
        before, edge, twins = (top[:, k - lowest] for k in (last - 1, last, row_sum - last - 1))
        ahead = 2 * edge - before
        known = np.flatnonzero(~np.isnan(ahead[0]))
        sampled = known[:: max(len(known) // 32, 1)]
        apart = np.linalg.norm(ahead[:, sampled, None] - twins[:, None], axis=0)
        sums = (sampled + np.nan_to_num(apart, nan=np.inf).argmin(axis=1)) % period
        column_sum = int(np.bincount(sums, minlength=1).argmax())
        if _continues(before, edge, twins[:, (column_sum - columns) % period]):
            return Seams(period, (row_sum, column_sum))
    return seams


def _continues(before: Array, last: Array, following: Array) -> bool:
    """Tell whether most of these lines of three points go straight on, with even steps."""
    step = np.linalg.norm(last - before, axis=0)
    miss = np.linalg.norm(2 * last - before - following, axis=0)
    known = ~np.isnan(miss)
    return bool(known.any() and np.mean(miss[known] < _NEAR * step[known]) > 0.7)
