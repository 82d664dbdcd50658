"""From a user's choices to the sectors and tiles of a window."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.method.candidates import REACH
from lagvortex.method.grid import Lattice, Span
from lagvortex.method.journey import MOMENTS
from lagvortex.method.velocity_spline import TIME_MARGIN
from lagvortex.pipeline.motion import Motion, cache_bytes
from lagvortex.pipeline.region import Interval, Region, place, warn_if_cut, whole
from lagvortex.pipeline.survey import Survey, survey
from lagvortex.settings import MAX_GRID_POINTS, MAX_TIME_STEPS, Execution, Settings
from lagvortex.velocity import VelocityCube

#: The paper's window, grid step and section, in days and degrees.
_OCEAN_DAYS, _OCEAN_RESOLUTION, _OCEAN_SECTION = 90.0, 1 / 60, 1.5
#: The step in longitude doubles each time that the cosine of latitude halves.
_ZONE_EDGES = (-90.0, -82.8, -75.5, -60.0, 60.0, 75.5, 82.8, 90.0)
_ZONE_FACTORS = (8, 4, 2, 1, 2, 4, 8)
#: Grid points by which zones overlap, and a periodic grid itself, so that no candidate is lost
#: between them. Interpolation needs as many beyond the region's edge.
_OVERLAP = 2
_LEAST_CELLS_PER_SECTION = 4
#: The width, in halos, of the water that a vortex and its surroundings cross in a window.
_CACHED_HALOS = 8


def start_time(cube: VelocityCube, start: Any, days: Any = None) -> float:
    """The given start, else the source's own, else the end of the data that the window leaves."""
    backward = (Settings(days=days).days or 0) < 0
    if start is None and not backward:
        start = cube.defaults.get("start")
    return float(cube.time[-1 if backward else 0]) if start is None else cube.clock.parse(start)


def resolve_settings(cube: VelocityCube, chosen: Mapping[str, Any], start: float) -> Settings:
    """The settings with nothing left to the data but the time step, which each window picks."""
    suggested = {name: value for name, value in cube.defaults.items() if name != "start"}
    settings = Settings(**{**suggested, **{k: v for k, v in chosen.items() if v is not None}})
    spherical = cube.geometry.spherical
    days = settings.days or (_OCEAN_DAYS if spherical else float(cube.time[-1] - start))
    bounds = settings.region or whole(cube)
    warn_if_cut(cube, bounds)
    spacing = float(min(np.median(np.diff(cube.x)), np.median(np.diff(cube.y))))
    if spherical:
        section = settings.section_length or _OCEAN_SECTION
        resolution = min(_OCEAN_RESOLUTION, spacing / 4)
    else:
        section = settings.section_length or _planar_section(cube, place(cube, bounds), start, days)
        resolution = section / 100
    return replace(
        settings,
        days=days,
        region=bounds,
        section_length=section,
        resolution=settings.resolution or resolution,
        pair_distance=settings.pair_distance or section * 4 / 3,
    )


def _planar_section(cube: VelocityCube, region: Region, start: float, days: float) -> float:
    """A few of the flow's own lengths, and no more than fits the region."""
    length = survey(cube.window(start, start + days, 0), region, start, 0.0).length
    shorter = min(side.high - side.low for side in (region.x, region.y))
    return float(f"{min(4 * length, shorter / 2):.2g}")


@dataclass(frozen=True)
class Sector:
    """A piece of a window that is searched by itself."""

    zone: int
    lattice: Lattice
    #: The box whose candidates it searches, and that box with its halo.
    core: Span
    span: Span
    #: The tiles of `span` that may hold water.
    boxes: tuple[Span, ...]

    @property
    def key(self) -> str:
        rows, columns = self.core
        return "_".join(map(str, (self.zone, rows.start, rows.stop, columns.start, columns.stop)))

    @property
    def points(self) -> int:
        return sum(box.size for box in self.boxes)

    @property
    def tiles(self) -> int:
        return len(self.boxes)


