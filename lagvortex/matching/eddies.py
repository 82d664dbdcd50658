"""Eulerian eddies, followed from map to map, and the share of their water that they trap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lagvortex.advection.curves import circles, closed, enclosed, ring_areas, segment_lengths
from lagvortex.advection.flow import Flow
from lagvortex.advection.grid import Lattice, Span, TensorGrid
from lagvortex.advection.kinematics import MARKERS
from lagvortex.advection.physics import circulation, coriolis, velocity
from lagvortex.criteria.contouring.contours import Contours, resampled
from lagvortex.criteria.contouring.peaks import PeakRegion, with_halo
from lagvortex.criteria.search_bounds import clearance
from lagvortex.criteria.ssh.contours import (
    LEAST_CELLS,
    HeightContour,
    extrema,
    may_pass,
    outermost_contour,
    region_round,
    signed,
)
from lagvortex.criteria.ssh.settings import SshSettings
from lagvortex.geometry import Array, Geometry
from lagvortex.pipeline.execution.backtracking import filling
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import WindowPlan

#: The shares of the window after which the trapped water is counted.
QUARTERS = np.arange(1, 5) / 4
#: With this many particles, a share is known to about 0.01.
_PARTICLES = 768
#: The contour of greatest speed is one of so many, which are evenly spaced in radius.
_NESTED = 16
#: An eddy is looked for again after at most so many days. On the plane, so often in a quarter.
_LONGEST_STEP, _PLANE_STEPS = 8.0, 3
#: It is one of the nearest few extrema, and is given up once it has been missed so often in a row.
_NEAREST, _MOST_MISSES = 3, 2


class Eddy(NamedTuple):
    """An eddy at the start of a window."""

    #: The extremum of height, and the outermost contour (2, n), anticlockwise.
    centre: Array
    contour: Array
    speed_contour: Array
    #: Stored variables that are known already. They include `polarity`.
    columns: dict[str, Any]


class EddyMap:
    """The extrema in a box of one map of height. An extremum's contours are traced on demand."""

    def __init__(
        self, heights: Motion, settings: SshSettings, lattice: Lattice, box: Span, elapsed: float
    ) -> None:
        span = with_halo(lattice, box, settings.reach)
        x, y = lattice.position(span.columns, span.rows)
        height = heights.height(x, y, elapsed, settings.high_pass).astype(np.float32)
        self.grid, self._settings = TensorGrid(lattice, span, height[..., None]), settings
        self._grids = {sign: signed(self.grid, sign) for sign in (1, -1)}
        self.peaks = [p for sign, grid in self._grids.items() for p in extrema(grid, box, sign)]
        rows, columns, signs = np.reshape(self.peaks, (-1, 3)).astype(int).T
        self.polarity = -signs
        # A parabola through three points along each axis places an extremum between them.
        j, i = rows - span.rows.start, columns - span.columns.start
        east, north = (
            np.nan_to_num((low - high) / (2 * (low + high - 2 * height[j, i]) - 1e-30 * signs))
            for low, high in (height[j, [i - 1, i + 1]], height[[j - 1, j + 1], i])
        )
        self.centres = np.array(lattice.position(columns + east, rows + north))
        self._outermost: dict[int, HeightContour | None] = {}

    def outermost(self, number: int) -> HeightContour | None:
        if number not in self._outermost:
            passes = may_pass(region := self._region(number), self._settings)
            self._outermost[number] = outermost_contour(region, self._settings) if passes else None
        return self._outermost[number]

    def nested(self, number: int) -> Iterator[Array]:
        """Yield the contours inside an eddy's outermost one."""
        region, outermost = self._region(number), self.outermost(number)
        contours, points = Contours(region), region.above(outermost.level) if outermost else 0
        for count in np.unique((points * (np.arange(1, _NESTED) / _NESTED) ** 2).astype(int)):
            if count and (line := contours.line(float(region.levels[count]))) is not None:
                yield line

    def nearest(self, polarity: int, guesses: Array, radius: float) -> int | None:
        """Find the eddy whose extremum is nearest to any guess (2, n), if within its radius.

        It may also be within this `radius`, which is what the eddy had when it was last seen.
        """
        for number, arc in self._near(polarity, guesses):
            contour = self.outermost(number)
            if contour and arc <= max(radius, _radius(contour.line, self.grid.lattice.geometry)):
                return number
        return None

    def same_eddy(self, polarity: int, guesses: Array, radius: float) -> tuple[Array, Array] | None:
        """Give the extremum and the contour of the `nearest` eddy.

        Even a strong eddy may for some days be too long, or have two extrema, and pass as none. Its
        contour is then the closed one of any shape that is nearest to its last area.
        """
        number = self.nearest(polarity, guesses, radius)
        if number is not None and (contour := self.outermost(number)):
            return self.centres[:, number], contour.line
        lattice, lines = self.grid.lattice, []
        for number in (number for number, arc in self._near(polarity, guesses) if arc <= radius):
            peak, scale = self.peaks[number], lattice.geometry.x_scale(self.centres[1, number])
            region = PeakRegion.round(
                peak, self._grids[peak.sign], self._settings.reach, 1, math.inf
            )
            points = int(math.pi * radius**2 / (lattice.dx * lattice.dy * scale))
            region = replace(region, levels=region.levels[: max(points, LEAST_CELLS) + 1])
            if may_pass(region, self._settings):
                lines.append((region.cells, number, Contours(region).line(region.levels[-1])))
        _, number, line = max(lines, key=lambda each: each[0], default=(0, 0, None))
        return None if line is None else (self.centres[:, number], line)

    def _near(self, polarity: int, guesses: Array) -> list[tuple[int, float]]:
        """List the extrema that are nearest to any guess, with their distances in arc."""
        geometry, (alike,) = self.grid.lattice.geometry, np.nonzero(self.polarity == polarity)
        arcs = np.fmin.reduce(geometry.arc(*guesses[..., None], *self.centres[:, alike]), axis=0)
        order = np.argsort(arcs)[:_NEAREST]
        return [(int(alike[k]), arcs[k]) for k in order if arcs[k] <= self._settings.reach]

    def _region(self, number: int) -> PeakRegion:
        peak = self.peaks[number]
        return region_round(peak, self._grids[peak.sign], self._settings)


