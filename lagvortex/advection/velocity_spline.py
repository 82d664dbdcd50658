"""The velocity's spline coefficients, made block by block and cut to any box.

Blocks are fixed by the data's own grid, so a coefficient is the same whichever tile asks for it.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.spline_axis import SplineAxis
from lagvortex.geometry import Array, Geometry

#: Coefficients per block along time, y and x.
BLOCK_SHAPE = (128, 128, 128)
#: So many nodes are read round a block. The prefilter's influence falls by 0.268 a node: to single
#: precision in space, and to 2e-6 of the (much smaller) third differences in time.
TIME_MARGIN, SPACE_MARGIN = 10, 12
#: So many maps are read and filtered at once, so that their arrays stay in the CPU's cache.
_MAPS_AT_ONCE = 12
#: So many coefficients are filtered at once. Few nodes count for them, which spares half the time.
_BAND = 32
_CACHE_LINE = 64

Reader = Callable[[slice, slice, slice], tuple[Array, Array]]


class Box(NamedTuple):
    """The spline's coefficients in a box of time and space, and the land there."""

    #: (time, 2, y, x), in arc per time.
    coefficients: NDArray[np.float32]
    #: (time or 1, y, x): the cells, numbered like the coefficients, that have a missing corner.
    blocked: NDArray[np.bool_]
    #: No velocity component in the box exceeds this.
    top_speed: float

    @property
    def nbytes(self) -> int:
        return self.coefficients.nbytes + self.blocked.nbytes


BlockT = TypeVar("BlockT")
Memo = Callable[[Hashable, Callable[[], BlockT]], BlockT]


def _keep_all() -> Memo[Any]:
    blocks: dict[Hashable, Any] = {}
    return lambda key, make: blocks[key] if key in blocks else blocks.setdefault(key, make())


@dataclass(frozen=True, eq=False)
class VelocitySpline:
    """`read(times, rows, columns)` gives u and v, NaN where missing. `memo` keeps the blocks."""

    time: SplineAxis
    y: SplineAxis
    x: SplineAxis
    geometry: Geometry
    read: Reader
    memo: Memo[Box] = field(default_factory=_keep_all)
    #: It keeps the blocks of `advection.composed_maps`.
    map_memo: Memo[NDArray[np.float32]] = field(default_factory=_keep_all)

    def box(self, times: range, rows: range, columns: range) -> Box:
        """Cut out the coefficients with these numbers. Cells outside the data are blocked."""
        shape = len(times), len(rows), len(columns)
        coefficients = _aligned((shape[0], 2, *shape[1:]))
        axes = self.time, self.y, self.x
        pieces = map(_pieces, axes, (times, rows, columns), BLOCK_SHAPE)
        runs = list(product(*pieces))
        keys = [tuple(run[0] for run in each) for each in runs]
        blocks = [self.memo(key, partial(self._block, *key)) for key in keys]
        steady = keys[0][0] == keys[-1][0] and all(len(block.blocked) == 1 for block in blocks)
        blocked = np.empty((1 if steady else shape[0], *shape[1:]), bool)
        for block, ((_, t, to_t), (_, y, to_y), (_, x, to_x)) in zip(blocks, runs, strict=True):
            coefficients[to_t, :, to_y, to_x] = block.coefficients[t, :, y, x]
            maps = slice(None) if len(block.blocked) == 1 else t
            blocked[slice(None) if steady else to_t, to_y, to_x] = block.blocked[maps, y, x]
        return Box(coefficients, blocked, max(block.top_speed for block in blocks))

    def _block(self, *block: int) -> Box:
        axes = self.time, self.y, self.x
        numbers = [_block_numbers(*each) for each in zip(axes, block, BLOCK_SHAPE, strict=True)]
        margins = TIME_MARGIN, SPACE_MARGIN, SPACE_MARGIN
        nodes = [axis.around(n, m) for axis, n, m in zip(axes, numbers, margins, strict=True)]
        in_time, in_y, in_x = (
            axis.prefilter(*each).astype(np.float32)
            for axis, *each in zip(axes, numbers, nodes, strict=True)
        )
        times, rows, columns = nodes
        maps = np.empty((len(times), 2, len(in_y), len(in_x)), np.float32)
        missing = np.empty((len(times), len(rows), len(columns)), bool)
        for first in range(0, len(times), _MAPS_AT_ONCE):
            batch = slice(first, first + _MAPS_AT_ONCE)
            velocity = self.values(times[batch], rows, columns, np.float32)
            missing[batch] = ~np.isfinite(velocity[:, 0] + velocity[:, 1])
            # Land is at rest, as in the published data.
            np.copyto(velocity, 0, where=missing[batch, None])
            across = np.empty((*velocity.shape[:-1], len(in_x)), np.float32)
            for part, near in _bands(in_x):
                np.matmul(velocity[..., near], in_x[part, near].T, out=across[..., part])
            for part, near in _bands(in_y):
                np.matmul(in_y[part, near], across[:, :, near], out=maps[batch, :, part])
        coefficients = np.empty((len(in_time), *maps.shape[1:]), np.float32)
        for part, near in _bands(in_time):
            weights = in_time[part, near] * np.float32(self.geometry.speed_to_arc)
            coefficients[part] = np.tensordot(weights, maps[near], 1)
        top_speed = float(max(coefficients.max(), -coefficients.min()))
        return Box(coefficients, _blocked(missing, numbers, nodes), top_speed)

    def values(self, times: range, rows: range, columns: range, dtype: type = float) -> Array:
        """Read the data at these nodes, as (time, 2, y, x), wrapped round any period."""
        out: Array = np.empty((len(times), 2, len(rows), len(columns)), dtype)
        when = slice(times.start, times.stop)
        for (y, to_y), (x, to_x) in product(_laps(self.y, rows), _laps(self.x, columns)):
            out[:, 0, to_y, to_x], out[:, 1, to_y, to_x] = self.read(when, y, x)
        return out


