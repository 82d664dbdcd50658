"""The advection check: a boundary must really stretch by λ, in all and arc by arc."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagvortex.advection.check_settings import CheckSettings
from lagvortex.advection.curves import Orbit, enclosed, sampled, segment_lengths
from lagvortex.advection.flow import Flow
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.geometry import Array

#: The points that are advected for each vertex of a boundary: in the proof, in the search before
#: it, and in the rough check that comes first.
PROOF_DENSITY, _SEARCH_DENSITY, _PRECHECK_DENSITY = 8, 2, 0.5
#: The rough check allows this multiple of the tolerance.
_PRECHECK_SLACK = 2
_ICE_CHECKS = 7
#: The time step is halved until halving it moves a curve by less than this share of its radius.
_STEP_ERROR, _MOST_HALVINGS = 2e-3, 3


class Check(NamedTuple):
    """What advection did to a curve. All are NaN if it met land or the edge of the data."""

    measured_stretching: float
    #: Relative departures from λ: of the whole length, and of the worst arc wherever arcs start.
    length_error: float
    arc_error: float

    @property
    def beached(self) -> bool:
        return bool(np.isnan(self.measured_stretching))

    def passes(self, settings: CheckSettings) -> bool:
        """Use only a share of each tolerance, so that any other careful check agrees."""
        return (
            self.length_error <= settings.tolerance_used * settings.length_tolerance
            and self.arc_error <= settings.tolerance_used * settings.arc_tolerance
        )


def measure(
    metrics: MidWindowMetrics, orbits: Sequence[Orbit], arcs: int, density: float
) -> list[Check]:
    """Advect the spline through each orbit's vertices, and compare its stretching with λ."""
    per_arc = math.ceil(density * orbits[0].curve.shape[1] / arcs)
    start = sampled(np.stack([orbit.curve for orbit in orbits], 1), per_arc * arcs)
    claimed = np.array([orbit.stretching for orbit in orbits])
    before, after = segment_lengths(start, metrics.geometry), metrics.lengths(start, claimed)

    def by_arc(lengths: Array) -> Array:
        running = np.cumsum(np.concatenate([lengths, lengths[:, :per_arc]], 1), 1)
        return running[:, per_arc:] - running[:, :-per_arc]

    measured = after.sum(1) / before.sum(1)
    arc_error = abs(by_arc(after) / by_arc(before) / claimed[:, None] - 1).max(1)
    return [
        Check(*map(float, row))
        for row in zip(measured, abs(measured / claimed - 1), arc_error, strict=True)
    ]


def passes(
    metrics: MidWindowMetrics, orbits: Sequence[Orbit], settings: CheckSettings
) -> Iterator[bool]:
    """Check each orbit. A rough check on few points spares most false ones the full one."""
    prechecks = measure(metrics, orbits, settings.arcs, _PRECHECK_DENSITY) if orbits else []
    allowed = _PRECHECK_SLACK * settings.arc_tolerance * settings.tolerance_used
    for orbit, precheck in zip(orbits, prechecks, strict=True):
        promising = precheck.arc_error < allowed
        yield promising and measure(metrics, [orbit], settings.arcs, _SEARCH_DENSITY)[0].passes(
            settings
        )


def encloses_land(flow: Flow, curve: Array, elapsed: float) -> bool:
    """Tell whether a data point inside the curve is missing at that time."""
    spline = flow.velocity
    columns, rows = (
        range(axis.cell(values.min()), axis.cell(values.max()) + 2)
        for axis, values in zip((spline.x, spline.y), curve, strict=True)
    )
    when = min(max(spline.time.cell(flow.start + elapsed), 0), len(spline.time.nodes) - 2)
    row, column = np.nonzero(spline.box(range(when, when + 1), rows, columns).blocked[0])
    if not len(row):
        return False
    # A blocked cell that the curve does not meet lies wholly inside or outside it.
    x = (spline.x.at(column + columns.start) + spline.x.at(column + columns.start + 1)) / 2
    y = (spline.y.at(row + rows.start) + spline.y.at(row + rows.start + 1)) / 2
    return bool(enclosed(curve, x, y).any())


def prove(metrics: MidWindowMetrics, orbit: Orbit, settings: CheckSettings) -> Check:
    """Make the check that a result reports, with half the time step that found the orbit."""
    # Land cannot get inside a curve without meeting it, but ice can form there.
    flow = metrics.flow
    moments = np.linspace(0, flow.duration, _ICE_CHECKS)
    for elapsed, *curve in zip(moments, *flow.paths(orbit.curve, moments), strict=True):
        if np.isnan(curve).any() or encloses_land(flow, np.array(curve), elapsed):
            return Check(np.nan, np.nan, np.nan)
    finer = replace(metrics.exact, flow=flow.finer())
    return measure(finer, [orbit], settings.arcs, PROOF_DENSITY)[0]


def converged_flow(flow: Flow, points: Array, radius: float) -> Flow:
    """Halve the time step until it suits a vortex's rim, which may spin faster than most water."""
    end = flow.advect(points)
    for _ in range(_MOST_HALVINGS):
        finer = flow.finer().advect(points)
        errors = flow.geometry.arc(*end, *finer)
        if (errors > _STEP_ERROR * radius).mean() <= 0.5:
            break
        flow, end = flow.finer(), finer
    return flow
