"""A result of one level and its velocity source, which give a `Placer` for each window."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Array
from lagvortex.matching.by_advection import REMEDY, ByAdvection
from lagvortex.matching.by_snapshots import BySnapshots, OnOneMap
from lagvortex.matching.source import reopened, window_motion
from lagvortex.matching.window import Placer, WindowVortices, require_curves
from lagvortex.results.accessors import periods_of
from lagvortex.results.recorded_maps import require_same_maps
from lagvortex.results.timeline import Timeline, read_now
from lagvortex.velocity import VelocityCube

_RECORD = ("searched", "window_searched_area", "window_time")
_REMEDY = f"{REMEDY}, or use the stored snapshots with --no-advect (advect=False)"


@dataclass(frozen=True, eq=False)
class Matcher:
    """Makes the `Placer` of each window of a result."""

    result: xr.Dataset
    timeline: Timeline
    #: It is None if the stored curves are to be used.
    cube: VelocityCube | None
    #: Whether snapshots stand in for the flow at any of the times.
    approximate: bool
    #: Whether they do so unasked, because the source is gone. No guess is then given.
    source_gone: bool

    @classmethod
    def of(cls, result: xr.Dataset, times: Any, source: Any, advect: bool) -> "Matcher":
        """Make a matcher for samples at these times. Warn if the result's own source is gone."""
        require_curves(result)
        if source is not None and not advect:
            raise LagvortexError("A source is given, and advection is turned off. Leave one out.")
        timeline, cube = Timeline.of(result), None
        sampled = result.isel(window=np.flatnonzero([*map(len, timeline.covered(times))]))
        moving = bool(timeline.days and sampled.sizes["window"])
        try:
            if advect and moving:
                cube = reopened(sampled, source, remedy=_REMEDY)
        except (LagvortexError, OSError) as error:
            if source is not None:
                raise
            warn(
                "The stored snapshots stand in for the result's velocity data, which cannot be "
                f"used (if they moved, give --source, or source= in Python). {error}"
            )
        if cube:  # Each window's `placer` then tries the flow.
            require_same_maps(sampled, cube)
        approximate = moving and cube is None
        return cls(result, timeline, cube, approximate, approximate and advect)

    def reads(self, times: Array) -> list[tuple[VelocityCube, Array]]:
        """Say what tasks read of the source for samples at these times, as `computed` takes it."""
        days = self.timeline.days
        return [(self.cube, np.add.outer(times, [-days, days]))] if self.cube and len(times) else []

    def placer(self, window: int) -> Placer:
        """Open one window. Refuse a source whose flow does not fit the stored boundaries."""
        result, rows = self.result.isel(window=[window]), self.timeline.rows[window]
        if (cube := self.cube) is None:
            record = read_now(result, [name for name in _RECORD if name in result])
            vortices = WindowVortices.of(result, rows, periods_of(result))
            return (BySnapshots if self.timeline.days else OnOneMap)(vortices, record)
        motion = window_motion(result, cube, self.timeline.starts[window], self.timeline.days)
        placer = ByAdvection(WindowVortices.of(result, rows, cube.result_periods), motion)
        placer.require_same_flow(motion.flow(), _REMEDY)
        return placer

    def outlines(self, window: int, time: Array) -> Array:
        """Return a window's boundaries (2, vortex, point) at one time that it covers."""
        placer, elapsed = self.placer(window), self.timeline.elapsed(window, time).item()
        vortices, count = placer.vortices, len(placer.vortices.radius)
        if not elapsed or not count:
            return vortices.boundary
        if isinstance(placer, ByAdvection):
            start = placer.curves_in_data(vortices.boundary)
            moved = placer.motion.flow().finer().between(0, elapsed).advect(start)
            return moved + vortices.boundary - start
        nearest = abs(vortices.snapshots - elapsed).argmin()
        if not np.isclose(vortices.snapshots[nearest], elapsed):
            warn("The boundaries are approximate, with the shapes of the nearest stored snapshot.")
        centres = vortices.centres(np.arange(count), np.full(count, elapsed))[..., None]
        east, north = vortices.shapes[:, :, nearest]
        return centres + np.array([east / vortices.geometry.x_scale(centres[1] + north), north])
