"""Where each vortex's water was in earlier windows, for linking windows that leave a gap."""

from dataclasses import replace

import numpy as np
import shapely
import xarray as xr

from lagvortex.criteria.tasks import Tally
from lagvortex.geometry import Array
from lagvortex.pipeline.execution.assemble import boundaries_of, with_variables
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.tracking.link import TRACED_LAGS, Linker

_PARTICLES = 32
#: Multiples of this point fill the unit square evenly, however many are taken.
_EVEN = np.array([0.7548776662466927, 0.5698402909980532])


def with_earlier_flow(plan: WindowPlan) -> WindowPlan:
    """Add to a plan the backward flow by which its vortices are traced to earlier windows."""
    spans = gaps_by_lag(plan.days, plan.link_after).values()
    for span in sorted(spans, reverse=True):  # It takes the longest with data.
        if before := plan.with_length(-span):
            earlier = replace(plan.motion, cube=before.cube, duration=before.days)
            return plan.replace_keeping_survey(earlier=earlier)
    return plan


def traced_back(
    tally: Tally, plan: WindowPlan, motion: Motion, earlier: Motion | None, result: xr.Dataset
) -> xr.Dataset:
    """Record where each vortex's water was at the ends of earlier windows.

    Windows can then be linked without the velocity. `motion` is this window's flow, and `earlier`
    the backward one.
    """
    rings, spans = boundaries_of(result), gaps_by_lag(plan.days, plan.link_after)
    places = np.full((2, len(rings), TRACED_LAGS, _PARTICLES), np.nan)
    if earlier and (reached := {lag: -s for lag, s in spans.items() if s <= -earlier.duration}):
        with tally.timing("earlier"):
            flow, lags = earlier.flow(), np.array(list(reached)) - 1
            for row, ring in enumerate(rings):
                places[:, row, lags] = flow.paths(
                    filling(ring, _PARTICLES), np.array(list(reached.values()))
                )
    columns = {"earlier_{x}": places[0], "earlier_{y}": places[1]}
    return with_variables(plan.with_motion(motion), result, [columns])


def gaps_by_lag(days: float, every: float | None) -> dict[int, float]:
    """For each earlier window that a window does not touch, give the time back to its end."""
    if every is None:  # It is in no census.
        return {}
    touched = Linker(days, every, (None, None)).overlapping
    return {lag: lag * every - max(days, 0) for lag in range(touched + 1, TRACED_LAGS + 1)}


def filling(ring: Array, count: int) -> Array:
    """Spread points (2, particle) evenly over the inside of a ring."""
    square = np.arange(1, 16 * max(count, _PARTICLES))[:, None] * _EVEN % 1
    points = ring.min(axis=1) + square * np.ptp(ring, axis=1)
    inside = points[shapely.contains_xy(shapely.polygons(ring.T), *points.T)]
    return np.resize(inside, (count, 2)).T
