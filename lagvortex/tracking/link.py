"""The one rule that joins windows: a vortex continues the track that held the same water."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from lagvortex.geometry import Array, Indices
from lagvortex.results import times
from lagvortex.results.accessors import days_of, periods_of, positions
from lagvortex.results.levels import has_several_levels
from lagvortex.results.schema import NO_TRACK, UNRECORDED, geometry_of, labelled, units_of
from lagvortex.results.store.identity import Identity
from lagvortex.results.store.writing import Earlier
from lagvortex.results.timeline import centres_at
from lagvortex.tracking import overlap
from lagvortex.velocity.conventions.clock import MICROSECONDS_PER_DAY
from lagvortex.wrapping import Periods, beside

#: A track survives at least one missed window, so its water is followed this many windows back.
TRACED_LAGS = 2
#: The most tracks that are recorded as ending in one vortex.
BRANCHES = 4
#: What linking adds to a window.
TRACK_VARIABLES = ("track", "track_age", "track_distance", "split_from", "merged_from")


class _Link(NamedTuple):
    """A vortex of the new window, and the last vortex of a track that shares its water."""

    area: float
    row: int
    track: int
    #: The age and the distance that the track would have, if this vortex continued it.
    age: float
    distance: float


@dataclass(frozen=True)
class Linker:
    """Links windows of `days` that start `every` apart, in coordinates with these `periods`."""

    days: float
    every: float
    periods: Periods

    @classmethod
    def of(cls, identity: Identity) -> "Linker":
        return cls(identity.settings.days, identity.every, identity.periods)

    @classmethod
    def of_result(cls, result: xr.Dataset) -> "Linker":
        return cls(days_of(result), result.attrs["every"], periods_of(result))

    @property
    def overlapping(self) -> int:
        """How many earlier windows a window overlaps or touches."""
        return math.floor(abs(self.days) / self.every + 1e-6)

    @property
    def reach(self) -> int:
        """The most windows from one vortex of a track to the next."""
        return max(self.overlapping, TRACED_LAGS)

    def tracked(self, window: xr.Dataset, earlier: Earlier, next_id: int) -> xr.Dataset:
        """Add the track variables to a window. The earlier windows have theirs already.

        The largest overlaps continue tracks, one to one. Any other overlap is a merger if its track
        does not go on, and a split if its vortex begins a new track.
        """
        count = window.sizes["vortex"]
        track, split_from = np.full((2, count), NO_TRACK)
        merged_from = np.full((count, BRANCHES), NO_TRACK)
        age, distance = np.zeros((2, count))
        links = sorted(self._links(window, earlier), key=lambda link: -link.area)
        taken = set()
        for link in links:
            if track[link.row] == NO_TRACK and link.track not in taken:
                track[link.row], age[link.row], distance[link.row] = link[2:]
                taken.add(link.track)
        for link in links:
            free = np.flatnonzero(merged_from[link.row] == NO_TRACK)
            if link.track not in taken and free.size:
                merged_from[link.row, free[0]] = link.track
                taken.add(link.track)
            elif track[link.row] == split_from[link.row] == NO_TRACK:
                split_from[link.row] = link.track
        if "split_from" in window:  # Linking again cannot make up for what was not recorded.
            split_from[window["split_from"].values == UNRECORDED] = UNRECORDED
        born = track == NO_TRACK
        track[born] = next_id + np.arange(born.sum())
        values = zip(TRACK_VARIABLES, (track, age, distance, split_from, merged_from), strict=True)
        return window.assign(labelled(dict(values), geometry_of(window), units_of(window)))

    def _links(self, window: xr.Dataset, earlier: Earlier) -> Iterator[_Link]:
        seen_later: set[int] = set()
        for lag in range(1, self.reach + 1 if window.sizes["vortex"] else 0):
            if (before := earlier(lag)) is None:
                continue
            ends = before.isel(vortex=~np.isin(before["track"].values, list(seen_later)))
            for name in ("track", "merged_from"):
                seen_later.update(before[name].values.ravel().tolist())
            old, new, area = self._on_each_level(ends, window, lag)
            x, y = (axis.values[old, 0] for axis in positions(ends, "path_"))
            to = (
                beside(axis.values[new, 0], origin, period)
                for axis, origin, period in zip(
                    positions(window, "path_"), (x, y), self.periods, strict=True
                )
            )
            age = ends["track_age"].values[old] + _time_between(ends, window, lag * self.every)
            distance = ends["track_distance"].values[old] + geometry_of(window).distance(x, y, *to)
            yield from map(_Link, area, new, ends["track"].values[old], age, distance)

    def _on_each_level(
        self, before: xr.Dataset, window: xr.Dataset, lag: int
    ) -> tuple[Indices, Indices, Array]:
        """Apply `_same_water` level by level, as water stays on its level and so does a track."""
        if not has_several_levels(window):
            return self._same_water(before, window, lag)
        pairs = []
        for level in np.unique(window["depth"]):
            then, now = (np.flatnonzero(each["depth"] == level) for each in (before, window))
            old, new, area = self._same_water(
                before.isel(vortex=then), window.isel(vortex=now), lag
            )
            pairs.append((then[old], now[new], area))
        old, new, area = map(np.concatenate, zip(*pairs, strict=True))
        return old, new, area

    def _same_water(
        self, before: xr.Dataset, window: xr.Dataset, lag: int
    ) -> tuple[Indices, Indices, Array]:
        """Return the rows of vortices of one polarity that share water, and the shared area."""
        apart = lag * self.every
        # An inventory's eddy may lose all of its water, so its contour is followed instead.
        if "onward" in window.dims and self.days > 0:
            old, new, area = overlap.of_rings(_onward(before, lag), _ring(window), self.periods)
        elif "onward" in window.dims:
            new, old, area = overlap.of_rings(_onward(window, lag), _ring(before), self.periods)
        elif lag <= self.overlapping and self.days > 0:
            old, new, area = overlap.of_rings(_ring(before, apart), _ring(window), self.periods)
        elif lag <= self.overlapping:
            new, old, area = overlap.of_rings(_ring(window, -apart), _ring(before), self.periods)
        elif "particle" in window.dims:
            x, y = (axis.values[:, lag - 1] for axis in positions(window, "earlier_"))
            last = _ring(before, max(self.days, 0))
            new, old, area = overlap.of_particles((x, y), _ring(window), last, self.periods)
        else:  # The window's water was not followed back.
            return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        alike = before["polarity"].values[old] == window["polarity"].values[new]
        return old[alike], new[alike], area[alike]


def _ring(window: xr.Dataset, elapsed: float = 0) -> overlap.Points:
    """Return the boundaries at a time: the nearest snapshot, moved as its centroid moves."""
    if not elapsed:
        x, y = (axis.values for axis in positions(window, "boundary_"))
        return x, y
    nearest = abs(window["snapshot"].values - elapsed).argmin()
    centroids = np.array(positions(window, "centroid_"))
    then, now = (
        centres_at(centroids, np.arange(centroids.shape[1]), time / window["moment"].values[-1:])
        for time in (window["snapshot"].values[nearest], elapsed)
    )
    x, y = np.array(positions(window, "advected_"))[:, :, nearest] + (now - then)[..., None]
    return x, y


def _onward(window: xr.Dataset, lag: int) -> overlap.Points:
    """Move an inventory's contours with their centres, to the start of the window `lag` away."""
    curves = (positions(window, prefix) for prefix in ("boundary_", "path_", "onward_"))
    x, y = (
        ring.values + (onward.values[:, lag - 1] - path.values[:, 0])[:, None]
        for ring, path, onward in zip(*curves, strict=True)
    )
    return x, y


def lacks_links(result: xr.Dataset) -> bool:
    """Tell whether a track may end, or one of the same water begin, where a window missed it."""
    return "split_from" not in result or bool((result["split_from"].values == UNRECORDED).any())


def _time_between(earlier: xr.Dataset, later: xr.Dataset, nominal: float) -> float:
    """Return the time between two windows' starts. That of months differs from the `nominal`."""
    first, second = (each["time"].values[:1] for each in (earlier, later))
    if first.dtype.kind == "f" or not (first.size and second.size):
        return nominal
    if first.dtype.kind == "i":  # A store has encoded them.
        return (second - first).item() / MICROSECONDS_PER_DAY
    return times.elapsed(second, first[0]).item()
