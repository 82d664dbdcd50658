"""
Watch a vortex hold its water
=============================

The boundary arrives whole. A curve that starts only a little further out is torn into filaments.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
vortices = lagvortex.detect(source, days=90, region=(1, 7, -35, -30), resolution=1 / 30)

_, ax = pyplot.subplots(figsize=(7, 5), layout="constrained")
for scale, colour, label in ((1.3, "0.6", "30% larger"), (1, "tab:red", "boundary")):
    curve = lagvortex.advect(source, *plot.outline(vortices, 0, scale), days=90)
    ax.plot(curve.lon[0], curve.lat[0], "--", color=colour, label=f"{label}, day 0")
    ax.plot(curve.lon[-1], curve.lat[-1], color=colour, label=f"{label}, day 90")
ax.set(title=source, xlabel="longitude (°E)", ylabel="latitude (°N)", aspect=1.2)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
pyplot.show()
