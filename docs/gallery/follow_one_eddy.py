"""
Follow one eddy's life
======================

A biography shows an eddy's path, size and strength, and how much of its first water it still holds.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
case = {"days": 28, "every": 14, "region": (0, 10, -37, -29), "resolution": 1 / 20}
census = lagvortex.census(source, output=f"{source}.zarr", **case)

tracks = lagvortex.tracks(census)
track = int((tracks.radius * tracks.windows).idxmax())  # It is large and lasts long.

plot.biography(census, track, water=lagvortex.first_water(census, track))
pyplot.show()
