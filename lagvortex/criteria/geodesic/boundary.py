"""From closed orbits to a proven boundary."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from lagvortex.advection.curves import Orbit, as_orbit, concavity, enclosed, sampled
from lagvortex.advection.flow import Flow
from lagvortex.advection.verification import (
    Check,
    converged_flow,
    first_passing,
    prove,
)
from lagvortex.criteria.geodesic.integration import Section, Sweep
from lagvortex.criteria.geodesic.localization import WEDGE
from lagvortex.criteria.geodesic.settings import GeodesicSettings
from lagvortex.geometry import Array, Bounds

#: Points of a curve that try the time step.
TRIAL_POINTS = 32
#: λ within this share of a step from an end of its range is limited by it.
_NEAR_END = 0.25
#: A boundary within this share of its radius from the region's edge is limited by it.
_NEAR_WALL = 0.05


@dataclass(frozen=True, eq=False)
class Boundary:
    orbit: Orbit
    check: Check
    verified: bool
    #: The flow, with the time step that the orbit needed.
    flow: Flow
    #: Whether it is at the end of the range of λ, of its section, and of the region.
    limits: dict[str, bool]
    #: Nested closed orbits inside it, outermost first, if the settings ask for them.
    family: list[Orbit]


def encloses_only_pair(section: Section, orbit: Orbit) -> bool:
    """The paper's enclosure test: two wedges, and no other singularity."""
    points = section.singularities
    inside = enclosed(orbit.curve, *points.position(section.patch.lattice))
    return points.index[inside].tolist() == [WEDGE] * 2


def boundary_on_grid(
    flow: Flow, section: Section, sweeps: list[Sweep], walls: Bounds, settings: GeodesicSettings
) -> list[Boundary] | str:
    """The grid's outermost orbit over all λ that passes the check, or why there is none."""
    loops = (loop for each in sweeps for loop in each.loops if loop.exact)
    made = (as_orbit(*loop[:3], settings.vertices, flow.geometry) for loop in loops)
    admit = partial(admissible, section, walls, settings)
    ranked = sorted(filter(admit, filter(None, made)), key=lambda orbit: -orbit.area)
    if not ranked:
        return "no_closed_orbit"
    middle = ranked[len(ranked) // 2]
    flow = converged_flow(flow, sampled(middle.curve, TRIAL_POINTS), middle.radius)
    found = first_proven(flow, ranked, ranked, partial(_reaches_end, section), walls, settings)
    return found if isinstance(found, str) else [found]


def first_proven(
    flow: Flow,
    ranked: Iterable[Orbit],
    nested: list[Orbit],
    at_section_end: Callable[[Orbit], bool],
    walls: Bounds,
    settings: GeodesicSettings,
) -> Boundary | str:
    beached = False
    for orbit in ranked:
        check = prove(flow, orbit, settings)
        beached |= check.beached
        if check.passes(settings) or not settings.verify:
            margins = orbit.stretching - settings.lambda_min, settings.lambda_max - orbit.stretching
            limits = {
                "lambda": min(margins) <= _NEAR_END * settings.lambda_step,
                "section": at_section_end(orbit),
                "region": clearance(orbit.curve, walls)
                < max(_NEAR_WALL * orbit.radius, 2 * settings.resolution),
            }
            family = _family(flow, orbit, nested, settings) if settings.family else []
            return Boundary(orbit, check, check.passes(settings), flow, limits, family)
    return "land" if beached else "failed_check"


def admissible(
    section: Section | None, walls: Bounds, settings: GeodesicSettings, orbit: Orbit
) -> bool:
    """Whether an orbit could be a boundary, whatever its stretching."""
    return (
        clearance(orbit.curve, walls) >= 0
        and concavity(orbit.shape) <= settings.concavity
        and (
            section is None or settings.candidates != "pairs" or encloses_only_pair(section, orbit)
        )
    )


def clearance(curve: Array, walls: Bounds) -> float:
    """How far inside the walls a curve keeps, in coordinates."""
    (west, south), (east, north) = curve.min(axis=1), curve.max(axis=1)
    return float(min(west - walls[0], walls[1] - east, south - walls[2], walls[3] - north))


def _reaches_end(section: Section, orbit: Orbit) -> bool:
    """Whether the orbit encloses all but the last two seeds."""
    return bool(enclosed(orbit.curve, section.x + section.seeds[-3], section.y))


def _family(
    flow: Flow, boundary: Orbit, orbits: list[Orbit], settings: GeodesicSettings
) -> list[Orbit]:
    """The orbits that nest strictly inside the boundary and each other, and pass as it must."""
    family = [boundary]
    for orbit in sorted(orbits, key=lambda orbit: -orbit.area):
        if family[-1].shape.contains_properly(orbit.shape) and (
            not settings.verify or first_passing(flow, [orbit], settings)
        ):
            family.append(orbit)
    return family[1:]
