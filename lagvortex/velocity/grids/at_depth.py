"""A variable on terrain-following levels, interpolated to one depth."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.layout import Dimensions
from lagvortex.velocity.conventions.lon_lat import map_dims, on_y_x
from lagvortex.velocity.conventions.terrain import Terrain, read_terrain
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.grids.axis import Positions
from lagvortex.velocity.grids.field import Field
from lagvortex.velocity.grids.series import Series
from lagvortex.velocity.grids.stencils import lagrange, neighbours
from lagvortex.velocity.readers.base import Headers, Index, SourceVariable, all_variables

#: This many levels make the interpolation cubic.
_LEVELS = 4
#: At most so many cells are interpolated at once, of one map and of all maps together.
_MAP_CELLS, _RUN_CELLS = 2**15, 2**18
_OPEN_FILES = 16


class FormulaTerm(NamedTuple):
    """The sea floor or the surface, at the centres of cells."""

    field: Field
    to_metres: float
    #: Whether it has a map for each time, and not only one.
    moves: bool

    def at(self, times: slice, rows: Positions, columns: Positions, shift: Array) -> Array:
        """Interpolate it, in metres, to points `shift` rows and columns off these centres."""
        field = self.field

        def read(j: Positions, i: Positions) -> Array:
            j, i = (
                k if a.period else k.clip(0, len(a) - 1) for k, a in ((j, field.y), (i, field.x))
            )
            return field.read(times if self.moves else slice(1), j, i)

        near = neighbours(read, rows, columns, shift)
        return self.to_metres * np.sum([weight * values for weight, values in near], axis=0)


class AtDepth(Field):
    """A field at one depth.

    It is missing below the sea floor. The values of the outermost levels hold up to the floor and
    the surface. It is missing between levels that are not neighbours in the model.
    """

    def __init__(
        self,
        top: Field,
        dim: str,
        terrain: Terrain,
        depth: float,
        floor: FormulaTerm,
        surface: FormulaTerm | None,
    ) -> None:
        """`top` is the variable at any one level, and `dim` is the dimension of the levels."""
        self.__dict__ |= top.__dict__
        self._dim, self._terrain, self._height = dim, terrain, -depth
        self._floor, self._surface, self._runs = floor, surface, terrain.runs()
        self._maps_a_time *= len(terrain.s)
        centres = floor.field
        self._shift = np.array([self.y.start_in(centres.y), self.x.start_in(centres.x)])

    def _read(self, times: slice, rows: Positions, columns: Positions) -> Array:
        first, stop, _ = times.indices(len(self.maps))
        out = np.full((stop - first, len(rows), len(columns)), np.nan)
        height = max(_MAP_CELLS // len(columns), 1)
        for top in range(0, len(rows), height):
            box = rows[top : top + height], columns
            floor = self._floor.at(times, *box, self._shift)[0]
            floor[~(floor > 0) | (floor < -self._height)] = np.nan
            if np.isnan(floor).all():
                continue
            at_rest, follows = self._terrain.heights(floor)
            at_once = min(max(_RUN_CELLS // floor.size, 1), _OPEN_FILES)
            for k, (run, *reaches) in itertools.product(range(first, stop, at_once), self._runs):
                steps, levels = slice(k, min(k + at_once, stop)), slice(run.start, run.stop)
                heights = at_rest[levels], follows[levels]
                target = out[k - first : steps.stop - first, top : top + height]
                np.fmax(target, self._interpolated(steps, box, run, reaches, *heights), out=target)
        return out

    def depths_held(self) -> list[tuple[float, float]]:
        """Return the least and greatest depth of each run of levels, under a surface at rest."""
        floor = self._floor.at(slice(1), *self._floor.field.everywhere(), np.zeros(2))
        if not (wet := floor[floor > 0]).size:
            raise LagvortexError(
                f"The sea floor '{self._floor.field.name}' is nowhere below the surface. It must "
                "be a depth, which is positive downward."
            )
        ends = np.array([[wet.min(), wet.max()]])
        depths = -self._terrain.heights(ends)[0]
        return [
            (0 if highest else depths[run[-1], 0, 0], wet.max() if lowest else depths[run[0], 0, 1])
            for run, lowest, highest in reversed(self._runs)
        ]

    def taken(self, times: Sequence[int] | Positions) -> "AtDepth":
        field = super().taken(times)
        if (surface := self._surface) and surface.moves:
            field._surface = surface._replace(field=surface.field.taken(times))
        return field

    def _needed(self, steps: slice) -> Index:
        index = list(super()._needed(steps))
        index[self.dimensions.names.index(self._dim)] = slice(0, len(self._terrain.s))
        return tuple(index)

    def _interpolated(
        self,
        times: slice,
        box: tuple[Positions, Positions],
        run: range,
        reaches: Sequence[bool],
        at_rest: Array,
        follows: Array,
    ) -> Array:
        """Interpolate between the four levels of a run round the depth."""
        rise = np.zeros((times.stop - times.start, *at_rest.shape[1:]))
        if self._surface:
            rise += self._surface.at(times, *box, self._shift)
        count, wet = len(at_rest), ~np.isnan(rise + at_rest[0])
        if not wet.any():
            return rise + np.nan

        def above(level: Positions) -> Array:
            """Return how far these levels are above the wanted depth."""
            level = level.clip(0, count - 1)
            return _picked(at_rest, level) + rise * _picked(follows, level) - self._height

        highest = at_rest + np.fmax.reduce(rise, axis=0) * follows
        below = np.tile(np.sum(highest < self._height, axis=0), (len(rise), 1, 1))
        while (more := (below < count) & (above(below) < 0)).any():
            below += more
        width = min(_LEVELS, count)
        start = (below - width // 2).clip(0, count - width)
        low, high = start[wet].min(), start[wet].max()
        start = start.clip(low, high)
        levels = self._levels(run[low : high + width], times, box)
        values = [_picked(levels, start - low + k) for k in range(width)]
        nodes = [above(start + k) for k in range(width)]
        at_depth = np.sum([lagrange(nodes, k) * values[k] for k in range(width)], axis=0)
        for end, beyond, holds in zip((0, -1), (0, count), reaches, strict=True):
            at_depth = np.where(below == beyond, values[end] if holds else np.nan, at_depth)
        return np.where(wet, at_depth, np.nan)

    def _levels(self, levels: range, times: slice, box: tuple[Positions, Positions]) -> Array:
        """Read (level, time, y, x). Each file is opened once for all of the levels."""
        maps, field, layers = [copies[0] for copies in self.maps[times]], copy.copy(self), []
        try:
            for level in levels:
                fixed = {**self.dimensions.fixed, self._dim: self._terrain.stored[level]}
                field.dimensions = replace(self.dimensions, fixed=fixed)
                layers.append(field.read_maps(maps, *box, release=False))
        finally:
            for part in {part for part, _ in maps}:
                part.release()
        return np.array(layers)


def _picked(levels: Array, level: Positions) -> Array:
    """Take each cell's value on its own level. `level` may have more axes in front."""
    return levels.take(level * levels[0].size + np.arange(levels[0].size).reshape(levels[0].shape))


