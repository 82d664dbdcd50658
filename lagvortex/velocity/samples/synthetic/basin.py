"""The grid and land of the synthetic ocean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.wrapping import CIRCLE, beside, eastward

#: Invented continents, as ellipses: centre and half-axes in degrees. The date line is open sea.
_CONTINENTS = ((-95, 42, 28, 24), (-60, -16, 15, 30), (22, 2, 19, 32), (85, 52, 50, 20))
_ICE_EDGE = 72.0
_MAX_CELLS = 10**8


@dataclass(frozen=True)
class Basin:
    lon: Array
    lat: Array
    land: NDArray[np.bool_]
    periodic: bool

    @property
    def step(self) -> float:
        return float(self.lon[1] - self.lon[0])


def make_basin(region: tuple[float, ...], step: float) -> Basin:
    """Make a basin. One that goes round the globe has continents, any other a coast."""
    west, east, south, north = region
    width = eastward(west, east) - west
    if south < -90 or north > 90 or not 0 < width <= CIRCLE:
        raise LagvortexError(f"The region {region} is not on the globe. Give W,E,S,N in degrees.")
    columns, rows = round(width / step), round((north - south) / step)
    if min(columns, rows) < 8 or columns * rows > _MAX_CELLS:
        raise LagvortexError(
            f"The synthetic ocean would have {columns:,} × {rows:,} cells. Choose a step that "
            f"gives at least 8 a side, and at most {_MAX_CELLS:,} in all."
        )
    lon = west + (np.arange(columns) + 0.5) * width / columns
    lat = south + (np.arange(rows) + 0.5) * (north - south) / rows
    x, y = lon[np.newaxis], lat[:, np.newaxis]
    land = np.broadcast_to(np.abs(y) > _ICE_EDGE, (rows, columns)).copy()
    if width == CIRCLE:
        for centre_x, centre_y, half_x, half_y in _CONTINENTS:
            dx, dy = beside(x - centre_x, 0) / half_x, (y - centre_y) / half_y
            land |= np.hypot(dx, dy) < 1 + 0.12 * np.sin(5 * np.arctan2(dy, dx) + centre_x)
    else:
        shore = min(0.07 * width, 2.0) * (1 + 0.35 * np.sin(0.9 * y) + 0.15 * np.sin(2.3 * y))
        land |= x > west + width - shore
    return Basin(lon, lat, land, width == CIRCLE)
