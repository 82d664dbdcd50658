"""The longitudes and latitudes that a grid is resampled to. They depend on its positions alone."""

import math

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.curvilinear.outline import CellShapes, Outline
from lagvortex.velocity.curvilinear.points import cross
from lagvortex.velocity.grids.axis import MIN_POINTS, OrderedAxis
from lagvortex.wrapping import CIRCLE, wrapped

#: The share of the cells that may be finer than the axes. A global grid's finest are at its
#: poles, which are on land.
_FINER, _FINER_ON_A_GLOBE = 0.1, 1 / 3
_POLEWARD = 89.0
_BANDS = 48
#: Even latitudes are quicker to search on, and are worth this many times the rows.
_EVEN_WORTH = 1.5


def target_axes(
    grid: Outline, origin: float, closed: bool, oversample: float
) -> tuple[OrderedAxis, OrderedAxis]:
    """`origin` is where longitudes start, and `closed` says that the grid goes round the Earth."""
    west, east, south, north = grid.extent
    lon_steps, lat_steps = (steps / oversample for steps in _steps(grid.shapes))
    finer = _FINER_ON_A_GLOBE if closed else _FINER
    step = _rounded(np.quantile(lon_steps, finer))
    if closed or east - west > CIRCLE - 3 * step:
        count = math.ceil(CIRCLE / step - 1e-6)
        x = OrderedAxis(origin + CIRCLE / count * np.arange(count), np.arange(count), CIRCLE)
    else:
        start = wrapped(west, origin)
        x = _plain(_multiples(start, start + east - west, step))
    ends = max(south, -_POLEWARD), min(north, _POLEWARD)
    return x, _plain(_latitudes(*ends, grid.shapes.lat, lat_steps, finer))


def coarseness(shapes: CellShapes, x: OrderedAxis, y: OrderedAxis) -> float:
    """How many of the finest cells one step of the axes spans."""
    east, north = _steps(shapes)
    heights = np.interp(shapes.lat, y.values, np.gradient(y.values))
    return float(np.quantile(np.maximum((x.values[1] - x.values[0]) / east, heights / north), 0.99))


def _steps(cells: CellShapes) -> tuple[Array, Array]:
    """The degrees east, and north, that move one unit through the rows and columns."""
    area = np.degrees(np.abs(cross(cells.along, cells.up)))
    east = area / np.hypot(cells.along.imag, cells.up.imag) / np.cos(np.radians(cells.lat))
    return east, area / np.hypot(cells.along.real, cells.up.real)


def _latitudes(south: float, north: float, lat: Array, steps: Array, finer: float) -> Array:
    """Even, unless the cells' size changes much with latitude, as on a global Mercator grid."""
    bands = np.array_split(np.argsort(lat, kind="stable"), min(_BANDS, len(lat)))
    middles = np.array([lat[band].mean() for band in bands]).round(3)
    wanted = np.array([_rounded(np.quantile(steps[band], finer)) for band in bands])
    fine = np.linspace(south, north, 32 * _BANDS)
    density = 1 / np.interp(fine, middles, wanted)
    if density.max() <= _EVEN_WORTH * density.mean():
        return _multiples(south, north, wanted.min())
    rows = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(fine)))
    return np.interp(np.linspace(0, rows[-1], math.ceil(rows[-1]) + 1), rows, fine)


def _multiples(low: float, high: float, step: float) -> Array:
    first = math.ceil(low / step)
    return step * np.arange(first, max(high // step + 1, first + MIN_POINTS), dtype=float)


def _rounded(step: float) -> float:
    """So that rounding in the positions, or on another machine, gives the same axes."""
    return float(f"{step:.2g}")


def _plain(values: Array) -> OrderedAxis:
    return OrderedAxis(values, np.arange(len(values)))
