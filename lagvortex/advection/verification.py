"""The advection check: a boundary must really stretch by λ, in all and arc by arc."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagvortex.advection.check_settings import CheckSettings
from lagvortex.advection.curves import Orbit, enclosed, sampled, segment_lengths
from lagvortex.advection.flow import Flow
from lagvortex.advection.halfway import Halfway
from lagvortex.geometry import Array

#: Points advected for each vertex of a boundary, in the proof, and in the search before it.
PROOF_DENSITY, _SEARCH_DENSITY, _GLANCE_DENSITY = 8, 2, 0.5
#: The multiple of the tolerance that a glance allows.
_GLANCE_SLACK = 2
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
        """Only a share of each tolerance may be used, so that any other careful check agrees."""
        return (
            self.length_error <= settings.tolerance_used * settings.length_tolerance
            and self.arc_error <= settings.tolerance_used * settings.arc_tolerance
        )


def measure(view: Halfway, orbits: Sequence[Orbit], arcs: int, density: float) -> list[Check]:
    """Compare the view's lengths of the spline through each orbit's vertices with its own."""
    per_arc = math.ceil(density * orbits[0].curve.shape[1] / arcs)
    start = sampled(np.stack([orbit.curve for orbit in orbits], 1), per_arc * arcs)
    claimed = np.array([orbit.stretching for orbit in orbits])
    before, after = segment_lengths(start, view.geometry), view.lengths(start, claimed)

    def by_arc(lengths: Array) -> Array:
        running = np.cumsum(np.concatenate([lengths, lengths[:, :per_arc]], 1), 1)
        return running[:, per_arc:] - running[:, :-per_arc]

    measured = after.sum(1) / before.sum(1)
    arc_error = abs(by_arc(after) / by_arc(before) / claimed[:, None] - 1).max(1)
    return [
        Check(*map(float, row))
        for row in zip(measured, abs(measured / claimed - 1), arc_error, strict=True)
    ]


def passes(view: Halfway, orbits: Sequence[Orbit], settings: CheckSettings) -> Iterator[bool]:
    """Whether each orbit does. A glance at few points spares most false ones the full test."""
    glances = measure(view, orbits, settings.arcs, _GLANCE_DENSITY) if orbits else []
    allowed = _GLANCE_SLACK * settings.arc_tolerance * settings.tolerance_used
    for orbit, glance in zip(orbits, glances, strict=True):
        hopeful = glance.arc_error < allowed
        yield hopeful and measure(view, [orbit], settings.arcs, _SEARCH_DENSITY)[0].passes(settings)


def encloses_land(flow: Flow, curve: Array, elapsed: float) -> bool:
    """Whether a data point inside the curve is missing at that time."""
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


def prove(view: Halfway, orbit: Orbit, settings: CheckSettings) -> Check:
    """The check that a result reports. Its time step is half that which found the orbit."""
    # Land cannot get inside a curve without meeting it, but ice can form there.
    flow = view.flow
    moments = np.linspace(0, flow.duration, _ICE_CHECKS)
    for elapsed, *curve in zip(moments, *flow.paths(orbit.curve, moments), strict=True):
        if np.isnan(curve).any() or encloses_land(flow, np.array(curve), elapsed):
            return Check(np.nan, np.nan, np.nan)
    finer = replace(view.exact, flow=flow.finer())
    return measure(finer, [orbit], settings.arcs, PROOF_DENSITY)[0]


def converged_flow(flow: Flow, points: Array, radius: float) -> Flow:
    """The flow with a step fine enough for a vortex's rim, which may spin faster than most."""
    end = flow.carry(points)
    for _ in range(_MOST_HALVINGS):
        finer = flow.finer().carry(points)
        errors = flow.geometry.arc(*end, *finer)
        if (errors > _STEP_ERROR * radius).mean() <= 0.5:
            break
        flow, end = flow.finer(), finer
    return flow
