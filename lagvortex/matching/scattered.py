"""Samples at any times and places, against all the windows of a result."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array, Indices
from lagvortex.matching.matcher import Matcher
from lagvortex.matching.window import Placed
from lagvortex.pipeline.execution.batches import computed
from lagvortex.results.accessors import track_ids

#: The most samples in a task, which bounds the memory.
_TASK_SAMPLES = 250_000
#: A time that is known only within a span is also tried at these shares of it. A day's last
#: instant is not the next day's first, at which another window may begin.
_SHARES_OF_SPAN = (0.25, 0.5, 0.75, 0.9999)


class Matches(NamedTuple):
    """The vortex of each sample, among all windows."""

    #: A row of the result, or −1.
    vortex: Indices
    in_radii: Array
    #: The time since the start of that vortex's window.
    elapsed: Array
    #: Whether any window covers its time, and whether any searched its water.
    in_window: NDArray[np.bool_]
    searched: NDArray[np.bool_]
    #: It is as in `Placed`.
    uncertainty: Array

    @classmethod
    def none(cls, count: int) -> "Matches":
        floats, flags = np.full((2, count), np.nan), np.zeros((2, count), bool)
        return cls(np.full(count, -1), floats[0], floats[1], flags[0], flags[1], np.zeros(count))


def _placed(matcher: Matcher, window: int, elapsed: Array, points: Array) -> tuple[Placed, Array]:
    placer = matcher.placer(window)
    placed = placer.place(elapsed, points)
    held = placed.vortex >= 0
    return placed, placer.vortices.in_radii(placed.vortex[held], elapsed[held], points[:, held])


def match(matcher: Matcher, times: Array, points: Array) -> Matches:
    """Match finite times and points (2, n), on the current Dask client if there is one."""
    timeline, matches = matcher.timeline, Matches.none(len(times))
    least = np.full(len(times), np.inf)

    def tasks() -> Iterator[tuple[tuple[int, Indices, Array], Any]]:
        shared, covered = dask.delayed(matcher, traverse=False), timeline.covered(times)
        for window in np.argsort(timeline.starts).tolist():
            northward = covered[window][np.argsort(points[1, covered[window]], kind="stable")]
            for first in range(0, len(northward), _TASK_SAMPLES):
                samples = northward[first : first + _TASK_SAMPLES]
                elapsed = timeline.elapsed(window, times[samples])
                task = dask.delayed(_placed)(shared, window, elapsed, points[:, samples])
                yield (window, samples, elapsed), task

    for (window, samples, elapsed), (placed, in_radii) in computed(tasks(), matcher.reads(times)):
        matches.in_window[samples] = True
        matches.searched[samples] |= placed.searched
        matches.uncertainty[samples] = np.maximum(matches.uncertainty[samples], placed.uncertainty)
        held = placed.vortex >= 0
        distance_from_middle = timeline.distance_from_middle(window, times[samples[held]])
        better = distance_from_middle < least[samples[held]]
        rows = samples[held][better]
        least[rows], matches.in_radii[rows] = distance_from_middle[better], in_radii[better]
        matches.vortex[rows] = timeline.rows[window][placed.vortex[held][better]]
        matches.elapsed[rows] = elapsed[held][better]
    return matches


def depends_on_time(
    matcher: Matcher, matches: Matches, times: Array, span: Array, points: Array
) -> NDArray[np.bool_]:
    """Mark the samples that would be in another eddy, or in none, up to `span` days later."""
    vague, depends = np.flatnonzero(span > 0), np.zeros(len(times), bool)
    if not vague.size:
        return depends
    tracks = np.append(track_ids(matcher.result), -1)
    # All times go in one call, so that each window's flow is read once.
    later = times[vague] + np.multiply.outer(_SHARES_OF_SPAN, span[vague])
    tried = match(matcher, later.ravel(), np.tile(points[:, vague], len(later)))
    differs = tracks[tried.vortex].reshape(later.shape) != tracks[matches.vortex[vague]]
    differs |= tried.searched.reshape(later.shape) != matches.searched[vague]
    differs |= matcher.source_gone & (tried.uncertainty.reshape(later.shape) > 0)
    depends[vague] = differs.any(axis=0)
    return depends
