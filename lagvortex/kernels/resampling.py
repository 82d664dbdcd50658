"""From a curvilinear grid to other points: which cell holds each, and the values there."""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel

#: Points of a stencil on each side of its target.
HALF = 4
_SLACK = 1e-9


@kernel
def locate(lon: Any, lat: Any, rows: Any, columns: Any, x: Any, y: Any) -> Any:
    """Find the fractional row and column, (2, y, x), of each node of the ascending axes x and y.

    `lon` and `lat` are in degrees, at the numbered `rows` and `columns`. Cells have great circles
    as sides, so they leave no gaps. A node that is in no cell gets NaN.
    """
    out = np.full((2, len(y), len(x)), np.nan)
    corners = np.empty((4, 3))
    for j in range(len(rows) - 1):
        for i in range(len(columns) - 1):
            if rows[j + 1] - rows[j] != 1 or columns[i + 1] - columns[i] != 1:
                continue
            west, east, south, north, total = 0.0, 0.0, 90.0, -90.0, 0.0
            for k in range(4):
                turn = (lon[j + k // 2, i + k % 2] - lon[j, i] + 180) % 360 - 180
                height = lat[j + k // 2, i + k % 2]
                west, east = min(west, turn), max(east, turn)
                south, north, total = min(south, height), max(north, height), total + turn + height
            if math.isnan(total):
                continue
            bulge = math.radians(east - west) * (east - west) / 16 + _SLACK
            first, stop = _count_below(y, south - bulge), _count_below(y, north + bulge)
            start = x[0] + (lon[j, i] + west - _SLACK - x[0]) % 360
            ready = False
            for lap in range(2 if stop > first else 0):
                low = start - 360 * lap
                for n in range(
                    _count_below(x, low), _count_below(x, low + east - west + 2 * _SLACK)
                ):
                    if not ready:
                        ready = True
                        for k in range(4):
                            at = j + k // 2, i + k % 2
                            _unit_vector(lon[at], lat[at], corners[k])
                    for m in range(first, stop):
                        if math.isnan(out[0, m, n]):
                            down, across = _within(corners, x[n], y[m])
                            out[0, m, n], out[1, m, n] = rows[j] + down, columns[i] + across
    return out


@inlined
def _count_below(axis: Any, value: float) -> int:
    low, high = 0, len(axis)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if axis[middle] < value else (low, middle)
    return low


@inlined
def _unit_vector(lon: float, lat: float, out: Any) -> None:
    lon, lat = math.radians(lon), math.radians(lat)
    out[0], out[1] = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon)
    out[2] = math.sin(lat)


@inlined
def _seen(point: Any, lon: complex, lat: complex) -> complex:
    """Project a point to east + i north, at a place given by its angles' cosines and sines."""
    outward = point[0] * lon.real + point[1] * lon.imag
    return complex(
        point[1] * lon.real - point[0] * lon.imag, point[2] * lat.real - outward * lat.imag
    )


@inlined
def _within(corners: Any, lon: float, lat: float) -> tuple[float, float]:
    """Find how far down and across its cell a place lies, by Newton's method, or NaN."""
    turn = complex(math.cos(math.radians(lon)), math.sin(math.radians(lon)))
    tilt = complex(math.cos(math.radians(lat)), math.sin(math.radians(lat)))
    a, b = _seen(corners[0], turn, tilt), _seen(corners[1], turn, tilt)
    c, d = _seen(corners[2], turn, tilt), _seen(corners[3], turn, tilt)
    down = across = 0.5
    # A corner that is out of place stretches one diagonal.
    for _ in range(12 if 0.2 * abs(d - a) < abs(c - b) < 5 * abs(d - a) else 0):
        twist = a - b - c + d
        along, up = b - a + down * twist, c - a + across * twist
        miss = a + across * (b - a) + down * up
        area = along.real * up.imag - along.imag * up.real
        right = (miss.imag * up.real - miss.real * up.imag) / area
        higher = (miss.real * along.imag - miss.imag * along.real) / area
        down, across = down + higher, across + right
        if abs(right) + abs(higher) < 1e-7:
            if max(abs(down - 0.5), abs(across - 0.5)) <= 0.5 + _SLACK:
                return min(max(down, 0.0), 1 - _SLACK), min(max(across, 0.0), 1 - _SLACK)
            break
    return np.nan, np.nan


@kernel
def interpolate(values: Any, wet: Any, cells: Any, fractions: Any, clearance: Any) -> Any:
    """Lagrange interpolation of values (row, column, map) to n targets. Returns (n, map).

    cells, fractions : (2, n), the point before each target and how far past it the target is.
    A target is NaN unless `clearance` points on each side of it are wet. Its stencil ends where
    the water does, so no value comes from land or from beyond it.
    """
    out = np.zeros((cells.shape[1], values.shape[2]))
    down, across = np.empty(2 * HALF), np.empty(2 * HALF)
    for n in range(len(out)):
        j, i, total, clear = cells[0, n], cells[1, n], out[n], True
        for row in range(j + 1 - clearance[n], j + 1 + clearance[n]):
            for column in range(i + 1 - clearance[n], i + 1 + clearance[n]):
                clear &= wet[row, column]
        if not clear:
            for k in range(len(total)):
                total[k] = np.nan
            continue
        low, high = 0, 1
        while low > 1 - HALF and wet[j + low - 1, i] and wet[j + low - 1, i + 1]:
            low -= 1
        while high < HALF and wet[j + high + 1, i] and wet[j + high + 1, i + 1]:
            high += 1
        low, high = _balanced(low, high)
        _lagrange(low, high, fractions[0, n], down)
        weighted = 0, 0
        for row in range(j + low, j + high + 1):
            left, right = 0, 1
            while left > 1 - HALF and wet[row, i + left - 1]:
                left -= 1
            while right < HALF and wet[row, i + right + 1]:
                right += 1
            left, right = _balanced(left, right)
            if (left, right) != weighted:
                weighted = left, right
                _lagrange(left, right, fractions[1, n], across)
            for column in range(i + left, i + right + 1):
                weight = down[row - j - low] * across[column - i - left]
                for k in range(len(total)):
                    total[k] += weight * values[row, column, k]
    return out


@inlined
def _balanced(low: int, high: int) -> tuple[int, int]:
    """Allow at most two more points on one side than on the other, as more amplify noise."""
    return max(low, -1 - high), min(high, 3 - low)


@inlined
def _lagrange(low: int, high: int, at: float, out: Any) -> None:
    """Compute the weights of the nodes from `low` to `high`, as products from either side."""
    count, product = high - low + 1, 1.0
    for k in range(count):
        out[k] = product
        product *= (at - low - k) / (k + 1)
    product = 1.0
    for k in range(count):
        out[count - 1 - k] *= product
        product *= (high - k - at) / (k + 1)
