"""Land, told from water that has no velocity: under ice, in a gap, or masked at the equator."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.pipeline.planning.motion import spline_of
from lagvortex.velocity import VelocityCube

#: The maps at these shares of the record are looked at. They are uneven, so that they cannot all
#: fall in one season.
_SAMPLES = np.append(np.arange(11) * (5**0.5 - 1) / 2 % 1, 1)
#: A band of missing latitudes is the equator's if it comes this near to it.
_TROPICS = 10.0
GROUND = {"long_name": "no data at any time, and not in a masked band round the equator"}


def ground(
    cube: VelocityCube, rows: range, columns: range, missing: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mark those of the nodes `missing` in one map that are land, or ice that never melts."""
    spline, land = spline_of(cube), missing.copy()
    for number in np.unique(np.rint(_SAMPLES * (len(cube.time) - 1)).astype(int)):
        if land.any():
            with suppress(LagvortexError):  # A bad map matters only to a window that needs it.
                land &= np.isnan(spline.values(range(number, number + 1), rows, columns)[0, 0])
    if land.all(axis=1).any() and cube.geometry.spherical:
        land[np.isin(spline.y.at(rows), _masked_latitudes(cube))] = False
    return land


def _masked_latitudes(cube: VelocityCube) -> NDArray[np.float64]:
    nearest, middle = abs(cube.y).argmin(), len(cube.time) // 2
    try:
        u, _ = cube.read(slice(middle, middle + 1), slice(None), slice(None))
    except LagvortexError:
        return np.empty(0)
    empty = np.isnan(u[0]).all(axis=1)
    run = np.cumsum(~empty)
    return cube.y[
        empty & (run == run[nearest]) & empty[nearest] & (abs(cube.y[nearest]) < _TROPICS)
    ]
