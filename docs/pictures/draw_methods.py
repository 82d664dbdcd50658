"""Draws methods.png: each method's boundary of one Mediterranean eddy, and its water 30 days on."""

from pathlib import Path

import intake
import numpy as np
from matplotlib import pyplot

import lagvortex
from lagvortex.geometry import SPHERE
from lagvortex.plot import outline
from lagvortex.plot.frame import VERMILION

EDDY, REGION, START = (20.1, 33.4), (18.3, 21.6, 32.1, 34.9), "2005-05-16"
METHODS = ("geodesic", "diffusion", "lavd", "oecs", "ssh")

height = intake.cat.lagvortex["mediterranean"].to_dask()["adt"]
height = height.sel(longitude=slice(18, 22), latitude=slice(32, 35))
figure, axes = pyplot.subplots(
    2, len(METHODS), figsize=(11, 5.2), sharex=True, sharey=True, layout="constrained"
)
for method, column in zip(METHODS, axes.T, strict=True):
    found = lagvortex.detect("mediterranean", start=START, region=REGION, method=method)
    row = int(SPHERE.arc(found.lon.values, found.lat.values, *EDDY).argmin())
    loops = [outline(found, row, scale, 2000) for scale in np.linspace(0.01, 1, 60)]
    rim, water = (
        lagvortex.advect("mediterranean", *points, start=START)
        for points in (outline(found, row, points=50_000), np.hstack(loops))
    )
    x, y = rim.lon.values, rim.lat.values
    length = SPHERE.arc(x[:, 1:], y[:, 1:], x[:, :-1], y[:, :-1]).sum(axis=1)
    for k, ax in enumerate(column):
        on_day = height.sel(time=np.datetime64(START) + 30 * k)
        ax.contour(
            on_day.longitude,
            on_day.latitude,
            on_day,
            14,
            colors="0.75",
            linewidths=0.6,
            linestyles="-",
        )
        ax.plot(water.lon[k], water.lat[k], ".", color=VERMILION, ms=1.2, mew=0)
        ax.set(xlim=REGION[:2], ylim=REGION[2:], aspect=1 / SPHERE.x_scale(EDDY[1]))
    column[0].set_title(f"{method}\nradius {found.radius[row]:.0f} km")
    grown = length[1] / length[0]
    column[1].set_title(f"rim {grown:.1f} times as long" if grown > 0 else "rim torn and beached")
    column[1].set_xlabel("°E")
axes[0, 0].set_ylabel("16 May 2005\n°N")
axes[1, 0].set_ylabel("30 days later\n°N")
figure.savefig(Path(__file__).with_name("methods.png"), dpi=110)
