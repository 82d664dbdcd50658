"""
Track eddies through a season
=============================

A census searches one window after another, and links the vortices that hold the same water.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
case = {"days": 28, "every": 14, "region": (0, 10, -37, -29), "resolution": 1 / 20}
census = lagvortex.census(source, output=f"{source}.zarr", **case)

tracks = lagvortex.tracks(census)[["windows", "radius", "distance", "ended"]].to_dataframe()
print(tracks.nlargest(5, "distance").round())

plot.tracks(census)
pyplot.show()
