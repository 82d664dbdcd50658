"""
Average a field round the eddies
================================

A composite scales each eddy by its radius. Temperature or chlorophyll on any grid will do as the
field. Here it is the sea's height, or in the synthetic ocean the eastward velocity.
"""

import os

import intake
from matplotlib import pyplot

import lagvortex
from lagvortex import plot, stats

if os.getenv("LAGVORTEX_DATA"):
    source, name, region = "mediterranean", "adt", (15, 28, 30.5, 38.5)
else:
    source, name, region = "synthetic-ocean", "uo", None
vortices = lagvortex.detect(source, days=30, region=region)
field = intake.cat.lagvortex[source].to_dask()[name].isel(time=slice(0, 31, 5))

plot.composite(stats.composite(vortices, field, anomaly=True))
pyplot.show()