def _radius(curve: Array, geometry: Geometry) -> float:
    return math.sqrt(abs(ring_areas(curve, geometry)[0]) / math.pi)


def anticlockwise(line: Array, vertices: int, geometry: Geometry) -> Array:
    return resampled(line if ring_areas(line, geometry)[0] > 0 else line[:, ::-1], vertices)


@dataclass(frozen=True, eq=False)
class EddyFollower:
    """Measures the eddies of one window. All of their water is advected at once."""

    plan: WindowPlan
    settings: SshSettings
    #: The flow and the source of the height. They reach to the next window, if there is a gap.
    motion: Motion
    heights: Motion
    #: The elapsed times at which the windows start that an eddy's track may go on to.
    onward: Array

    @cached_property
    def _flow(self) -> Flow:
        return self.motion.flow()

    def map(self, lattice: Lattice, box: Span, elapsed: float = 0.0) -> EddyMap:
        return EddyMap(self.heights, self.settings, lattice, box, elapsed)

    def eddies_of(self, first: EddyMap) -> Iterator[Eddy]:
        """Yield a map's eddies that are centred in the region."""
        geometry = self._flow.geometry
        for number, centre in enumerate(first.centres.T):
            if not (outermost := first.outermost(number)):
                continue
            contour = anticlockwise(outermost.line, self.settings.vertices, geometry)
            if self.plan.region.holds(*geometry.area_and_centroid(*contour)[1:]):
                fastest, strength = self._fastest([contour, *first.nested(number)])
                columns = {
                    "polarity": first.polarity[number],
                    "amplitude": outermost.amplitude if geometry.spherical else np.nan,
                    "shape_error": outermost.shape_error,
                }
                yield Eddy(centre, contour, fastest, columns | strength)

    def of_atlas(
        self, first: EddyMap, contour: Array, columns: dict[str, Any], is_fastest: bool
    ) -> Eddy:
        """Find the extremum of an atlas's eddy, and unless that is given its fastest contour."""
        geometry = self._flow.geometry
        centre, inner = np.array(geometry.area_and_centroid(*contour)[1:]), []
        number = first.nearest(columns["polarity"], centre[:, None], _radius(contour, geometry))
        if number is not None and enclosed(contour, *first.centres[:, number]):
            centre = first.centres[:, number]
            inner = [] if is_fastest else [*first.nested(number)]
        inner = [line for line in inner if enclosed(contour, *line).all()]
        fastest, strength = self._fastest([contour, *inner])
        unknown = {name: strength[name] for name in strength if np.isnan(columns[name])}
        return Eddy(centre, contour, fastest, columns | unknown)

    def _fastest(self, lines: list[Array]) -> tuple[Array, dict[str, float]]:
        """Choose the contour along which the mean speed is greatest."""
        geometry, counts = self._flow.geometry, [line.shape[1] for line in lines]
        speed = np.hypot(*velocity(self._flow, np.hstack(lines), 0.0))
        sides = [segment_lengths(line, geometry) for line in lines]
        weights = np.hstack([side + np.roll(side, 1) for side in sides]) * np.isfinite(speed)
        owner = np.repeat(np.arange(len(lines)), counts)
        lengths = np.bincount(owner, weights)
        means = np.bincount(owner, weights * np.nan_to_num(speed)) / np.where(lengths, lengths, 1)
        best = int(means.argmax())
        return anticlockwise(lines[best], MARKERS, geometry), {
            "swirl_speed": means[best] or np.nan,
            "speed_radius": _radius(lines[best], geometry) * geometry.unit,
        }

    def rows(self, lattice: Lattice, eddies: list[Eddy]) -> dict[str, Any]:
        """Follow the eddies and their water. The columns are keyed as in the schema."""
        plan, flow, geometry = self.plan, self._flow, self._flow.geometry
        times, centres, later = self._followed(lattice, eddies)
        path, onward = (
            np.array([[np.interp(abs(at), times, line, right=end) for line in a] for a in centres])
            for at, end in ((plan.moments, None), (self.onward, np.nan))
        )
        boundary = np.stack([eddy.contour for eddy in eddies], axis=1)
        area, *centroid = geometry.area_and_centroid(*boundary)
        markers = np.stack([resampled(eddy.contour, MARKERS) for eddy in eddies], axis=1)
        curves = {
            "": centroid,
            "boundary_": closed(boundary),
            "path_": path,
            "centroid_": path + (centroid - path[..., 0])[..., None],
            "advected_": closed(flow.paths(markers, plan.snapshots).swapaxes(1, 2)),
            "speed_contour_": closed(np.stack([eddy.speed_contour for eddy in eddies], axis=1)),
            "later_contour_": closed(later),
            "onward_": onward,
        }
        moved = path[..., -1] - path[..., 0]
        moved[0] *= geometry.x_scale(path[1].mean(axis=-1))
        drift = moved / plan.days / geometry.speed_to_arc
        known = {name: np.array([e.columns[name] for e in eddies]) for name in eddies[0].columns}
        small = circles(path[0, :, 0], path[1, :, 0], lattice.dy / 4, geometry)
        vorticity = circulation(flow, small, 0.0) / ring_areas(small, geometry)
        speed = np.hypot(*drift)
        edge = [clearance(eddy.contour, plan.search_bounds) < lattice.dy for eddy in eddies]
        return {
            **known,
            **{
                f"{prefix}{{{axis}}}": values
                for prefix, both in curves.items()
                for axis, values in zip("xy", both, strict=True)
            },
            "area": area,
            "radius": np.sqrt(area / np.pi),
            "limited_by_region": edge,
            "drift_u": drift[0],
            "drift_v": drift[1],
            "rossby": vorticity / geometry.velocity_length**2 / coriolis(flow, path[1, :, 0]),
            "nonlinearity": known["swirl_speed"] / np.where(speed, speed, np.nan),
            "trapped": self._trapped(eddies, later),
        }

    def _followed(self, lattice: Lattice, eddies: list[Eddy]) -> tuple[Array, Array, Array]:
        """Return unsigned times, the centres (2, eddy, time), and the contours at each quarter.

        An eddy is looked for where it stood, and where the water at its centre has gone: a meander
        stands in a fast current, and a small eddy goes with it. One that is missed stands still,
        and keeps its contour if it is seen again.
        """
        flow, geometry, quarter = self._flow, self._flow.geometry, abs(self.plan.days) / 4
        steps = math.ceil(quarter / _LONGEST_STEP) if geometry.spherical else _PLANE_STEPS
        count = math.ceil(abs(flow.duration) / quarter * steps - 1e-6)
        times = np.minimum(np.arange(count + 1) * quarter / steps, abs(flow.duration))
        centres = np.stack([eddy.centre for eddy in eddies], axis=1)[..., None].repeat(count + 1, 2)
        later = np.full((2, len(eddies), len(QUARTERS), MARKERS), np.nan)
        contours, last_seen = [eddy.contour for eddy in eddies], np.zeros(len(eddies), int)
        for step, (before, now) in enumerate(pairwise(np.copysign(times, flow.duration)), 1):
            if not (alive := np.flatnonzero(step - last_seen <= _MOST_MISSES)).size:
                break
            stood, radii = centres[:, :, step - 1], [_radius(each, geometry) for each in contours]
            guesses = np.stack([stood, flow.between(before, now).advect(stood)], axis=2)
            eddy_map = self.map(lattice, _box_round(lattice, guesses[:, alive], max(radii)), now)
            lag, between = divmod(step, steps)
            for k in alive:
                polarity = eddies[k].columns["polarity"]
                if seen := eddy_map.same_eddy(polarity, guesses[:, k], radii[k]):
                    centre, contours[k] = seen
                    centres[:, k, step:], last_seen[k] = centre[:, None], step
                if not between and lag <= len(QUARTERS):
                    later[:, k, lag - 1] = anticlockwise(contours[k], MARKERS, geometry)
        later[:, last_seen[:, None] < steps * np.arange(1, len(QUARTERS) + 1)] = np.nan
        return times, centres, later

    def _trapped(self, eddies: list[Eddy], later: Array) -> Array:
        """Count the water in each later contour. What has met land is in none."""
        water = np.stack([filling(eddy.speed_contour, _PARTICLES) for eddy in eddies], axis=1)
        afloat = np.isfinite(velocity(self._flow, water, 0.0)[0]).sum(axis=1)
        seen = np.isfinite(later[0, ..., 0])
        water[:, ~seen.any(axis=1)] = np.nan  # It need not be followed if its eddy is gone.
        ends, inside = self._flow.paths(water, QUARTERS * self.plan.days), np.zeros(seen.shape)
        for k, lag in np.argwhere(seen):
            inside[k, lag] = enclosed(later[:, k, lag], *ends[:, lag, k]).sum()
        return inside / np.where(afloat, afloat, np.nan)[:, None]


def _box_round(lattice: Lattice, points: Array, arc: float) -> Span:
    columns, rows = (
        range(math.floor(np.nanmin(numbers)), math.ceil(np.nanmax(numbers)) + 1)
        for numbers in lattice.index(*points)
    )
    return with_halo(lattice, Span(rows, columns), arc)
