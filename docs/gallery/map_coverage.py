"""
Map how much water is trapped
=============================

Coverage is the share of the searched water that lies inside a boundary, as a mean over the windows.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
case = {"days": 28, "every": 14, "region": (0, 10, -37, -29), "resolution": 1 / 20}
census = lagvortex.census(source, output=f"{source}.zarr", **case)

plot.census_map(census, "coverage", step=0.5)
pyplot.show()
