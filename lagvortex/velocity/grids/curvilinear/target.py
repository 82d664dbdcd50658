"""The longitudes and latitudes that a grid is resampled to. They depend on its positions alone."""

import math

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.grids.axis import MIN_POINTS, OrderedAxis
from lagvortex.velocity.grids.curvilinear.extent import CellShapes, GridExtent
from lagvortex.velocity.grids.curvilinear.points import cross
from lagvortex.wrapping import CIRCLE, wrapped

#: This share of the cells may be finer than the axes. A global grid's finest are at its poles,
#: which are on land.
_FINER, _FINER_ON_A_GLOBE = 0.1, 0.2
_POLEWARD = 89.0


def target_axes(
    grid: GridExtent, origin: float, closed: bool, oversample: float
) -> tuple[OrderedAxis, OrderedAxis]:
    """Choose the cube's axes. Both are even, since a search on uneven ones takes twice as long.

    `origin` is where longitudes start, and `closed` says that the grid goes round the Earth.
    """
    west, east, south, north = grid.extent
    finer = _FINER_ON_A_GLOBE if closed else _FINER
    step, lat_step = (_step(each, finer, oversample) for each in cell_steps(grid.shapes))
    if closed or east - west > CIRCLE - 3 * step:
        count = math.ceil(CIRCLE / step - 1e-6)
        x = OrderedAxis(origin + CIRCLE / count * np.arange(count), np.arange(count), CIRCLE)
    else:
        start = wrapped(west, origin)
        x = _multiples(start, start + east - west, step)
    return x, _multiples(max(south, -_POLEWARD), min(north, _POLEWARD), lat_step)


def coarseness(shapes: CellShapes, x: OrderedAxis, y: OrderedAxis) -> float:
    """Tell how many of the finest cells one step of the axes spans."""
    east, north = cell_steps(shapes)
    return float(np.quantile(np.maximum(x.step / east, y.step / north), 0.99))


def cell_steps(cells: CellShapes) -> tuple[Array, Array]:
    """Return the degrees east, and north, that move a point by one cell through the grid."""
    area = np.degrees(np.abs(cross(cells.along, cells.up)))
    east = area / np.hypot(cells.along.imag, cells.up.imag) / np.cos(np.radians(cells.lat))
    return east, area / np.hypot(cells.along.real, cells.up.real)


def _multiples(low: float, high: float, step: float) -> OrderedAxis:
    first = math.ceil(low / step)
    numbers = np.arange(max(math.floor(high / step) + 1 - first, MIN_POINTS))
    return OrderedAxis(step * (numbers.astype(float) + first), numbers)


def _step(steps: Array, finer: float, oversample: float) -> float:
    """Choose a step in quarters of the usual cell,
    since the search divides the data's cells by four.
    """
    fine, usual = np.quantile(steps, (finer, 0.5))
    quarters = math.floor(4 * fine / usual + 0.4)
    step = (usual * quarters / 4 if quarters > 1 else fine) / oversample
    return float(f"{step:.2g}")  # Two digits give the same axes on every machine.
