"""
Measure transport across a section
==================================

Each eddy that crosses the meridian carries its area times an assumed depth. Eastward is positive.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot, stats

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
case = {"days": 28, "every": 14, "region": (0, 10, -37, -29), "resolution": 1 / 20}
census = lagvortex.census(source, output=f"{source}.zarr", **case)

carried = stats.transport(census, [(4, -37), (4, -29)], depth=1000)

ax = plot.tracks(census)
ax.axvline(4, color="black")
ax.scatter(carried.lon, carried.lat, s=carried.area / 50, color="black", alpha=0.3)
ax.set_title(f"{source}: {carried.volume:.1f} ± {carried.volume_error:.1f} Sv across 4°E")
pyplot.show()
