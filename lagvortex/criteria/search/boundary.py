"""From closed orbits to a proven boundary."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from lagvortex.advection.curves import Orbit, as_orbit, concavity, enclosed, sampled
from lagvortex.advection.flow import Flow
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.verification import (
    Check,
    converged_flow,
    first_passing,
    prove,
)
from lagvortex.criteria.search.integration import Section, Sweep
from lagvortex.criteria.search.localization import WEDGE
from lagvortex.criteria.search.settings import SearchSettings
from lagvortex.criteria.walls import at_wall, clearance
from lagvortex.geometry import Bounds

#: Points of a curve that try the time step.
TRIAL_POINTS = 32
#: λ within this share of a step from an end of its range is limited by it.
_NEAR_END = 0.25


@dataclass(frozen=True, eq=False)
class Boundary:
    orbit: Orbit
    check: Check
    verified: bool
    #: With the time step that the orbit needed.
    view: Halfway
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
    flow: Flow, section: Section, sweeps: list[Sweep], walls: Bounds, settings: SearchSettings
) -> list[Boundary] | str:
    """The grid's outermost orbit over all λ that passes the check, or why there is none."""
    loops = (loop for each in sweeps for loop in each.loops if loop.exact)
    made = (as_orbit(*loop[:3], settings.vertices, flow.geometry) for loop in loops)
    admit = partial(admissible, section, walls, settings)
    ranked = sorted(filter(admit, filter(None, made)), key=lambda orbit: -orbit.area)
    if not ranked:
        return "no_closed_orbit"
    middle = ranked[len(ranked) // 2]
    view = settings.view(converged_flow(flow, sampled(middle.curve, TRIAL_POINTS), middle.radius))
    found = first_proven(view, ranked, ranked, partial(_reaches_end, section), walls, settings)
    return found if isinstance(found, str) else [found]


def first_proven(
    view: Halfway,
    ranked: Iterable[Orbit],
    nested: list[Orbit],
    at_section_end: Callable[[Orbit], bool],
    walls: Bounds,
    settings: SearchSettings,
) -> Boundary | str:
    beached = False
    for orbit in ranked:
        check = prove(view, orbit, settings)
        beached |= check.beached
        if check.passes(settings) or not settings.verify:
            margins = orbit.stretching - settings.lambda_min, settings.lambda_max - orbit.stretching
            limits = {
                "range": min(margins) <= _NEAR_END * settings.lambda_step,
                "section": at_section_end(orbit),
                "region": at_wall(orbit, walls, settings.resolution),
            }
            family = _family(view.exact, orbit, nested, settings) if settings.family else []
            return Boundary(orbit, check, check.passes(settings), view, limits, family)
    return "land" if beached else "failed_check"


def admissible(
    section: Section | None, walls: Bounds, settings: SearchSettings, orbit: Orbit
) -> bool:
    """Whether an orbit could be a boundary, whatever its stretching."""
    return (
        clearance(orbit.curve, walls) >= 0
        and concavity(orbit.shape) <= settings.concavity
        and (
            section is None or settings.candidates != "pairs" or encloses_only_pair(section, orbit)
        )
    )


def _reaches_end(section: Section, orbit: Orbit) -> bool:
    """Whether the orbit encloses all but the last two seeds."""
    return bool(enclosed(orbit.curve, section.x + section.seeds[-3], section.y))


def _family(
    view: Halfway, boundary: Orbit, orbits: list[Orbit], settings: SearchSettings
) -> list[Orbit]:
    """The orbits that nest strictly inside the boundary and each other, and pass as it must."""
    family = [boundary]
    for orbit in sorted(orbits, key=lambda orbit: -orbit.area):
        if family[-1].shape.contains_properly(orbit.shape) and (
            not settings.verify or first_passing(view, [orbit], settings)
        ):
            family.append(orbit)
    return family[1:]
