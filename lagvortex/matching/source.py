"""A result's source: opened again, held to be the same data (docs/store.md), and set in motion."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError, collected_warnings
from lagvortex.geometry import Bounds
from lagvortex.matching.by_advection import REMEDY, ByAdvection
from lagvortex.matching.window import WindowVortices, require_curves
from lagvortex.pipeline.planning.footprint import least_bytes
from lagvortex.pipeline.planning.motion import Motion, spline_of
from lagvortex.pipeline.planning.region import place, whole_region
from lagvortex.pipeline.planning.survey import survey
from lagvortex.results.accessors import days_of, region_of, settings_of
from lagvortex.results.provenance import source_of
from lagvortex.results.recorded_maps import require_same_maps
from lagvortex.results.schema import geometry_of
from lagvortex.results.timeline import Timeline, read_now
from lagvortex.results.windows import clock_of
from lagvortex.velocity import VelocityCube, open_velocity

#: A task keeps the spline of a whole window, unless that takes more.
_MOST_BYTES = 256 * 2**20
#: This many maps are read beyond a window. Reading is most of the cost, and those further off
#: change the spline at its ends by only 0.5% of their third differences.
_MARGIN = 4
#: So many windows are advected again before any work, each with a few of its vortices.
_WINDOWS, _VORTICES = 4, 8


def reopened(
    result: xr.Dataset, source: Any, days: float = 0, remedy: str = REMEDY
) -> VelocityCube:
    """Open the source as it was read for the result.

    It must cover the result's windows, and these `days` from the start of each.
    """
    cube = open_velocity(*source_of(result, source))
    times = np.add.outer(Timeline.of(result).starts, [0, days, days_of(result)])
    slack = 1e-6 * np.ptp(times)
    if cube.geometry != geometry_of(result) or cube.clock.calendar != clock_of(result).calendar:
        raise LagvortexError(f"The source's geometry or calendar is not the result's. {remedy}.")
    if times.min() < cube.time[0] - slack or times.max() > cube.time[-1] + slack:
        have, needed = (
            " to ".join(cube.clock.label(time) for time in (each.min(), each.max()))
            for each in (cube.time, times)
        )
        raise LagvortexError(
            f"The source runs from {have}, and the windows from {needed}. {remedy}."
        )
    return cube


@contextmanager
def pointing_to_source(source: Any) -> Iterator[None]:
    """Explain a failure of the source that a result records, if the user has named no other."""
    try:
        yield
    except (LagvortexError, OSError) as error:
        if source is not None or "--source" in str(error):
            raise
        raise LagvortexError(
            f"The result's velocity data cannot be used (if they moved, give --source). {error}"
        ) from error


def same_data(result: xr.Dataset, source: Any, days: float = 0) -> VelocityCube:
    """Open the source of one level. Refuse it if its maps have changed, or its flow is another.

    The flow is tried in the windows for which a census store has no fingerprints.
    """
    require_curves(result)
    with pointing_to_source(source):
        cube = reopened(result, source, days)
    unproven = np.flatnonzero(~require_same_maps(result, cube))
    rows = Timeline.of(result).rows
    filled = [window for window in unproven if len(rows[window])]
    for window in filled[:: -(-len(filled) // _WINDOWS) or 1]:
        require_carried(result.isel(window=[window], vortex=rows[window][:_VORTICES]), cube)
    return cube


def require_carried(window: xr.Dataset, cube: VelocityCube) -> None:
    """Refuse a flow that does not carry a window's boundaries as they were stored."""
    if days_of(window) and "imported" not in window.attrs:  # Otherwise nothing was advected.
        placer = placer_round(window, cube, Timeline.of(window).starts[0], days_of(window))
        placer.require_same_flow(placer.motion.flow())


def placer_round(window: xr.Dataset, cube: VelocityCube, start: float, days: float) -> ByAdvection:
    """Open a few vortices of one window, and check the maps only round them."""
    vortices = WindowVortices.of(window, np.arange(window.sizes["vortex"]), cube.result_periods)
    with collected_warnings():  # The search has warned of these maps already.
        return ByAdvection(vortices, window_motion(window, cube, start, days, vortices.bounds()))


def window_motion(
    window: xr.Dataset, cube: VelocityCube, start: float, days: float, region: Bounds | None = None
) -> Motion:
    """Make the flow of a result's one window. Its maps are checked round the region."""
    bounds = place(cube, region or settings_of(window).region or whole_region(cube)).bounds
    cube = cube.window(start, start + days, _MARGIN, bounds)
    step = read_now(window, ["window_time_step"])["window_time_step"].item()
    room = min(least_bytes(spline_of(cube.advecting), np.ptp(cube.x) + np.ptp(cube.y)), _MOST_BYTES)
    return Motion(cube, start, days, step, room)


def with_time_step(window: xr.Dataset, cube: VelocityCube, start: float, days: float) -> xr.Dataset:
    """Give an atlas's window, in which nothing was advected, the step that a search would take."""
    if "imported" not in window.attrs:
        return window
    region = place(cube, region_of(window))
    with collected_warnings():  # They come again when the maps are read for the particles.
        step = survey(cube.window(start, start + days, 0, region.bounds), region, start, days)
    return window.assign(window_time_step=("window", [step.time_step]))
