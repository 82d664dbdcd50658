"""A planted cone of coherent water that leans, in an ocean that tears all else apart.

On each level, water circles inside a disc and all but rests on its rim. Outside is Stokes's
straining flow round a cylinder, whose streamlines do not close. So the vortex is the disc.
"""

import numpy as np
import xarray as xr

KM_PER_DEGREE = 6371 * np.pi / 180
#: The radius at the surface in km, the depth of the tip in m, and km east and north a km of depth.
RADIUS, TIP, TILT = 100.0, 1200.0, (40.0, 20.0)
#: Per day. The rim creeps, so that it has a polarity. That closes streamlines to 0.4% beyond it.
_SPIN, _STRAIN, _CREEP = 0.6, 0.06, 0.001
#: The share of the radius at which water makes half a turn in 20 days, where the stop rule ends it.
HALF_TURN = np.sqrt(1 - (np.pi / 20 - _CREEP) / _SPIN)


def radius_at(depth):
    return RADIUS * np.maximum(1 - np.asarray(depth) / TIP, 1e-6)


def cone(depths, days=20, step=2.0, centre=(179.8, -30.0)):
    """Steady, on a grid of `step` km. By default it leans across the date line."""
    km = np.arange(-180, 180 + step / 2, step)
    lon = centre[0] + km / KM_PER_DEGREE / np.cos(np.radians(centre[1]))
    lat = centre[1] + km / KM_PER_DEGREE
    depth = np.array(depths, float)[:, None, None]
    scale = np.cos(np.radians(lat[:, None])) / np.cos(np.radians(centre[1]))

    def stream(x, y):
        east, north = (x - TILT[0] * depth / 1e3) * scale, y[:, None] - TILT[1] * depth / 1e3
        rim = radius_at(depth) ** 2
        squared = (east**2 + north**2) / rim
        outside = _STRAIN * east * north * (1 - 1 / np.maximum(squared, 1)) ** 2
        outside += _CREEP * rim / 2 * (np.log(np.maximum(squared, 1)) + np.minimum(squared, 1))
        return outside - _SPIN * rim * np.maximum(1 - squared, 0) ** 2 / 4

    half = 1e-3
    u = (stream(km, km - half) - stream(km, km + half)) / (2 * half)
    v = (stream(km + half, km) - stream(km - half, km)) / (2 * half) / scale
    dims, time = ("time", "depth", "lat", "lon"), np.arange(0, days + 1, 5)
    return xr.Dataset(
        {
            name: (dims, np.tile(each / 86.4, (time.size, 1, 1, 1)).astype("f4"), {"units": "m/s"})
            for name, each in (("uo", u), ("vo", v))
        },
        {
            "time": np.datetime64("2020-01-01", "ns") + time.astype("m8[D]"),
            "depth": ("depth", depth.ravel().astype("f4"), {"units": "m"}),
            "lat": lat,
            "lon": lon,
        },
    )
