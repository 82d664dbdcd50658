"""
Search a flow of your own
=========================

Any dataset with u and v on x, y and time can be searched. This one is a row of swaying cells that
repeats along x.
"""

import numpy as np
import xarray as xr
from matplotlib import pyplot

import lagvortex
from lagvortex import plot

axes = {
    "time": np.linspace(0, 10, 41),
    "y": np.linspace(-0.25, 1.25, 49),
    "x": np.linspace(0, 2, 64, endpoint=False),
}
t, y, x = np.meshgrid(*axes.values(), indexing="ij")
phase = np.pi * (x + 0.1 * np.sin(2 * np.pi * t / 5))
u, v = -0.4 * np.sin(phase) * np.cos(np.pi * y), 0.4 * np.cos(phase) * np.sin(np.pi * y)
flow = xr.Dataset({"u": (list(axes), u), "v": (list(axes), v)}, axes)

window = {"periodic": "x", "region": (0, 2, 0, 1), "resolution": 0.005}
plot.boundaries(lagvortex.detect(flow, **window), lagvortex.strain_field(flow, **window))
pyplot.show()
