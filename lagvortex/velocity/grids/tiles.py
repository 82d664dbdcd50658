"""What was read from chunked storage, kept in small tiles that unpack quickly.

A global map is often one chunk, which every block of the spline needs a little of. Whole maps of
a long window do not fit in memory. Tiles are compressed, and each map keeps as many as its share
of the budget allows, nearest to where it was last read: first in memory, and then on disk.
"""

import itertools
import os
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache

from lagvortex.velocity.grids.scratch import Scratch, Spot
from lagvortex.velocity.readers.base import Stored
from lagvortex.velocity.readers.packing import Packing

#: For each process.
CACHE_BYTES = 2**30
_SIDE = 128
#: Of maps that are read at once.
_BATCH_CELLS = 2**21
_TILE_OVERHEAD = 200
#: A worker takes turns at a few sectors, and keeps the surroundings of each.
_PLACES = 3

Tile = tuple[int, int]
Loader = Callable[[slice, slice, slice], Stored]


class Cuts:
    """Where one axis is cut: into chunks, and each chunk into tiles."""

    def __init__(self, length: int, chunk: int, least: int) -> None:
        self.length, self.chunk = length, min(chunk * -(-least // chunk), length)
        pieces = -(-self.chunk // _SIDE)
        starts = np.add.outer(
            range(0, length, self.chunk), np.arange(pieces) * self.chunk // pieces
        )
        self.edges: list[int] = [*starts[starts < length].tolist(), length]

    def tiles(self, cells: slice) -> range:
        first, last = np.searchsorted(self.edges, [cells.start, cells.stop - 1], "right")
        return range(first - 1, last)

    def cells(self, tile: int, origin: int = 0) -> slice:
        return slice(self.edges[tile] - origin, self.edges[tile + 1] - origin)

    def whole_chunks(self, tiles: Sequence[int]) -> slice:
        start, stop = self.edges[min(tiles)], self.edges[max(tiles) + 1]
        return slice(start - start % self.chunk, min(stop + -stop % self.chunk, self.length))


class _Kept(NamedTuple):
    """Of one map. It is replaced and never changed, so threads can share it."""

    tiles: dict[Tile, tuple[bytes | Spot, Any]] = {}  # noqa: RUF012
    packing: Packing = Packing()
    places: tuple[Tile, ...] = ()
    size: int = 0


_lock = threading.Lock()
_maps: LRUCache[Hashable, _Kept] = LRUCache(CACHE_BYTES, lambda kept: kept.size)
_scratch = Scratch()
_depths: set[float | None] = set()


def turn_to(depth: float | None) -> None:
    """Start anew at every third level, or else each level of a search would add its tiles.

    Two are kept, as a worker begins one level while it ends another.
    """
    with _lock:
        if depth not in _depths and len(_depths) == 2:
            _depths.clear()
            _maps.clear()
        _depths.add(depth)


def _start_afresh() -> None:
    """Or else a forked process would write into its parent's file."""
    global _scratch
    _scratch = Scratch()
    _maps.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


@cache
def _codec() -> Any:
    from numcodecs import Blosc

    return Blosc("lz4", shuffle=Blosc.BITSHUFFLE)


class Tiling(NamedTuple):
    """How a variable is chunked."""

    steps: int
    y: Cuts
    x: Cuts

    def read(
        self, key: Hashable, box: tuple[slice, slice, slice], load: Loader, maps: int
    ) -> Stored:
        """A box on (time, y, x) of the part `key`. The budget is shared among so many maps."""
        steps, rows, columns = box
        wanted = list(itertools.product(self.y.tiles(rows), self.x.tiles(columns)))
        with _lock:
            kept = {k: _maps.get((key, k), _Kept()) for k in range(steps.start, steps.stop)}
        out = np.empty((len(kept), rows.stop - rows.start, columns.stop - columns.start))
        lacking = {}
        for k, each in kept.items():
            found = {tile: self._unpacked(each, tile) for tile in wanted}
            self._paste(out[k - steps.start], box, found)
            lacking[k] = {tile for tile, numbers in found.items() if numbers is None}
            packing = each.packing
        if missing := set().union(*lacking.values()):
            down, across = zip(*missing, strict=True)
            hull = self.y.whole_chunks(down), self.x.whole_chunks(across)
            for batch in self._batches([k for k in kept if lacking[k]], hull):
                numbers, packing = load(batch, *hull)
                for k, one in enumerate(numbers, batch.start):
                    fresh = self._cut(one, hull)
                    self._paste(out[k - steps.start], box, {n: fresh[n] for n in lacking[k]})
                    renewed = _renewed(kept[k], fresh, wanted[len(wanted) // 2], maps)
                    with _lock:
                        _maps[key, k] = renewed._replace(packing=packing)
        return Stored(out, packing)

    def _batches(self, steps: list[int], hull: tuple[slice, slice]) -> Iterator[slice]:
        """Runs of steps that are small enough, and split no chunk."""
        cells = (hull[0].stop - hull[0].start) * (hull[1].stop - hull[1].start)
        length = self.steps * max(_BATCH_CELLS // (cells * self.steps), 1)
        for _, run in itertools.groupby(enumerate(steps), lambda n: (n[1] - n[0], n[1] // length)):
            found = [step for _, step in run]
            yield slice(found[0], found[-1] + 1)

    def _cut(self, numbers: Any, hull: tuple[slice, slice]) -> dict[Tile, Any]:
        rows, columns = hull
        return {
            (j, i): numbers[self.y.cells(j, rows.start), self.x.cells(i, columns.start)]
            for j, i in itertools.product(self.y.tiles(rows), self.x.tiles(columns))
        }

    def _unpacked(self, kept: _Kept, tile: Tile) -> Any:
        content, dtype = kept.tiles.get(tile, (None, None))
        if (content := _scratch.get(content) if isinstance(content, Spot) else content) is None:
            return None
        rows = self.y.cells(tile[0])
        return np.frombuffer(_codec().decode(content), dtype).reshape(rows.stop - rows.start, -1)

    def _paste(self, out: Any, box: tuple[slice, ...], tiles: dict[Tile, Any]) -> None:
        for (j, i), numbers in tiles.items():
            if numbers is not None:
                down, across = self.y.cells(j, box[1].start), self.x.cells(i, box[2].start)
                target = out[max(down.start, 0) : down.stop, max(across.start, 0) : across.stop]
                inside = numbers[max(-down.start, 0) :, max(-across.start, 0) :]
                target[...] = inside[: len(target), : target.shape[1]]


def _renewed(kept: _Kept, fresh: dict[Tile, Any], place: Tile, maps: int) -> _Kept:
    places = (place, *kept.places)[:_PLACES]

    def distance(tile: Tile) -> tuple[int, int]:
        return min(
            (max(abs(tile[0] - j), abs(tile[1] - i)), age) for age, (j, i) in enumerate(places)
        )

    old = {
        tile: packed
        for tile, packed in kept.tiles.items()
        if not isinstance(packed[0], Spot) or _scratch.holds(packed[0])
    }
    tiles, size, disk_left = {}, _TILE_OVERHEAD, None
    for tile in sorted(old.keys() | fresh.keys(), key=distance):
        content, dtype = old.get(tile) or (
            _codec().encode(np.ascontiguousarray(fresh[tile])),
            fresh[tile].dtype,
        )
        length = content.length if isinstance(content, Spot) else len(content)
        # A tenth is left for the records of the tiles on disk.
        if isinstance(content, Spot) or size + length > 0.9 * _maps.maxsize / maps:
            if disk_left is None:
                disk_left = _scratch.size / maps if _scratch.has_room() else 0
            if (disk_left := disk_left - length) < 0:
                break
            if (spot := content if isinstance(content, Spot) else _scratch.put(content)) is None:
                break
            content, length = spot, 0
        tiles[tile], size = (content, dtype), size + length + _TILE_OVERHEAD
    return _Kept(tiles, kept.packing, places, size)
