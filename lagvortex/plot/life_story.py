"""One eddy through its life."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lagvortex.plot.frame import BLUE, GREEN, ORANGE, PURPLE, Frame, checked_axes
from lagvortex.plot.overlay import draw_over
from lagvortex.results import times
from lagvortex.results.accessors import positions, track_ids
from lagvortex.results.locations import PathLike
from lagvortex.results.selection import one_track
from lagvortex.results.warnings import for_figure
from lagvortex.tracking.paths import track_paths
from lagvortex.wrapping import CIRCLE, shift_beside

#: Each panel has a title, and variables of one unit with their labels.
_PANELS = (
    ("Radius", {"radius": "boundary", "speed_radius": "fastest swirl"}),
    ("Swirl speed", {"swirl_speed": ""}),
    ("Amplitude", {"amplitude": ""}),
    ("Stretching", {"stretching": "λ", "measured_stretching": "by advection"}),
)
_MOST_OUTLINES = 12
_ABOVE: dict[str, Any] = {"ncols": 2, "frameon": False, "fontsize": "small", "borderaxespad": 0}


def biography(
    result: xr.Dataset | PathLike,
    track: int,
    *,
    water: xr.Dataset | None = None,
    over: xr.DataArray | None = None,
    at: Any = None,
    land: xr.DataArray | None = None,
    source: Any = None,
    ax: Any = None,
) -> list[Axes]:
    """Draw one eddy's path, and its radius, strength and stretching against time.

    Parameters
    ----------
    result : xarray.Dataset or path
    track : int
        A track of a census, or a row of a detection.
    water : xarray.Dataset, optional
        From `lagvortex.first_water`, to show that water and the share of it that is held.
    over, at, source : optional
        A field to draw under the path, as for `lagvortex.plot.over`.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`.
    ax : sequence of matplotlib.axes.Axes, optional
        The map's, and one for each quantity that the result has.

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> axes = lagvortex.plot.biography(census, 0, water=lagvortex.first_water(census, 0))
    """
    eddy = one_track(for_figure(result), track)
    panels = []
    for title, labels in _PANELS:
        known = [name for name in labels if name in eddy and eddy[name].notnull().any()]
        if known:
            panels.append((title, [(eddy[name], labels[name]) for name in known]))
    if water is not None:
        panels.append(("Share of its first water", [(water["held"], "")]))
    if ax is None:
        figure = pyplot.figure(figsize=(12, max(1.35 * len(panels), 5)), layout="constrained")
        grid = figure.add_gridspec(len(panels), 2, width_ratios=(1.5, 1))
        ax = [
            figure.add_subplot(grid[:, 0]),
            *(figure.add_subplot(grid[k, 1]) for k in range(len(panels))),
        ]
    chart, *series = axes = checked_axes(ax, 1 + len(panels), maps="lon" in eddy)
    starts = eddy["time"].values
    age, dated = times.elapsed(starts, starts[0]), times.is_dated(starts)

    frame, handles = _draw_path(chart, eddy, age, water)
    if over is not None:
        handles += draw_over(chart, frame, eddy, over, at, source, whole=True)[0]
    kind = "a cyclone" if eddy["polarity"].values[0] > 0 else "an anticyclone"
    span = " to ".join(dict.fromkeys(map(times.label, starts[[0, -1]])))
    title = f"Track {track_ids(eddy)[0]}, {kind}, found from {span}"
    frame.finish(chart, eddy.assign_attrs(selection="{}"), title, handles, land)
    for panel, (title, lines) in zip(series, panels, strict=True):
        for (values, label), style in zip(lines, (("o-", BLUE), (".--", ORANGE)), strict=False):
            panel.plot(age, values.values, style[0], color=style[1], markersize=4, label=label)
        units = lines[0][0].attrs.get("units", "1").replace(" s-1", "/s")
        panel.set_title(title + f" ({units})" * (units != "1"), loc="left", fontsize="medium")
        if "Stretching" not in title:
            panel.set_ylim(0, 1.15 * np.nanmax([values.values for values, _ in lines]))
        if lines[1:]:
            panel.legend(loc="lower right", bbox_to_anchor=(1, 0.95), **_ABOVE)
        panel.tick_params(labelbottom=panel is series[-1])
    series[-1].set_xlabel(
        f"start of the window, in {'days' if dated else 'time'} since {times.label(starts[0])}"
    )
    return axes


def _draw_path(
    ax: Axes, eddy: xr.Dataset, age: Any, water: xr.Dataset | None
) -> tuple[Frame, list[Artist]]:
    x, y = (each.values for each in positions(eddy, "boundary_"))
    paths = track_paths(eddy)
    path_x, path_y = (each.ravel()[np.isfinite(paths.x.ravel())] for each in (paths.x, paths.y))
    if "lon" in eddy:
        path_x = np.unwrap(path_x, period=CIRCLE)
        x = x + shift_beside(x[:, :1], path_x.mean())
    clouds = [] if water is None else [water.isel(time=k) for k in (0, -1)]
    points = [np.array(positions(cloud)) for cloud in clouds]
    extent = []
    for k, (ring, path) in enumerate(((x, path_x), (y, path_y))):
        # The water may spread far, so the frame holds only the most of it.
        near = [np.nanquantile(c[k], [0.1, 0.9]) for c in points if np.isfinite(c[k]).any()]
        every = np.concatenate([ring.ravel(), path, *near])
        room = 0.6 * np.ptp(ring, axis=1).max()
        extent += [every.min() - room, every.max() + room]
    frame = Frame.around(eddy, x, y, tuple(extent))
    drawn = np.unique(np.linspace(0, len(x) - 1, _MOST_OUTLINES).round().astype(int))
    style: dict[str, Any] = {"array": age[drawn], "cmap": "plasma", "linewidth": 1.3, "zorder": 3}
    outlines = frame.draw_curves(ax, x[drawn], y[drawn], **style)
    handles: list[Artist] = [
        *frame.plot(ax, path_x, path_y, color="black", linewidth=1, label="path", zorder=4),
        *(
            Line2D([], [], color=outlines.to_rgba(age[drawn])[k], label=f"{name} boundary")
            for k, name in ((0, "first"), (-1, "last"))[: len(drawn)]
        ),
    ]
    for cloud, places, colour in zip(clouds, points, (GREEN, PURPLE), strict=False):
        label = f"its first water, on {times.label(cloud['time'].values[()])}"
        handles += frame.plot(ax, places[0], places[1], ".", color=colour, ms=2.5, label=label)
    return frame, handles
