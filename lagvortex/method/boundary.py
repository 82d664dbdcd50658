"""From a candidate's sweeps to its one boundary."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lagvortex.method.curves import Orbit, as_orbit, concavity, enclosed, polygon
from lagvortex.method.flow import Flow
from lagvortex.method.refinement import Refinement, converged_flow
from lagvortex.method.return_map import Loop, Section, Sweep, between_steps, nearly_closed
from lagvortex.method.singularities import WEDGE, locate
from lagvortex.method.verification import SEARCH_DENSITY, Check, measure, prove
from lagvortex.settings import Settings

#: Refinement goes on beyond the section, to a radius of this many section lengths.
_LARGEST = 2.0
#: A gap in a family is at least this share of the section, so that several seeds lie in it.
_LEAST_GAP = 0.2
#: λ within this share of a step from an end of its range is limited by it.
_NEAR_END = 0.25


@dataclass(frozen=True, eq=False)
class Boundary:
    orbit: Orbit
    check: Check
    verified: bool
    #: The flow, with the time step that the orbit needed.
    flow: Flow
    limited_by_lambda: bool
    limited_by_section: bool
    #: Nested closed orbits inside it, outermost first, if the settings ask for them.
    family: list[Orbit]


def encloses_only_pair(section: Section, orbits: list[Orbit]) -> list[Orbit]:
    """The paper's enclosure test: two wedges, and no other singularity."""
    points = locate(section.patch)
    x, y = points.position(section.patch.lattice)
    inside = (points.index[enclosed(orbit.curve, x, y)] for orbit in orbits)
    return [
        orbit for orbit, index in zip(orbits, inside, strict=True) if index.tolist() == [WEDGE] * 2
    ]


def find_boundary(
    flow: Flow, section: Section, sweeps: list[Sweep], settings: Settings
) -> Boundary | str:
    """The outermost orbit over all λ that passes the check, or the reason that there is none."""
    loops = [loop for each in sweeps for loop in each.loops]
    if settings.refining:
        loops += between_steps(section, sweeps) + nearly_closed(section, sweeps)
    hints = _orbits(section, loops, settings)
    closed = [orbit for orbit, exact in hints.items() if exact]
    if settings.candidates == "pairs" and closed:
        closed = encloses_only_pair(section, closed)
    if not (hints if settings.refining else closed):
        return "no_closed_orbit"

    flow = converged_flow(flow, list(hints)[len(hints) // 2])
    assert settings.section_length
    if settings.refining:
        largest = _LARGEST * settings.section_length
        ranked = _refined(Refinement(flow, settings, largest), closed, list(hints))
        if settings.candidates == "pairs" and ranked:
            ranked = encloses_only_pair(section, ranked)
    else:
        ranked = closed

    beached = False
    for orbit in ranked:
        check = prove(flow, orbit, settings)
        beached |= check.beached
        if not settings.verify or check.passes(settings):
            to_end = min(
                orbit.stretching - settings.lambda_min, settings.lambda_max - orbit.stretching
            )
            at_end = orbit.radius > largest if settings.refining else _reaches_end(section, orbit)
            family = _family(flow, orbit, ranked + closed, settings) if settings.family else []
            return Boundary(
                orbit,
                check,
                check.passes(settings),
                flow,
                to_end <= _NEAR_END * settings.lambda_step,
                at_end,
                family,
            )
    if beached or (closed and prove(flow, closed[-1], settings).beached):
        return "land"
    return "failed_check" if ranked or closed else "no_closed_orbit"


def _orbits(section: Section, loops: list[Loop], settings: Settings) -> dict[Orbit, bool]:
    """The loops as orbits, largest first, each with whether it is exactly closed."""
    geometry, orbits = section.patch.lattice.geometry, {}
    for loop in loops:
        if loop.exact or settings.refining:
            orbit = as_orbit(loop.points, loop.stretching, loop.sign, settings.vertices, geometry)
            if orbit and concavity(orbit.curve) <= settings.concavity:
                orbits[orbit] = loop.exact
    return dict(sorted(orbits.items(), key=lambda item: -item[0].area))


def _refined(search: Refinement, closed: list[Orbit], hints: list[Orbit]) -> list[Orbit]:
    """The verified orbits of the innermost family that has any, largest first.

    Across a wide ring in which no λ-line nearly closes, the water does not circle the core. A
    closed orbit beyond it bounds a body of water that holds the vortex, not the vortex.
    """
    settings = search.settings
    assert settings.section_length
    radii = [hint.radius for hint in reversed(hints)]
    gaps = [
        outer
        for inner, outer in pairwise(radii)
        if outer > settings.family_gap * inner
        and outer - inner > _LEAST_GAP * settings.section_length
    ]
    for inner, outer in pairwise([0.0, *gaps, np.inf]):
        search.run(
            *([each for each in some if inner <= each.radius < outer] for some in (closed, hints))
        )
        if search.passed:
            break
    return search.passed[::-1]


def _reaches_end(section: Section, orbit: Orbit) -> bool:
    """Whether the orbit encloses all but the last two seeds."""
    return bool(enclosed(orbit.curve, section.x + section.seeds[-3], section.y))


def _family(flow: Flow, boundary: Orbit, orbits: list[Orbit], settings: Settings) -> list[Orbit]:
    """The orbits that nest strictly inside the boundary and each other, and pass as it must."""
    family = [boundary]
    for orbit in sorted(orbits, key=lambda orbit: -orbit.area):
        if polygon(family[-1].curve).contains_properly(polygon(orbit.curve)) and (
            not settings.verify
            or measure(flow, [orbit], settings.arcs, SEARCH_DENSITY)[0].passes(settings)
        ):
            family.append(orbit)
    return family[1:]
