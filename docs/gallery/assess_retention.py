"""
Test eddies against errors in the data
======================================

Retention is the share of a vortex's water that stays inside when a random error is added to the
velocity. Large vortices tend to keep more.
"""

import os

from matplotlib import pyplot

import lagvortex

source = "agulhas" if os.getenv("LAGVORTEX_DATA") else "synthetic-ocean"
vortices = lagvortex.detect(source, days=30, region=(0, 10, -37, -29), resolution=1 / 20)

_, ax = pyplot.subplots(layout="constrained")
for error in ("1cm/s", "4cm/s"):
    assessed = lagvortex.assess(vortices, error)
    ax.plot(assessed.radius, assessed.retention, "o", label=f"error of {error}")
ax.set(title=source, xlabel="radius (km)", ylabel="retention", ylim=(0, 1.02))
ax.legend()
pyplot.show()
