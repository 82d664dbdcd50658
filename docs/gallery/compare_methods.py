"""
Compare the definitions of a vortex
===================================

The four objective methods agree on where the large eddies are, and differ on their size.
"""

import os

from matplotlib import pyplot

import lagvortex
from lagvortex import plot

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
window = {"days": 30, "region": (1, 7, -35, -30), "resolution": 1 / 30}

methods = ("geodesic", "diffusion", "lavd", "oecs")
results = {method: lagvortex.detect(source, method=method, **window) for method in methods}

plot.comparison(results)
pyplot.show()
