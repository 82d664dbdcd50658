"""
Find which samples lay in a vortex
==================================

A made-up ship crosses the region in ten days. Each sample is tested at its own time, so the
boundaries that are drawn, of the first day, have moved a little by then.
"""

import os

import numpy as np
import pandas as pd
from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
vortices = lagvortex.detect(source, days=30, region=(0, 10, -37, -29), resolution=1 / 20)

times = pd.date_range(vortices.window_time.values[0], periods=121, freq="2h")
ship = pd.DataFrame({"time": times, "lon": np.linspace(0.5, 9.5, 121), "lat": -32.0})
matched = lagvortex.colocate(vortices, ship)
print(matched.placement.value_counts())

ax = plot.boundaries(vortices)
ax.scatter(matched.lon, matched.lat, s=np.where(matched.placement == "inside", 30, 1), c="black")
ax.set_title(f"{source}: large dots are samples of trapped water")
pyplot.show()
