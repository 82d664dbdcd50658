"""Samples at any times and places, against all the windows of a result."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import dask
import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array, Indices
from lagvortex.matching.matcher import Matcher
from lagvortex.matching.window import Placed
from lagvortex.pipeline.execution.engine import tasks_at_once

#: The most samples in a task, which bounds the memory.
_TASK_SAMPLES = 250_000


class Matches(NamedTuple):
    """What was found for each sample."""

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
    timeline, found = matcher.timeline, Matches.none(len(times))
    least = np.full(len(times), np.inf)

    def tasks() -> Iterator[tuple[int, Indices]]:
        covered = timeline.covered(times)
        for window in np.argsort(timeline.starts):
            some = covered[window][np.argsort(points[1, covered[window]], kind="stable")]
            for first in range(0, len(some), _TASK_SAMPLES):
                yield int(window), some[first : first + _TASK_SAMPLES]

    shared, waiting = dask.delayed(matcher, traverse=False), tasks()
    at_once = tasks_at_once()
    while batch := list(islice(waiting, at_once)):
        elapsed = [timeline.elapsed(window, times[some]) for window, some in batch]
        answers = dask.compute(
            *(
                dask.delayed(_placed)(shared, window, own, points[:, some])
                for (window, some), own in zip(batch, elapsed, strict=True)
            )
        )
        for (window, some), own, (placed, in_radii) in zip(batch, elapsed, answers, strict=True):
            found.in_window[some] = True
            found.searched[some] |= placed.searched
            found.uncertainty[some] = np.maximum(found.uncertainty[some], placed.uncertainty)
            held = placed.vortex >= 0
            distance_from_middle = timeline.distance_from_middle(window, times[some[held]])
            better = distance_from_middle < least[some[held]]
            rows = some[held][better]
            least[rows], found.in_radii[rows] = distance_from_middle[better], in_radii[better]
            found.vortex[rows] = timeline.rows[window][placed.vortex[held][better]]
            found.elapsed[rows] = own[held][better]
    return found
