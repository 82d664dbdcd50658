"""From the gradients of flow maps to grids of forms (`kernels.forms`)."""

from typing import Any

import numpy as np

from lagvortex.kernels.advection import x_scale
from lagvortex.kernels.compiled import kernel
from lagvortex.kernels.forms import FORM_CHANNELS


@kernel
def squares_of(gradient: Any, y: Any, curvature: float, vectors: Any) -> Any:
    """Return the squared lengths of two vectors' images, and their product, as (3, n).

    gradient : (4, n), DF by rows. y : (n,), where the particles end.
    vectors : (4, n or 1), the first's x and y, then the second's
    """
    out = np.empty((3, len(y)))
    for k in range(len(y)):
        a, b, c, d = gradient[0, k], gradient[1, k], gradient[2, k], gradient[3, k]
        at, scale = min(k, vectors.shape[1] - 1), x_scale(y[k] * curvature)
        x0, y0, x1, y1 = vectors[0, at], vectors[1, at], vectors[2, at], vectors[3, at]
        p, q = (a * x0 + b * y0) * scale, c * x0 + d * y0
        r, s = (a * x1 + b * y1) * scale, c * x1 + d * y1
        out[0, k], out[1, k], out[2, k] = p * p + q * q, r * r + s * s, p * r + q * s
    return out


@kernel
def forms_of(start: Any, end: Any) -> Any:
    """Make the channels of `kernels.forms` from the `squares_of` g₀ and of g₁."""
    out = np.empty((FORM_CHANNELS, start.shape[1]), np.float32)
    for k in range(start.shape[1]):
        a, b, c = end[0, k] - start[0, k], end[1, k] - start[1, k], end[2, k] - start[2, k]
        p, q, r = end[0, k] + start[0, k], end[1, k] + start[1, k], end[2, k] + start[2, k]
        for channel, value in enumerate((a + b, a - b, 2 * c, p - q, 2 * r)):
            out[channel, k] = value * (1 / (p + q))
    return out


@kernel
def number_nodes(corners: Any, wanted: Any) -> Any:
    """List the distinct nodes of some squares, (2, n), and each square's places among them.

    corners : (2, square), the first column and row. wanted : (square, row, column)
    """
    squares, side, _ = wanted.shape
    west, south = corners[0].min(), corners[1].min()
    known = np.zeros((corners[1].max() - south + side, corners[0].max() - west + side), np.int32)
    places, nodes = np.full(wanted.shape, -1, np.int32), np.empty((2, wanted.size), np.int64)
    count = 0
    for square in range(squares):
        for j in range(side):
            for i in range(side):
                if wanted[square, j, i]:
                    column, row = corners[0, square] + i, corners[1, square] + j
                    if not known[row - south, column - west]:
                        nodes[0, count], nodes[1, count] = column, row
                        count += 1
                        known[row - south, column - west] = count
                    places[square, j, i] = known[row - south, column - west] - 1
    return nodes[:, :count], places


@kernel
def spread(forms: Any, places: Any) -> Any:
    """Put the nodes' forms in their places, as (square, channel, row, column), else NaN."""
    squares, side, _ = places.shape
    out = np.empty((squares, FORM_CHANNELS, side, side), np.float32)
    for square in range(squares):
        for channel in range(FORM_CHANNELS):
            for j in range(side):
                for i in range(side):
                    place = places[square, j, i]
                    out[square, channel, j, i] = forms[channel, place] if place >= 0 else np.nan
    return out
