"""What became of the water that an eddy held when it was first found."""

from typing import Any

import numpy as np
import xarray as xr

from lagvortex.api.detect import SourceLike
from lagvortex.errors import LagvortexError
from lagvortex.matching.by_advection import ByAdvection
from lagvortex.matching.source import reopened, window_motion, with_time_step
from lagvortex.matching.window import WindowVortices, require_curves
from lagvortex.parsing import at_least, parsed
from lagvortex.pipeline.execution.backtracking import filling
from lagvortex.results.accessors import days_of, window_of
from lagvortex.results.locations import PathLike
from lagvortex.results.recorded_maps import require_same_maps
from lagvortex.results.selection import one_track
from lagvortex.results.timeline import Timeline
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import part_attributes

_PARTICLES, _FRAMES = 400, 31


def first_water(
    result: xr.Dataset | PathLike,
    track: int,
    *,
    days: float | None = None,
    source: SourceLike | None = None,
) -> xr.Dataset:
    """Follow the water inside a track's first boundary, back in time and through the track's life.

    Parameters
    ----------
    result : xarray.Dataset or path
    track : int
        A track of a census, or a row of a detection.
    days : float, optional
        How long before the first window and after the last the water is followed, as far as there
        are data. By default, the length of a window.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.

    Returns
    -------
    xarray.Dataset
        ``held``, the share of that water inside the track's boundary at each ``window_time``.
        The particles' positions against ``time`` show where it came from and where it went. They
        are NaN where a particle has met land or left the data.

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> lagvortex.first_water(census, track=0).held.values[0].item()
    1.0
    """
    eddy = one_track(for_statistics(result, by_level=True), track)
    require_curves(eddy)
    length, windows = days_of(eddy), window_of(eddy)
    starts = Timeline.of(eddy).starts[windows]
    beyond = parsed("days", at_least(0), abs(length) if days is None else days)
    its_windows = eddy.isel(window=np.unique(windows))
    require_same_maps(its_windows, cube := reopened(its_windows, source))
    first = max(starts[0] + min(length, 0) - beyond, cube.time[0])
    last = min(starts[-1] + max(length, 0) + beyond, cube.time[-1])
    if first == last:
        raise LagvortexError("This eddy is on one map. Say how long to follow its water (days=).")
    periods = cube.result_periods
    vortices = [WindowVortices.of(eddy, np.array([k]), periods) for k in range(len(starts))]
    window, bounds = eddy.isel(window=windows[:1]), vortices[0].bounds()
    window = with_time_step(window, cube, first, last - first)
    placer = ByAdvection(vortices[0], window_motion(window, cube, starts[0], length, bounds))
    placer.require_same_flow(placer.motion.flow())

    flow = window_motion(window, cube, first, last - first, bounds).flow().finer()
    flow = flow.between(starts[0] - first, last - first)
    water = filling(placer.curves_in_data(vortices[0].boundary)[:, 0], _PARTICLES)
    times = np.union1d(np.linspace(first, last, _FRAMES), starts)
    back, on = (times[side] - starts[0] for side in (times < starts[0], times >= starts[0]))
    parts = [flow.paths(water, back[::-1])[:, ::-1]] if back.size else []
    paths = np.concatenate([*parts, flow.paths(water, on)], axis=1)
    held = [
        (each.holding(paths[:, times.searchsorted(start)]) == 0).mean()
        for each, start in zip(vortices, starts, strict=True)
    ]
    paths += (vortices[0].boundary - placer.curves_in_data(vortices[0].boundary))[..., :1]
    names = cube.geometry.x_name, cube.geometry.y_name
    variables: dict[str, Any] = {
        name: (("time", "particle"), values, {"units": eddy[name].attrs.get("units", "")})
        for name, values in zip(names, paths, strict=True)
    }
    variables["held"] = "window_time", held, {"long_name": "share of the first water inside"}
    axes = {"time": cube.clock.decode(times), "window_time": cube.clock.decode(starts)}
    return xr.Dataset(variables, axes, {"track": int(track), **part_attributes(eddy.attrs)})
