"""A window's flow in a form that travels to workers, which keep its spline blocks in a cache."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

from lagvortex.method.axis import Axis
from lagvortex.method.flow import Flow
from lagvortex.method.velocity_spline import Box, VelocitySpline
from lagvortex.velocity import VelocityCube

#: Of spline blocks, in each process.
CACHE_BYTES = 96 * 2**20
#: A few blocks are kept whatever their size, as one box of particles can need them all.
_LEAST_BLOCKS = 9


class _BlockCache:
    """Drops the block that was used longest ago. Threads wait for a block that one is making."""

    def __init__(self) -> None:
        self._blocks: OrderedDict[Hashable, Box] = OrderedDict()
        self._lock, self._making = threading.Lock(), threading.Lock()

    def _find(self, key: Hashable) -> Box | None:
        with self._lock:
            if key in self._blocks:
                self._blocks.move_to_end(key)
            return self._blocks.get(key)

    def get(self, key: Hashable, make: Callable[[], Box]) -> Box:
        if block := self._find(key):
            return block
        with self._making:
            block = self._find(key) or make()
            with self._lock:
                self._blocks[key] = block
                while len(self._blocks) > _LEAST_BLOCKS and self._bytes() > CACHE_BYTES:
                    self._blocks.popitem(last=False)
        return block

    def _bytes(self) -> int:
        return sum(each.coefficients.nbytes + each.blocked.nbytes for each in self._blocks.values())


_CACHE = _BlockCache()


def spline_of(cube: VelocityCube) -> VelocitySpline:
    axes = Axis(cube.time), Axis(cube.y, cube.y_period), Axis(cube.x, cube.x_period)
    return VelocitySpline(
        *axes, cube.geometry, cube.read, lambda key, make: _CACHE.get((cube.token, key), make)
    )


@dataclass(frozen=True, eq=False)
class Motion:
    cube: VelocityCube
    start: float
    duration: float
    step: float

    def flow(self) -> Flow:
        return Flow(spline_of(self.cube), self.start, self.duration, self.step)
