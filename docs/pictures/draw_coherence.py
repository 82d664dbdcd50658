"""Draws coherence.png: an Agulhas ring's water beside the water round it, through 90 days."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import lagvortex
from lagvortex.geometry import SPHERE
from lagvortex.plot import outline
from lagvortex.plot.frame import VERMILION

rings = lagvortex.detect("agulhas", region=(1, 5, -34, -30))
loops = [outline(rings, 0, scale, 2000) for scale in np.linspace(1, 1.3, 60)]
boundary, around = (
    lagvortex.advect("agulhas", *points, frames=4) for points in (loops[0], np.hstack(loops[1:]))
)

figure, axes = pyplot.subplots(1, 4, figsize=(11, 3.7), sharey=True, layout="constrained")
for k, ax in enumerate(axes):
    lon, lat = boundary.lon[k].mean().item(), boundary.lat[k].mean().item()
    rim, water = (
        SPHERE.unit * np.array([SPHERE.x_scale(lat) * (each.lon[k] - lon), each.lat[k] - lat])
        for each in (boundary, around)
    )
    ax.fill(*rim, color=VERMILION, lw=0, label="the vortex", zorder=3)
    ax.plot(*water, ".", color="0.45", ms=0.6, mew=0, label="the water round it")
    ax.set(aspect=1, xlim=(-400, 400), ylim=(-400, 400), xlabel="km east of its centre")
    ax.set_title(f"Day {boundary.moment[k]:.0f}")
axes[0].set_ylabel("km north")
axes[0].legend(frameon=False, markerscale=20)
figure.savefig(Path(__file__).with_name("coherence.png"), dpi=110, bbox_inches="tight")
