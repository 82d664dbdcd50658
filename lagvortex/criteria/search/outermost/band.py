"""Closed λ-lines of the exact tensor, in a band round a curve (see `kernels.band`).

A vortex's rim is sheared: the tensor changes quickly across it and slowly along it. A band puts
its points where they are needed, and owes nothing to the grid or to the observer's frame. It lies
half way through the window.
"""

import math

import numpy as np

from lagvortex.advection.curves import ring_areas, ring_spline, segment_lengths
from lagvortex.advection.halfway import Halfway, stretching_of
from lagvortex.criteria.search.hint import SOUND, Hint
from lagvortex.criteria.search.outermost.closing import (
    ZeroSearch,
    between_lambdas,
    between_seeds,
    closed_lines,
    distances_of,
    sound_flips,
    table,
)
from lagvortex.geometry import Array
from lagvortex.kernels.band import trace_along
from lagvortex.kernels.forms import MIX, SECTION, SENSE, SIGN
from lagvortex.kernels.lanes import WIDTH

#: Harmonics kept in the stations' spacing, and in a band's normals and widths.
_SPACING_HARMONICS, _NORMAL_HARMONICS = 24, 10
#: Sections across the band. Orbits crowd at some stations, so one section would miss most of them.
_SECTIONS = 2
#: Where lines are traced, as ln λ from the guide's, besides at the ends of the range.
_NEAR_LAMBDAS = (-0.07, -0.025, -0.008, 0, 0.008, 0.025, 0.07)
_CLOSING = ZeroSearch(5e-5, rounds=16, blind=8)


def _filtered(values: Array, response: np.ndarray) -> Array:
    return np.fft.irfft(np.fft.rfft(values) * response, values.shape[-1])


def _smoothed(values: Array, harmonics: int, sharpness: int = 2) -> Array:
    """Periodic values without the waves above `harmonics`. The default cut-off cannot overshoot."""
    waves = np.arange(values.shape[-1] // 2 + 1)
    return _filtered(values, np.exp(-((waves / harmonics) ** sharpness)))


def _slope(values: Array) -> Array:
    """The derivative of periodic values, per station."""
    return _filtered(values, 2j * np.pi * np.fft.rfftfreq(values.shape[-1]))


def _spine(view: Halfway, curve: Array, stations: int) -> Array:
    """Points of a curve, closer together where it is long at the window's ends."""
    geometry = view.geometry
    chords = np.append(0, np.cumsum(segment_lengths(curve, geometry)))
    spline = ring_spline(chords / chords[-1], curve)
    numbers = np.arange(stations + 1)
    where = np.interp(numbers / stations, np.linspace(0, 1, len(chords)), chords / chords[-1])
    points = spline(where[:-1])
    # An error in the curve lengthens it at one end or the other, and seldom at both.
    outer = np.fmin(
        *(segment_lengths(f.carry(points), geometry) for f in (view.to_start, view.to_end))
    )
    lengths = segment_lengths(points, geometry)
    outer = np.where(np.isfinite(outer), outer, lengths)
    weights = 2 * outer / outer.sum() + lengths / lengths.sum()
    even = np.interp(numbers / stations, np.append(0, np.cumsum(weights)) / weights.sum(), where)
    steps = np.exp(_smoothed(np.log(np.diff(even)), _SPACING_HARMONICS))
    where = (np.cumsum(steps) - steps) / steps.sum()
    where += (even[:-1] - where).mean()
    return _smoothed(spline(where), stations // 4, sharpness=8)


class Guide:
    """The middle line of a band, its outward normals, and how much the flow stretches those."""

    def __init__(self, view: Halfway, hint: Hint, stations: int) -> None:
        self.view, self.radius, self.stretching = view, hint.radius, hint.stretching
        self.points = _spine(view, hint.points, stations)
        scale = view.geometry.x_scale(self.points[1])
        east, north = _slope(self.points)
        tangents = np.array([east * scale, north]) / np.hypot(east * scale, north)
        east, north = _smoothed(tangents, _NORMAL_HARMONICS)
        self.normals = np.array([north / scale, -east]) / np.hypot(east, north)
        start, end = view.squares(self.points, np.concatenate([self.normals] * 2))
        log_shear = np.log(np.maximum(start[0], end[0])) / 2
        # Where particles are invalid, the band is as narrow as anywhere.
        log_shear[~np.isfinite(log_shear)] = log_shear.max(initial=0, where=np.isfinite(log_shear))
        self.shear = np.exp(_smoothed(log_shear, _NORMAL_HARMONICS))

    def spacing(self, image: float, least: float, most: float) -> Array:
        """Steps across that advection pulls `image` radii apart, from `least` to `most` radii."""
        return self.radius * (least + 1 / (self.shear / image + 1 / most))


class Band:
    """The tensor at these numbers of steps across the guide, each `spacing` long, in arc."""

    def __init__(self, guide: Guide, spacing: Array, offsets: range) -> None:
        self._geometry, self._stretching = guide.view.geometry, guide.stretching
        self._across = spacing * guide.normals
        self._first = guide.points + offsets.start * self._across
        points, along = (
            first[..., None] + across[..., None] * np.arange(len(offsets))
            for first, across in (
                (self._first, self._across),
                (_slope(self._first), _slope(self._across)),
            )
        )
        steps = np.concatenate([self._across.repeat(len(offsets), 1), along.reshape(2, -1)])
        self._forms = guide.view.forms(points.reshape(2, -1), steps).reshape(-1, *points.shape[1:])

    def _trace(self, lines: Array) -> tuple[Array, Array]:
        return trace_along(self._forms, lines, np.empty((0, 0)))

    def orbits(self, low: float, high: float) -> list[Hint]:
        """The closed lines in this range of λ, largest first, thinning to one a step."""
        _, stations, offsets = self._forms.shape
        sections = np.arange(_SECTIONS) * stations // _SECTIONS
        lambdas = np.unique(
            [low, high, *(self._stretching * np.exp(_NEAR_LAMBDAS)).clip(low, high)]
        )
        lines = table(sections, lambdas, np.linspace(0.25, offsets - 1.25, WIDTH))
        distances = distances_of(self._trace, lines)
        brackets = between_seeds(distances), between_lambdas(distances, sound_flips(distances))
        lines = closed_lines(self._trace, lines, distances, np.hstack(brackets), _CLOSING)
        if not len(lines):
            return []
        paths = np.empty((len(lines), stations))
        departures = trace_along(self._forms, lines, paths)[1]
        order = (np.arange(stations) - lines[:, [SECTION]]) * lines[:, [SENSE]] % stations
        paths = np.take_along_axis(paths, order.astype(int), axis=1)
        points = self._first[:, None] + self._across[:, None] * paths
        areas = ring_areas(points, self._geometry)
        found: list[Hint] = []
        last = np.full(stations, np.inf)
        for k in np.argsort(-areas, kind="stable"):
            if (
                areas[k] > 0
                and departures[k] < SOUND  # So it may cut through a little of D_λ.
                and abs(last - paths[k]).max() > min(len(found) / 4, 1)
            ):
                last, line = paths[k], lines[k]
                radius, stretching = math.sqrt(areas[k] / np.pi), float(stretching_of(line[MIX]))
                found.append(Hint(points[:, k], stretching, int(line[SIGN]), radius, departures[k]))
        return found