def _bands(prefilter: NDArray[np.float32]) -> Iterator[tuple[slice, slice]]:
    """Split a prefilter's rows, and give each part the columns that count in single precision."""
    for first in range(0, len(prefilter), _BAND):
        (near,) = np.nonzero(abs(prefilter[first : first + _BAND]).max(axis=0) > 1e-8)
        yield slice(first, first + _BAND), slice(near[0], near[-1] + 1)


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Make an array that starts a cache line, since a vector across two lines loads slowly."""
    size = math.prod(shape)
    room = np.empty(size + _CACHE_LINE, np.float32)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + size].reshape(shape)


def _laps(axis: SplineAxis, numbers: range) -> Iterator[tuple[slice, slice]]:
    """Split nodes at a periodic seam. Yield where each run is stored, and where it goes."""
    done, count = 0, len(axis.nodes)
    while done < len(numbers):
        first = numbers[done] % count
        length = min(count - first, len(numbers) - done)
        yield slice(first, first + length), slice(done, done + length)
        done += length


def _block_numbers(axis: SplineAxis, block: int, size: int) -> range:
    first, stop = (0, len(axis.nodes)) if axis.period else (-1, len(axis.nodes) + 1)
    return range(first + block * size, min(first + (block + 1) * size, stop))


def _pieces(axis: SplineAxis, numbers: range, size: int) -> list[tuple[int, slice, slice]]:
    """Split numbers by block. List each run's block, its place there, and among `numbers`."""
    count, pieces, done = len(axis.nodes), [], 0
    while done < len(numbers):
        number, left = numbers[done], len(numbers) - done
        stored = number % count if axis.period else min(max(number, -1), count)
        block, at = divmod(stored if axis.period else stored + 1, size)
        if axis.period or stored == number:
            length = taken = min(len(_block_numbers(axis, block, size)) - at, left)
        else:  # The outermost coefficient is repeated beyond the data.
            length, taken = (min(stored - number, left) if number < 0 else left), 1
        pieces.append((block, slice(at, at + taken), slice(done, done + length)))
        done += length
    return pieces


def _blocked(
    missing: NDArray[np.bool_], numbers: list[range], nodes: list[range]
) -> NDArray[np.bool_]:
    if steady := (missing == missing[0]).all():
        missing = missing[:1]
    for dim, (cells, have) in list(enumerate(zip(numbers, nodes, strict=True)))[int(steady) :]:
        first = np.arange(cells.start, cells.stop) - have.start
        missing = missing.take(first, dim, mode="clip") | missing.take(first + 1, dim, mode="clip")
        if dim > 0:
            np.moveaxis(missing, dim, 0)[(first < 0) | (first + 1 >= len(have))] = True
    return missing[:1].copy() if (missing == missing[0]).all() else missing