@dataclass(frozen=True, eq=False)
class WindowPlan:
    #: Only the maps of this window.
    cube: VelocityCube
    settings: Settings
    execution: Execution
    start: float
    days: float
    region: Region
    link_after: float | None

    @property
    def label(self) -> str:
        return self.cube.clock.label(self.start)

    @property
    def moments(self) -> Array:
        return np.linspace(0, self.days, MOMENTS)

    @property
    def snapshots(self) -> Array:
        elapsed = np.linspace(0, abs(self.days), self.settings.snapshots)
        if self.link_after is not None:
            link = min(self.link_after, abs(self.days))
            elapsed = np.sort(np.append(elapsed[~np.isclose(elapsed, link)], link))
        return elapsed * np.sign(self.days) + 0.0

    @property
    def halo(self) -> float:
        """In arc. Refinement makes its own tensor, so it needs the grid only along sections."""
        assert self.settings.section_length
        return self.settings.section_length * (1 if self.settings.refining else REACH)

    @property
    def cache_bytes(self) -> int:
        return cache_bytes(self.cube, _CACHED_HALOS * self.halo)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.cube, self.region, self.start, self.days)

    @cached_property
    def motion(self) -> Motion:
        step = self.settings.time_step or self.survey.time_step
        if (steps := abs(self.days) / step) > MAX_TIME_STEPS:
            raise LagvortexError(
                f"The window needs {steps:.2g} time steps of {step:g}, and the limit is "
                f"{MAX_TIME_STEPS:,}. Check time_step and the units of the velocity and its axes."
            )
        return Motion(self.cube, self.start, self.days, step, self.cache_bytes)

    def lattice(self, factor: int = 1) -> Lattice:
        assert self.settings.resolution
        x, y = self.region.x, self.region.y
        return Lattice(
            x.anchor,
            y.anchor,
            factor * self.settings.resolution,
            self.settings.resolution,
            self.cube.geometry,
        )

    def zones(self) -> Iterator[tuple[int, Lattice, Interval]]:
        """The region's bands of latitude, each with its own lattice."""
        if not self.cube.geometry.spherical:
            yield 0, self.lattice(), self.region.y
            return
        y = self.region.y
        for zone, (south, north) in enumerate(pairwise(_ZONE_EDGES)):
            if (band := replace(y, low=max(y.low, south), high=min(y.high, north))).low < band.high:
                yield zone, self.lattice(_ZONE_FACTORS[zone]), band

    def outlines(self) -> Iterator[Sector]:
        """Every sector, without its tiles. Reads nothing."""
        x, most = self.region.x, self.settings.sector
        for zone, lattice, y in self.zones():
            own = Span(numbers(y, lattice.dy), numbers(x, lattice.dx)).grown(_OVERLAP, _OVERLAP)
            every_row = numbers(self.region.y, lattice.dy)
            walled = Span(every_row, numbers(x, lattice.dx)).grown(
                *(MAX_GRID_POINTS if side.full_period else _OVERLAP for side in (y, x))
            )
            for core in map(Span._make, product(*(_parts(side, most) for side in own))):
                poleward = max(abs(lattice.position(0, [core.rows.start, core.rows.stop])[1]))
                across = self.halo / float(lattice.geometry.x_scale(poleward))
                span = core.grown(math.ceil(self.halo / lattice.dy), math.ceil(across / lattice.dx))
                yield Sector(zone, lattice, core, span & walled, ())

    @cached_property
    def sectors(self) -> tuple[Sector, ...]:
        """The sectors that may hold water. A window has at least one, so that it has a result."""
        outlines = list(self.outlines())
        filled = (replace(each, boxes=self.wet_tiles(each.lattice, each.span)) for each in outlines)
        return tuple(each for each in filled if each.boxes) or (outlines[0],)

    def wet_tiles(self, lattice: Lattice, span: Span) -> tuple[Span, ...]:
        def wet(box: Span) -> bool:
            ends = ([side[0], side[-1]] for side in (box.columns, box.rows))
            return self.survey.has_water(*lattice.position(*ends))

        boxes = product(*(_parts(side, self.execution.tile) for side in span))
        return tuple(filter(wet, (Span(*box) for box in boxes)))


def numbers(side: Interval, step: float) -> range:
    """The grid points on a side."""
    first, last = ((end - side.anchor) / step for end in (side.low, side.high))
    return range(math.ceil(first - 1e-9), math.floor(last + 1e-9) + 1)


def _parts(whole: range, most: int) -> list[range]:
    """As few runs of nearly one length as have at most `most` numbers each."""
    count = max(-(-len(whole) // most), 1)
    return [whole[k * len(whole) // count : (k + 1) * len(whole) // count] for k in range(count)]


def plan_flow(
    cube: VelocityCube, settings: Settings, execution: Execution, start: float
) -> WindowPlan:
    """The plan of a window whose grid need not suit a search for vortices."""
    assert settings.days
    assert settings.region
    assert settings.resolution
    region = place(cube, settings.region)
    width, height = ((side.high - side.low) / settings.resolution for side in (region.x, region.y))
    if width * height > MAX_GRID_POINTS:
        raise LagvortexError(
            f"A resolution of {settings.resolution:g} gives {width * height:.2g} grid points here, "
            f"and the limit is {MAX_GRID_POINTS:.0g}. Choose a coarser one: boundaries are refined "
            "locally anyway."
        )
    window = cube.window(start, start + settings.days, TIME_MARGIN)
    return WindowPlan(window, settings, execution, start, settings.days, region, None)


def plan_window(
    cube: VelocityCube,
    settings: Settings,
    execution: Execution,
    start: float,
    link_after: float | None = None,
) -> WindowPlan:
    """Check a window and plan its search. `link_after` is the time to the next window."""
    assert settings.resolution
    assert settings.section_length
    if settings.resolution * _LEAST_CELLS_PER_SECTION > settings.section_length:
        raise LagvortexError(
            f"A resolution of {settings.resolution:g} is too coarse to show a vortex on a section "
            f"of {settings.section_length:g}. It is the grid's step: try "
            f"{settings.section_length / 90:.2g}, or raise section_length."
        )
    return replace(plan_flow(cube, settings, execution, start), link_after=link_after)
