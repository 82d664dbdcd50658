"""The region above a falling level, round a peak of a field."""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import kernel


@kernel
def flood(values: Any, row: int, column: int, rise: float, step: float = 0.0) -> Any:
    """Spread from a point, always to the highest neighbour, for as long as contours close round it.

    That ends beside a NaN, at the edge, or at a point above the first or above `rise` times the
    lowest so far, plus `step`.

    Returns each point's place in the order (`values.size` if it was not reached), and the lowest
    value up to each place and to the point that ended it.
    """
    rows, columns = values.shape
    places, levels = np.full(values.shape, values.size, np.int32), np.empty(values.size)
    seen = np.zeros(values.shape, np.bool_)
    peak = level = values[row, column]
    front, seen[row, column], count = [(-peak, row * columns + column)], True, 0
    while True:
        row, column = divmod(heappop(front)[1], columns)
        levels[count] = level = min(level, values[row, column])
        inside = 0 < row < rows - 1 and 0 < column < columns - 1
        if not inside or values[row, column] > min(peak, rise * level + step):
            return places, levels[: count + 1]
        for j in range(row - 1, row + 2):
            for i in range(column - 1, column + 2):
                if np.isnan(values[j, i]):
                    return places, levels[: count + 1]
                if not seen[j, i]:
                    seen[j, i] = True
                    heappush(front, (-values[j, i], j * columns + i))
        places[row, column] = count
        count += 1