def at_depth(fields: Sequence[Field], series: Sequence[Series], others: Headers) -> list[Field]:
    """Return the fields at the wanted depth. `others` has the headers of all files."""
    # On a C grid, a centre has the y of u and the x of v.
    centres = fields[-1].x, fields[0].y
    shape = len(series[0].layout.cells.y), len(series[-1].layout.cells.x)

    def term(header: SourceVariable, field: Field, moves: bool) -> FormulaTerm:
        flow_dims = field.dimensions
        moves &= flow_dims.time is None or flow_dims.time in header.dims
        time = flow_dims.time if moves else None
        long = [dim for dim in map_dims(header) if dim != flow_dims.time]
        x_first = flow_dims.names.index(flow_dims.x) < flow_dims.names.index(flow_dims.y)
        if len(long) != 2 or (placed := on_y_x(header, long, x_first)).shape != shape:
            raise LagvortexError(
                f"{header} is not a map of the velocity's {shape[1]} × {shape[0]} cells, so the "
                "depths of the levels are unknown. Cut all variables alike."
            )
        fixed = dict.fromkeys({*header.dims} - {time, *long}, 0)
        dimensions = Dimensions(header.dims, time, *placed.dims, fixed)
        term_field = Field(
            header, dimensions, centres, field.maps if moves else [[(header.part, 0)]]
        )
        metres = conversion(header.units or "m", "m") or 1.0
        return FormulaTerm(term_field if moves else term_field.taken([0]), metres, moves)

    deepened, depth = [], series[0].layout.level.depth or 0
    for field, one in zip(fields, series, strict=True):
        level, file = one.layout.level, one.header.siblings
        variables = all_variables([file, *others])
        terrain = read_terrain(level.terrain, variables)
        floor, surface = term(variables[terrain.floor], field, moves=False), None
        if terrain.surface and terrain.surface in file:
            surface = term(file[terrain.surface], field, moves=True)
        elif terrain.surface:
            warn(
                f"The depths of the levels need the surface '{terrain.surface}', which is not in "
                "the velocity's files. It is taken to be at rest."
            )
        dim = file[level.terrain].dims[0]
        deepened.append(AtDepth(field, dim, terrain, depth, floor, surface))
    held = deepened[0].depths_held()
    if not any(least <= depth <= greatest for least, greatest in held):
        spans = ", and ".join(f"from {least:.4g} to {greatest:.4g} m" for least, greatest in held)
        raise LagvortexError(
            f"depth is {depth:g}, but the levels of {series[0].header.part.label} that are "
            f"neighbours in the model reach {spans or 'nowhere'}. Choose a depth there, give all "
            f"of the levels, or take one by its index: --set select={dim}=INDEX."
        )
    return list(deepened)
