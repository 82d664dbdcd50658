"""Samples of a grid on circles."""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import kernel
from lagvortex.kernels.tensor import bilinear


@kernel
def on_circles(grid: Any, centres: Any, radii: Any, points: int, channel: int) -> Any:
    """Interpolate two neighbouring channels linearly, at equal angles on circles.

    centres, radii : (n, 2), as column and row. Returns (2, n, points).
    """
    out = np.empty((2, len(centres), points))
    for k in range(points):
        cosine, sine = math.cos(2 * math.pi * k / points), math.sin(2 * math.pi * k / points)
        for n in range(len(centres)):
            column, row = centres[n, 0] + radii[n, 0] * cosine, centres[n, 1] + radii[n, 1] * sine
            for c in range(2):
                out[c, n, k] = bilinear(grid, column, row, channel + c)
    return out
