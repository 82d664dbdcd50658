"""The one canonical form of a velocity source."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagvortex.geometry import Array, Bounds, Geometry
from lagvortex.velocity import plausibility
from lagvortex.velocity.clock import Clock
from lagvortex.velocity.coasts import find_land
from lagvortex.velocity.doubts import warn
from lagvortex.velocity.dropouts import fill_in_time
from lagvortex.velocity.gaps import TimeRange, too_far_apart
from lagvortex.velocity.grids.currents import Currents
from lagvortex.velocity.grids.field import RowsColumns
from lagvortex.velocity.grids.refined import RefinedGeostrophy
from lagvortex.velocity.grids.tiles import turn_to
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import digest

__all__ = ["Clock", "VelocityCube"]

#: Maps looked at past a window's ends, so that an empty one at an end can be bridged.
_LEAST_REACH = 2
#: Cells round a region that are checked with it.
_SURROUNDINGS = 64
#: Dropouts are counted in consecutive maps: 3, or more while they have fewer cells than this.
_RUN_CELLS, _RUN_MAPS = 2**18, 32


@dataclass(frozen=True, eq=False, repr=False)
class VelocityCube:
    """Lazy velocity on ascending axes. Small when pickled, unless the source is in memory."""

    #: Strictly ascending float64, without a jump or a repeated seam; exactly even if the
    #: file's axis is even up to rounding.
    x: Array
    y: Array
    #: Strictly ascending, perhaps uneven.
    time: Array
    clock: Clock
    geometry: Geometry
    x_period: float | None
    y_period: float | None
    #: Where the file's longitude convention starts (−180 or 0); None on the plane.
    x_origin: float | None
    #: Units of x and y on the plane ("" if none).
    length_units: str
    #: The same in every process, and different for different data: keys caches.
    token: str
    _flow: Currents
    _options: SourceOptions
    #: The flow is of air, which is faster than water and changes sooner.
    wind: bool = False
    #: In metres, of the level that is read, if the source's levels are depths.
    depth: float | None = None
    #: The kind, spacing and turning of the source's grid, if the cube is resampled from it.
    native_grid: str = ""
    #: Then also the usual size of its cells along x and y. The cube is finer, but holds no more.
    native_steps: tuple[float, float] | None = None
    #: Provenance for the result's attributes: `source`, `source_options` (JSON), `velocity`.
    attrs: dict[str, str] = field(default_factory=dict)
    #: Settings that the source suggests (`start`, `days`, `region`, ...), below the user's own.
    defaults: dict[str, Any] = field(default_factory=dict)
    #: Other variables of the source that could give a flow.
    alternatives: list[str] = field(default_factory=list)
    #: What the source declares, and the first release ignored.
    once_ignored: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        shape = " × ".join(str(len(axis)) for axis in (self.time, self.y, self.x))
        return f"<VelocityCube {shape}: {self.attrs['velocity']}>"

    def __dask_tokenize__(self) -> str:
        return self.token

    @property
    def spacing(self) -> float:
        """The usual step of the source's own grid, along x or y, whichever is less."""
        return min(self.native_steps or [float(np.median(np.diff(a))) for a in (self.x, self.y)])

    @cached_property
    def refined(self) -> "VelocityCube | None":
        """The finer cube that particles move in, if the flow is from height. Only for `read`."""
        if not self._flow.from_height or self._options.geostrophy == "nodal":
            return None
        flow = RefinedGeostrophy(self._flow)
        x_step, y_step = (float(np.diff(axis).min()) for axis in (self.x, self.y))
        return replace(
            self,
            x=flow.x.values,
            y=flow.y.values,
            token=digest(self.token, "refined"),
            native_steps=self.native_steps or (x_step, y_step),
            _flow=flow,
        )

    def nearest_map(self, time: float) -> int:
        return int(abs(self.time - time).argmin())

    def read(self, times: slice, rows: slice, columns: slice) -> tuple[Array, Array]:
        """u and v on (time, y, x), NaN where either is missing, in any process or thread.

        The slices lie inside the axes. Values do not depend on how the cube is sliced. They are
        in m/s on the sphere, and in length units per unit of `time` on the plane. Land that is
        a mask or zeros is missing only in the cubes of `window` and `with_land`.
        """
        return self._read(times, (np.arange(len(self.y))[rows], np.arange(len(self.x))[columns]))

    def window(
        self, start: float, end: float, margin: int, region: Bounds | None = None
    ) -> "VelocityCube":
        """The maps that span the window (either direction), with up to `margin` more each side.

        Refuses a window outside the data or across a long gap; warns of a short gap. Empty maps
        count as missing. This reads a few maps round the region, which is in the cube's own
        coordinates, and one cell of each of the others.
        """
        if len(self.time) == 1 and start == end == self.time[0]:
            # A spline needs two maps. No time passes, so the second plays no part.
            twice = replace(self._taken([0, 0]), time=np.array([start, start + 1]))
            return twice.window(start, end, margin, region)
        spherical, cells = self.geometry.spherical, self._cells(region)
        span = TimeRange.within(
            self.time, (start, end), self.clock, spherical, self._options.max_gap
        )
        near = self._taken(span.maps(self.time, max(margin, _LEAST_REACH)))
        empty = plausibility.empty_maps(
            near._flow.fields, self._flow.as_stored(cells)[1], spherical
        )
        span.require_bridged(near.time[~empty], near.time[empty])
        filled = np.flatnonzero(~empty)
        cube = near._taken(filled[span.maps(near.time[filled], margin)])
        for variable in cube._flow.fields:
            plausibility.drop_repeats(variable, lambda k: self.clock.label(cube.time[k]))
        cube = cube.with_land(region)
        u, v = cube.judge(len(cube.time) // 2, region)
        if spherical and np.any(np.abs(u[-1] - u[0]) > 0):  # a steady flow needs no more maps
            warn(too_far_apart(span.step, self.wind))
        warn(plausibility.dropouts(u, abs(end - start) / span.step, self._options))
        span.warn_of_gaps(cube.time)
        # With maps in it, the token also tells a store that was rewritten in place.
        return replace(cube, token=digest(cube.token, u, v))

    def with_land(self, region: Bounds | None = None) -> "VelocityCube":
        """With the land of a mask, or of zeros, as missing. Reads a few maps round the region."""
        options, spherical = self._options, self.geometry.spherical
        land = find_land(
            *self._flow.as_stored(self._cells(region)), spherical, options.zeros_are_land
        )
        if not land:
            return self
        words = [self.attrs["velocity"]]
        words += [f"land from {land.rule.name}"] if land.rule else []
        words += ["zeros are land"] if land.resting is not None else []
        return replace(
            self,
            _flow=self._flow.with_land(land),
            token=digest(self.token, land.rule, land.resting),
            attrs=self.attrs | {"velocity": "; ".join(words)},
        )

    def whole_maps(self, times: slice) -> tuple[Array, Array, NDArray[np.bool_]]:
        """u and v, and which cells of the source's own grid lack them."""
        u, v = self._read(times, self._flow.everywhere())
        return u, v, self._flow.unknown(times, u)

    def judge(self, number: int, region: Bounds | None = None) -> tuple[Array, Array]:
        """Refuse, or warn of, what a map shows: wrong units, undeclared land, a bad seam.

        Returns u and v round the region, in a run of maps with that one in its middle.
        """
        cells, count = self._cells(region), len(self.time)
        half = int(np.clip(_RUN_CELLS // (len(cells[0]) * len(cells[1])), 3, _RUN_MAPS)) // 2
        run = slice(max(number - half, 0), min(number + half + 1, count))
        u, v = self._read(run, cells)
        one, own = slice(number, number + 1), (u[number - run.start], v[number - run.start])
        if region and plausibility.is_calm(*own):  # perhaps only here
            own = tuple(each[0] for each in self._read(one, self._flow.everywhere()))
        spherical = self.geometry.spherical
        plausibility.judge_map(*own, self._flow, self._top_speed, spherical, self._options)
        for variable in self._flow.fields:
            warn(plausibility.stale_range(variable, one, self._flow.as_stored(cells)[1]))
        return u, v

    @property
    def _top_speed(self) -> float:
        return self._options.max_speed or plausibility.top_speed(self.geometry.spherical, self.wind)

    def _read(self, times: slice, cells: RowsColumns) -> tuple[Array, Array]:
        turn_to(self.depth)
        reach = self._options.fill_gaps or 0
        first, stop, _ = times.indices(len(self.time))
        wider = slice(max(first - reach, 0), stop + reach)
        u, v = self._flow.read(wider, *cells)
        plausibility.require_possible(u, v, self._flow, self._top_speed, self.geometry.spherical)
        if reach:
            fill_in_time(u, v, self.time[wider], reach)
        own = slice(first - wider.start, stop - wider.start)
        return u[own], v[own]

    def _cells(self, region: Bounds | None) -> RowsColumns:
        """On the plane all of them, since a seam is checked too."""
        if region is None or not self.geometry.spherical:
            return self._flow.everywhere()
        return self._flow.y.around(*region[2:], _SURROUNDINGS), self._flow.x.around(
            *region[:2], _SURROUNDINGS
        )

    def _taken(self, maps: Any) -> "VelocityCube":
        times = np.arange(len(self.time))[maps]
        time = self.time[times]
        return replace(
            self, time=time, token=digest(self.token, time), _flow=self._flow.taken(times)
        )
