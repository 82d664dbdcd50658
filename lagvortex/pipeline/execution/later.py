"""What a sector's vortices gain from the flow beyond their window, once they are found."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
import xarray as xr

from lagvortex.criteria.tasks import Tally, Task
from lagvortex.geometry import Array
from lagvortex.pipeline.execution.assemble import units_of
from lagvortex.pipeline.execution.graph import SectorGraph, given
from lagvortex.pipeline.execution.life import life_of
from lagvortex.pipeline.planning.beyond import longest, preceding
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.results.schema import labelled
from lagvortex.results.selection import positions
from lagvortex.tracking.link import TRACED_LAGS, Linker

#: Some rows of some variables, keyed as in the schema.
Columns = dict[str, Any]

_PARTICLES = 32
#: Multiples of these fill the unit square evenly, however many are taken.
_EVEN = np.arange(1, 16 * _PARTICLES)[:, None] * [0.7548776662466927, 0.5698402909980532] % 1


def with_earlier(plan: WindowPlan) -> WindowPlan:
    """With the flow by which its vortices are traced back."""
    spans = _unseen_spans(plan)
    if not spans or not (before := preceding(plan, tuple(spans.values()))):
        return plan
    return plan.surveyed_with(earlier=replace(plan.motion, cube=before.cube, duration=before.days))


def traced_back(
    tally: Tally, plan: WindowPlan, own: Motion, motion: Motion | None, result: xr.Dataset
) -> xr.Dataset:
    """With where the water of each vortex was, so that a link needs no velocity."""
    rings, spans = _rings(result), _unseen_spans(plan)
    places = np.full((2, len(rings), TRACED_LAGS, _PARTICLES), np.nan)
    if motion and (reached := {lag: -s for lag, s in spans.items() if s <= -motion.duration}):
        with tally.timing("earlier"):
            flow, lags = motion.flow(), np.array(list(reached)) - 1
            for row, ring in enumerate(rings):
                places[:, row, lags] = flow.paths(_filling(ring), np.array(list(reached.values())))
    columns = {"earlier_{x}": places[0], "earlier_{y}": places[1]}
    return with_later(plan.with_motion(own), result, [columns])


def needs_tracing(plan: WindowPlan) -> bool:
    return bool(_unseen_spans(plan))


def life_tasks(
    plan: WindowPlan,
    graph: SectorGraph,
    result: xr.Dataset,
    common_of: Callable[[WindowPlan], Task[Any] | None],
) -> list[Task[Columns]]:
    """For the life expectancies of one sector's vortices."""
    rings, offered, polarity = _rings(result), result["offered"].values, result["polarity"].values
    none: Columns = {"life_expectancy": [], "life_limited_by_data": []}
    tasks: list[Task[Columns]] = [graph.task("life", given, none)]
    shared = graph.task("velocity", given, longest(plan)) if len(rings) else None
    common = common_of(longest(plan)) if len(rings) else None
    for row, count in zip(offered.cumsum() - offered, offered, strict=True):
        if count:  # a boundary's reserve holds the same core
            life = graph.task("life", life_of, shared, common, rings[row], int(polarity[row]))
            tasks += [life] * count
    return tasks


def _rings(result: xr.Dataset) -> Array:
    return np.stack([axis.values for axis in positions(result, "boundary_")], axis=1)[..., :-1]


def with_later(plan: WindowPlan, result: xr.Dataset, parts: list[Columns]) -> xr.Dataset:
    names = dict.fromkeys(name for part in parts for name in part)
    values = {
        name: np.concatenate([each[name] for each in parts if name in each]) for name in names
    }
    return result.assign(labelled(values, plan.cube.geometry, units_of(plan.cube)))


def _unseen_spans(plan: WindowPlan) -> dict[int, float]:
    """By lag, the time back to the end of each earlier window that this one does not touch."""
    if plan.link_after is None:
        return {}
    touched = Linker(plan.days, plan.link_after, (None, None)).overlapping
    lags = range(touched + 1, TRACED_LAGS + 1)
    return {lag: lag * plan.link_after - max(plan.days, 0) for lag in lags}


def _filling(ring: Array) -> Array:
    """Points (2, particle) that each stand for an equal part of a ring's inside."""
    points = ring.min(axis=1) + _EVEN * np.ptp(ring, axis=1)
    inside = points[shapely.contains_xy(shapely.polygons(ring.T), *points.T)]
    return np.resize(inside, (_PARTICLES, 2)).T
