"""A window's flow in a form that travels to workers, which keep its spline blocks in a cache."""

import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from cachetools import LRUCache

from lagvortex.advection.flow import Flow
from lagvortex.advection.spline_axis import SplineAxis
from lagvortex.advection.velocity_spline import BLOCK_SHAPE, Memo, VelocitySpline
from lagvortex.criteria.tasks import preparing
from lagvortex.velocity import VelocityCube

#: A process keeps at least this much of spline blocks.
_LEAST_BYTES = 96 * 2**20
#: Room for the leaps of a sector's 30 days, or of the part that a longer window is at work on.
LEAP_BYTES = 128 * 2**20
_BYTES = attrgetter("nbytes")


def cache_bytes(cube: VelocityCube, width: float) -> int:
    """Room for all of a window's blocks under a square of this width.

    Refinement crosses the same blocks dozens of times, and must not make them anew each time.
    """
    cube = cube.refined or cube
    size = 2 * np.dtype(np.float32).itemsize * (len(cube.time) + 2)
    for nodes, block in zip((cube.y, cube.x), BLOCK_SHAPE[1:], strict=True):
        blocks = max(math.ceil(width / SplineAxis(nodes).spacing / block) + 1, 3)
        size *= min(blocks * block, len(nodes) + 2)
    # An eighth more, for the masks of land that moves.
    return max(size * 9 // 8, _LEAST_BYTES)


class _BlockCache:
    """Drops the block that was used longest ago. Threads wait for a block that one is making."""

    def __init__(self, made_at_once: int) -> None:
        self._blocks: LRUCache[Hashable, Any] = LRUCache(_LEAST_BYTES, _BYTES)
        self._lock = threading.Lock()
        self._making = [threading.Lock() for _ in range(made_at_once)]

    def memo(self, token: Hashable, room: int) -> Memo[Any]:
        return lambda key, make: self._get((token, key), make, room)

    def _find(self, key: Hashable) -> Any:
        with self._lock:
            return self._blocks.get(key)

    def _get(self, key: Hashable, make: Callable[[], Any], room: int) -> Any:
        if (block := self._find(key)) is not None:
            return block
        with self._making[hash(key) % len(self._making)]:
            if (block := self._find(key)) is None:
                with preparing():
                    block = make()
            with self._lock:
                if room > self._blocks.maxsize:
                    self._blocks, before = LRUCache(room, _BYTES), self._blocks
                    self._blocks.update(before)
                self._blocks[key] = block
        return block


# Making a block of the spline takes much memory, and one of a leap little.
_SPLINES, _LEAPS = _BlockCache(made_at_once=1), _BlockCache(made_at_once=256)


def spline_of(cube: VelocityCube, room: int = _LEAST_BYTES) -> VelocitySpline:
    x_step, y_step = cube.native_steps or (None, None)
    axes = (
        SplineAxis(cube.time),
        SplineAxis(cube.y, cube.y_period, y_step),
        SplineAxis(cube.x, cube.x_period, x_step),
    )
    memos = _SPLINES.memo(cube.token, room), _LEAPS.memo(cube.token, LEAP_BYTES)
    return VelocitySpline(*axes, cube.geometry, cube.read, *memos)


@dataclass(frozen=True, eq=False)
class Motion:
    cube: VelocityCube
    start: float
    duration: float
    step: float
    #: Bytes of spline blocks that a process keeps.
    room: int

    def flow(self) -> Flow:
        return Flow(
            spline_of(self.cube.refined or self.cube, self.room),
            self.start,
            self.duration,
            self.step,
        )
