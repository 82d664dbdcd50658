"""λ-lines in a band that follows a closed curve.

A band has rows at equal offsets n along the curve's normals, and columns along it. A λ-line that
runs along the band is a function n(column), so its return map is that of one scalar equation.
Each point holds the tensor's three channels in the frame (tangent, normal), and the tangential
and normal parts of the step from one column to the next, in rows.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.lanes import address
from lagvortex.kernels.tensor import CHANNELS, along, cubic_weights, eta

#: What a lap returns for a line that leaves the band, with the sign of the side that it took.
_ESCAPED = 1e9
#: A line has closed when it returns to within this share of a row.
_CLOSED = 1e-5


@inlined
def _slope(band: Any, column: int, row: float, stretching: float, sign: float) -> Any:
    first = min(max(int(row), 1), band.shape[1] - 3)
    weights = cubic_weights(row - first)
    base, at = address(band), (column * band.shape[1] + first - 1) * CHANNELS
    p, q, area = (
        along(base, at, weights),
        along(base, at + 1, weights),
        along(base, at + 2, weights),
    )
    cosine, sine, defined = eta(p, q, area, stretching, sign)
    return along(base, at + 3, weights) * sine / (1 + cosine) - along(
        base, at + 4, weights
    ), defined


@inlined
def _lap(band: Any, start: int, seed: float, stretching: float, sign: float, line: Any) -> Any:
    """P(n) − n, and whether the line kept out of D_λ. `line` gets its row at the even columns."""
    columns, top = band.shape[0], band.shape[1] - 1
    row, outside = seed, True
    for column in range(start, start + columns, 2):
        line[column % columns // 2] = row
        slope = total = 0.0
        for stage in range(4):
            ahead = (stage + 1) // 2
            at = row + ahead * slope
            if not 0 <= at <= top:
                # Invalid particles lie outside a vortex, so NaN counts as leaving outward.
                return (-_ESCAPED if at < 0 else _ESCAPED), False
            slope, defined = _slope(band, (column + ahead) % columns, at, stretching, sign)
            total += (1.0, 2.0, 2.0, 1.0)[stage] * slope
            outside &= defined
        row += total / 3
    return (row - seed if row == row else _ESCAPED), outside


@kernel
def close_by_stretching(
    band: Any, start: int, seed: float, sign: float, lowest: float, highest: float
) -> Any:
    """The λ that closes the line from row `seed` of the even column `start`, and its rows.

    η turns one way as λ grows, so P(n) − n is monotonic in λ. λ is NaN if no line closes.
    """
    line = np.empty(band.shape[0] // 2)
    low, high, at_low, at_high, kept = lowest, highest, math.nan, math.nan, 0
    for attempt in range(60):
        if attempt < 2:
            stretching = (low, high)[attempt]
        elif max(abs(at_low), abs(at_high)) < _ESCAPED:
            stretching = (low * at_high - high * at_low) / (at_high - at_low)
        else:
            stretching = (low + high) / 2
        distance, outside = _lap(band, start, seed, stretching, sign, line)
        if abs(distance) < _CLOSED:
            return (stretching if outside else math.nan), line
        # Regula falsi, in which an end that stays twice counts for half (Illinois).
        if attempt == 0 or (distance > 0) == (at_low > 0):
            if attempt == 1:
                break
            if kept == 1 and abs(at_high) < _ESCAPED:
                at_high /= 2
            low, at_low, kept = stretching, distance, 1 if attempt else 0
        else:
            if kept == -1 and abs(at_low) < _ESCAPED:
                at_low /= 2
            high, at_high, kept = stretching, distance, -1
        if high - low < 1e-7:
            break
    return math.nan, line
