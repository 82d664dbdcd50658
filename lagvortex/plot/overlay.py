"""Boundaries over a user's own field, such as temperature, at the time of that map."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from lagvortex.errors import LagvortexError
from lagvortex.matching.matcher import Matcher
from lagvortex.observations.fields import axes_of
from lagvortex.plot.frame import POLARITY_COLOURS, Frame, colour_bar, draw_cells, with_units
from lagvortex.results.accessors import POLARITIES, positions, window_of
from lagvortex.results.levels import require_one_level
from lagvortex.results.locations import PathLike
from lagvortex.results.timeline import Timeline, coverage_text
from lagvortex.results.warnings import for_figure
from lagvortex.results.windows import clock_of


def over(
    result: xr.Dataset | PathLike,
    field: xr.DataArray,
    *,
    at: Any = None,
    region: Any = None,
    land: xr.DataArray | None = None,
    source: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the boundaries over one map of a field, advected to that map's own time.

    Parameters
    ----------
    result : xarray.Dataset or path
    field : xarray.DataArray
        Maps with a time, on 1-D or 2-D positions.
    at : date, optional
        The map nearest to this is drawn. By default, the middle one of those in the windows.
    region, land, ax : optional
        As for `boundaries`.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> import xarray as xr
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> field = xr.open_zarr(lagvortex.synthetic_ocean("ocean.zarr", overwrite=True)).uo
    >>> ax = lagvortex.plot.over(result, field, at="2020-01-20")
    """
    result = require_one_level(for_figure(result))
    x, y = (each.values for each in positions(result, "boundary_"))
    frame = Frame.around(result, x, y, region)
    (ax,) = frame.axes(ax)
    handles, date = draw_over(ax, frame, result, field, at, source)
    title = f"Boundaries over {field.name or 'the field'} on {date}"
    return frame.finish(ax, result, title, handles, land)


def draw_over(
    ax: Axes,
    frame: Frame,
    result: xr.Dataset,
    field: Any,
    at: Any,
    source: Any,
    whole: bool = False,
) -> tuple[list[Artist], str]:
    """Draw a map and the boundaries then. With `whole`, the map must cover every one of them."""
    if not isinstance(field, xr.DataArray) or field.dtype.kind not in "iufb":
        raise LagvortexError(
            "The field must be an xarray.DataArray of numbers, such as data['sst']."
        )
    axes, clock = axes_of(result, field, "The field"), clock_of(result)
    when = np.atleast_1d(axes.time.values)
    if result.sizes["vortex"]:  # A window without the chosen vortices has nothing to draw.
        result = result.isel(window=np.unique(window_of(result)))
    timeline = Timeline.of(result)
    covered = np.unique(np.concatenate(by_window := timeline.covered(when)))
    chosen = covered[len(covered) // 2] if covered.size else 0
    chosen = chosen if at is None else abs(when - clock.parse(at)).argmin()
    date = clock.label(when[chosen])
    if not (covering := np.flatnonzero([chosen in maps for maps in by_window])).size:
        raise LagvortexError(
            f"The field's map of {date} lies outside these vortices' windows. "
            f"{coverage_text(result)} Give a field with a map in that time."
        )
    time = when[[chosen]]
    nearest = int(covering[timeline.distance_from_middle(covering, time).argmin()])
    x, y = Matcher.of(result, time, source, "imported" not in result.attrs).outlines(nearest, time)
    one = field.isel(dict.fromkeys(axes.time.dims, chosen))
    if more := [dim for dim in one.dims if dim not in axes.across and one.sizes[dim] > 1]:
        raise LagvortexError(
            f"The field also has the dimension '{more[0]}'. Choose one level of it."
        )
    sizes = {dim: one.sizes[dim] for dim in axes.across}
    lon, lat = (each.set_dims(sizes).values for each in (axes.x, axes.y))
    lon, one = frame.wrapped(lon), one.squeeze(drop=True).transpose(*axes.across)
    inside = frame.holds(lon, lat)
    box = np.ix_(inside.any(axis=1), inside.any(axis=0))
    lon, lat = lon[box], lat[box]
    values = one[box[0].ravel(), box[1].ravel()].values if inside.any() else np.empty(0)
    middle = frame.wrapped(np.nanmean(x, axis=1)), np.nanmean(y, axis=1)
    known = np.isfinite(values)
    if not known.any() or (
        whole
        and not all(a.min() <= b.min() <= a.max() for a, b in zip((lon, lat), middle, strict=True))
    ):
        raise LagvortexError(
            f"The field does not cover these vortices on {date}. They lie within "
            f"{','.join(f'{edge:.3g}' for edge in frame.region)} (W,E,S,N)."
        )
    order = np.argsort(lon[0], kind="stable") if axes.x.ndim == 1 else slice(None)  # across a seam
    low, high = np.percentile(values[known], [1, 99])
    style: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    image = draw_cells(ax, lon[:, order], lat[:, order], values[:, order], zorder=1, **style)
    colour_bar(ax, image, f"{with_units(str(field.name or 'field'), field)}, {date}", "both")
    handles: list[Artist] = []
    for name, sign in POLARITIES.items():
        if (alike := result["polarity"].values[timeline.rows[nearest]] == sign).any():
            style = {"color": POLARITY_COLOURS[sign], "linewidth": 1.6}
            edge = [withStroke(linewidth=3.4, foreground="white")]
            frame.draw_curves(ax, x[alike], y[alike], path_effects=edge, zorder=5, **style)
            handles.append(Line2D([], [], label=f"{name}, on {date}", **style))
    return handles, date
