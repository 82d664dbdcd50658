"""The bytes of spline and of composed maps that the search of a box needs, and the memory for them.

A sector's three stages each cross all of its water. So each block is made once only if a worker
can keep all of the sector's blocks, and sectors are cut small enough for that.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from lagvortex.advection.velocity_spline import BLOCK_SHAPE, VelocitySpline
from lagvortex.geometry import Bounds
from lagvortex.kernels.composed_maps import BLOCK_CELLS, BLOCK_NODES
from lagvortex.kernels.tensor import CHANNELS

#: A sector's blocks and tiles take at most this, which keeps a worker under 3 GiB. It does not
#: follow the worker's memory, since a store must find the same sectors on any machine.
SECTOR_BYTES = 1700 * 2**20
#: In a strong current, a sector needs this many times the blocks of one with the usual spread.
_SPARE_ROOM = 1.15
#: Where there is room, a worker also keeps what its last sectors share with the next ones.
_WITH_NEIGHBOURS = 1.7
#: Smaller sectors would be mostly halo, and their water would still spread as far.
_LEAST_SECTOR = 768
#: A process keeps at least this much of blocks.
LEAST_BYTES = 224 * 2**20
#: In altimetry, each kind of block is needed so many mixing lengths beyond a box. A map is made
#: only where water is at its time, but the spline at all times wherever any water strays.
_MIXING_LENGTHS = {"spline": 2.0, "maps": 0.9}
#: The tensor at a grid point, in the two sectors that a thread holds.
POINT_BYTES = 2 * CHANNELS * np.dtype(np.float32).itemsize

#: For each kind of block, the shape that it covers.
Cover = dict[str, shapely.Geometry]


@dataclass(frozen=True)
class Footprint:
    spline: VelocitySpline
    #: The number of composed maps, and their nodes in a unit of length.
    maps: int
    map_density: float
    #: The arc by which water spreads in the window.
    mixing_length: float

    def under(self, bounds: Bounds) -> Cover:
        """Estimate where the search of a box needs blocks."""
        west, east, south, north = bounds
        spline, map_block = self.spline, BLOCK_CELLS / self.map_density
        scale = max(float(spline.geometry.x_scale((south + north) / 2)), 0.2)
        (left, right), (bottom, top) = (
            (-1e9, 1e9) if axis.period else axis.nodes[[0, -1]] for axis in (spline.x, spline.y)
        )
        half_blocks = {"spline": BLOCK_SHAPE[1] * spline.y.spacing / 2 + map_block / 2, "maps": 0}
        cover = {}
        for kind, lengths in _MIXING_LENGTHS.items():
            arc, blocks = lengths * self.mixing_length, map_block + half_blocks[kind]
            dx, dy = arc / scale + blocks, arc + blocks
            box = shapely.box(west - dx, south - dy, east + dx, north + dy)
            cover[kind] = shapely.clip_by_rect(box, left, bottom, right, top)
        return cover

    def bytes_of(self, cover: Cover) -> dict[str, float]:
        spline, map_node = self.spline, 8 * (BLOCK_NODES / BLOCK_CELLS) ** 2
        densities = {
            "spline": node_bytes(spline) / spline.x.spacing / spline.y.spacing,
            "maps": self.maps * map_node * self.map_density**2,
        }
        return {kind: shape.area * densities[kind] for kind, shape in cover.items()}

    def room_for(self, bounds: Bounds, points: int) -> int:
        """Return the bytes of blocks to keep for a sector with these bounds and grid points."""
        return int(min(_WITH_NEIGHBOURS * self._total(bounds), _room_beside(points)))

    def _total(self, bounds: Bounds) -> float:
        return sum(self.bytes_of(self.under(bounds)).values())

    def fitting_side(self, most: int, step: float, halo: float, x: float, y: float) -> int:
        """Return the side in grid points of the largest sector round a point whose blocks fit."""
        side = most
        while side > _LEAST_SECTOR:
            half = side * step / 2 + halo
            blocks = self._total((x - half, x + half, y - half, y + half))
            if _SPARE_ROOM * blocks <= _room_beside(side**2):
                break
            side = max(side * 7 // 8, _LEAST_SECTOR)
        return side


def _room_beside(points: int) -> int:
    """Return the bytes that a sector's tiles, and the gaps that they leave, spare for blocks."""
    return max(SECTOR_BYTES - 2 * POINT_BYTES * points, SECTOR_BYTES // 2)


def node_bytes(spline: VelocitySpline) -> int:
    """Return the bytes of u and v at one node, for all times."""
    return 2 * np.dtype(np.float32).itemsize * (len(spline.time.nodes) + 2)


def least_bytes(spline: VelocitySpline, width: float) -> int:
    """Return the bytes of a window's spline blocks under a square of this width, and some maps.

    Continuation crosses the same blocks dozens of times, and must not make them anew each time.
    """
    size = node_bytes(spline)
    for axis, block in zip((spline.y, spline.x), BLOCK_SHAPE[1:], strict=True):
        blocks = max(math.ceil(width / axis.spacing / block) + 1, 3)
        size *= min(blocks * block, len(axis.nodes) + 2)
    return size + LEAST_BYTES
