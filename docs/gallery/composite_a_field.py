"""
Average a field round the eddies
================================

A composite scales each eddy by its radius. Temperature or chlorophyll on any grid will do as the
field. Here it is the sea's height, or in the synthetic ocean the eastward velocity.
"""

import os

import xarray as xr
from matplotlib import pyplot

import lagvortex
from lagvortex import plot, stats

if folder := os.getenv("LAGVORTEX_DATA"):
    source, region = "mediterranean", (15, 28, 30.5, 38.5)
    field = xr.open_dataset(f"{folder}/dt_med_allsat_phy_l4_2005T2.nc")["adt"]
else:
    source, region = "synthetic-ocean", None
    same = lagvortex.synthetic_ocean("ocean.zarr", eddies=9, step=0.125, overwrite=True)
    field = xr.open_zarr(same)["uo"]
vortices = lagvortex.detect(source, days=30, region=region)

axes = plot.composite(stats.composite(vortices, field[:31:5], anomaly=True))
axes[0].figure.suptitle(source)
pyplot.show()
