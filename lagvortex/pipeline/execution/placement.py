"""Which worker each piece of a sector should go to.

A worker keeps the spline and the leaps that it has made, and holds the tiles that it has computed.
So a sector goes to a small team, and each member gets one compact part of it, through all stages.
These are wishes: Dask still lets an idle worker take any task, and replaces one that is lost.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagvortex.advection.grid import Span
from lagvortex.criteria.tasks import Shortlist, T
from lagvortex.geometry import Array, Indices

#: Larger teams repeat more work along their borders, and send each other more tiles.
_TEAM_THREADS = 2
#: A team works on a second sector while the first waits between its stages.
_SECTORS_A_TEAM = 2
#: Workers come and go, so the scheduler is asked for them again after this time.
_ASK_SECONDS = 0.5


class Team(NamedTuple):
    #: The middle of each of a sector's tiles, as column and row: (tile, 2).
    middles: Array
    #: The address of each tile's worker. None without a cluster, or before it has workers.
    workers: Sequence[str | None]


class Teams:
    """Gives each new sector the workers that have least to do."""

    def __init__(self, sectors: int) -> None:
        """For a run of about so many sectors. The fewer are left, the larger their teams."""
        self._sectors, self._tiles = max(sectors, 1), Counter[str | None]()
        self._left = self._sectors
        self._threads: Mapping[str, int] = {}
        self._asked = -math.inf

    def sectors_in_flight(self, threads: Callable[[], Mapping[str, int]]) -> int:
        """How many keep the cluster busy, given a way to ask for each worker's threads."""
        if time.monotonic() > self._asked + _ASK_SECONDS:
            self._threads, self._asked = threads(), time.monotonic()
        teams = sum(self._threads.values()) / _TEAM_THREADS
        return math.ceil(_SECTORS_A_TEAM * max(teams, 1))

    def form(self, boxes: Sequence[Span]) -> Team:
        threads = self._threads
        middles = np.reshape([[(s.start + s.stop) / 2 for s in b[::-1]] for b in boxes], (-1, 2))
        wanted = max(_TEAM_THREADS, _SECTORS_A_TEAM * sum(threads.values()) / self._left)
        self._left = max(self._left - 1, 1)
        seats: list[str] = []
        for worker in sorted(threads, key=lambda each: self._tiles[each] / threads[each]):
            if len(seats) < min(wanted, len(boxes)):
                seats += [worker] * threads[worker]
        workers = [seats[k] if seats else None for k in compact_parts(middles, len(seats))]
        self._tiles.update(workers)
        return Team(middles, workers)

    def release(self, team: Team) -> None:
        self._tiles.subtract(team.workers)

    def deal(self, team: Team, listed: Shortlist[T], most: int) -> list[tuple[str | None, list[T]]]:
        """The candidates in hands of at most so many, each with the worker of its tiles.

        Neighbours follow each other, while their leaps are in the cache. In a run of one sector,
        which has no other work to fill its end, the slowest stay first.
        """
        if not listed.candidates:
            return []
        gaps = np.array(listed.places)[:, None] - team.middles
        tiles = (gaps**2).sum(axis=-1).argmin(axis=1)
        order = np.argsort(tiles * (self._sectors > 1), kind="stable")
        hands: list[tuple[str | None, list[T]]] = []
        filling: dict[str | None, list[T]] = {}
        for k in order:
            worker = team.workers[tiles[k]]
            if worker not in filling or len(filling[worker]) == most:
                hands.append((worker, []))
                filling[worker] = hands[-1][1]
            filling[worker].append(listed.candidates[k])
        return hands


def compact_parts(points: Array, count: int) -> Indices:
    """A part's number for each point (n, 2). The longer side is cut, again and again."""
    parts = np.zeros(len(points), np.intp)
    if count > 1 and len(points):
        longer = np.ptp(points, axis=0).argmax()
        order = np.lexsort((points[:, 1 - longer], points[:, longer]))
        first, second = np.split(order, [round(len(points) * (half := count // 2) / count)])
        parts[first] = compact_parts(points[first], half)
        parts[second] = half + compact_parts(points[second], count - half)
    return parts
