"""Maps of many windows: gridded statistics and tracks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lagvortex.parsing import count
from lagvortex.plot.frame import (
    POLARITY_COLOURS,
    Frame,
    colour_bar,
    draw_cells,
    hatch,
    in_degrees,
    with_units,
)
from lagvortex.results import times
from lagvortex.results.accessors import POLARITIES, positions, require, require_variable, track_ids
from lagvortex.results.locations import PathLike
from lagvortex.results.searched import LEAST_SEARCHED, warn_if_unrecorded
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import missing_windows
from lagvortex.stats.maps import gridded
from lagvortex.tracking.paths import track_paths

#: These are grey in the middle, since white marks a cell in which no vortex was found.
_SIGNED = {
    name: LinearSegmentedColormap.from_list(name, [negative, "0.75", positive])
    for name, negative, positive in (
        ("drift_u", "#542788", "#B35806"),
        ("drift_v", "#542788", "#B35806"),
        ("polarity", POLARITY_COLOURS[-1], POLARITY_COLOURS[1]),
    )
}
_QUANTITIES = (
    "frequency",
    "count",
    "coverage",
    "searched",
    "radius",
    "retention",
    "drift",
    *_SIGNED,
)
_ARROWS_ACROSS = 40
_UNKNOWN = "#DCE3EA"


def census_map(
    result: xr.Dataset | PathLike,
    quantity: str = "frequency",
    *,
    step: float | None = None,
    land: xr.DataArray | None = None,
    region: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Map a statistic of `lagvortex.stats.gridded`. Empty cells are white, or hatched.

    Parameters
    ----------
    result : xarray.Dataset or path
    quantity : str
        "frequency", "count", "coverage", "searched", "radius", "drift_u", "drift_v" or "polarity";
        "retention" after `lagvortex.assess`;
        or "drift", for its speed in colour and its direction as arrows.
    step, region : optional
        As for `lagvortex.stats.gridded`.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> ax = lagvortex.plot.census_map(census, "coverage", step=1)
    """
    require(quantity, _QUANTITIES, "quantity to map")
    result = for_statistics(result)
    if quantity == "retention":
        require_variable(result, quantity)
    grid = gridded(result, step, region)
    grid["drift"] = np.hypot(grid["drift_u"], grid["drift_v"])
    grid["drift"].attrs = {**grid["drift_u"].attrs, "long_name": "speed of the mean drift"}
    grid = grid[list({quantity, "count", "searched", "drift_u", "drift_v"})].compute()
    frame = Frame.around(result, region=region)
    (ax,) = frame.axes(ax)
    step, values, centres = grid.attrs["step"], grid[quantity], grid["count"]
    x_edges, y_edges = (
        np.append(low + step * np.arange(axis.size), high)
        for axis, low, high in zip(
            positions(grid), frame.region[::2], frame.region[1::2], strict=True
        )
    )
    blank = ~((centres > 0) | (values > 0)).values
    unsearched = blank & (grid["searched"].values < LEAST_SEARCHED)
    unknown = values.isnull().values & ~unsearched & (~blank | (quantity == "coverage"))
    if (values := values.where(~blank)).notnull().any():
        top = float(abs(values).max()) or 1.0
        style: dict[str, Any] = {"cmap": _SIGNED.get(quantity, "viridis"), "vmax": top}
        style["vmin"] = -top if quantity in _SIGNED else 0
        image = draw_cells(ax, x_edges, y_edges, values.values, **style)
        colour_bar(ax, image, with_units(grid[quantity].long_name, grid[quantity]))
        if quantity == "drift":
            _draw_directions(ax, grid)
    handles: list[Artist] = []
    if unknown.any():
        grey = np.ma.masked_array(unknown, ~unknown)
        draw_cells(ax, x_edges, y_edges, grey, cmap=ListedColormap([_UNKNOWN]))
        handles.append(Patch(facecolor=_UNKNOWN, edgecolor="0.6", label="not known"))
    if (blank & ~unsearched & ~unknown).any():
        handles.append(Patch(facecolor="white", edgecolor="0.6", label="none found"))
    handles += hatch(ax, x_edges, y_edges, unsearched)
    cell = f"{step:g}°" if frame.geometry.spherical else f"side {step:g}"
    total = int(centres.sum())
    noun = "vortex" if total == 1 else "vortices"
    title = f"{total:,} {noun} in cells of {cell}\n{_windows(result)}"
    return frame.finish(ax, result, title, handles, land)


def _windows(result: xr.Dataset) -> str:
    starts = np.sort(result["window_time"].values)
    if starts.size == 1:
        return f"one window, starting {times.label(starts[0])}"
    lacking = "".join(f", {len(each):,} {kind}" for kind, each in missing_windows(result).items())
    first, last = map(times.label, starts[[0, -1]])
    return f"{starts.size:,} windows, starting {first} to {last}{lacking}"


def _draw_directions(ax: Axes, grid: xr.Dataset) -> None:
    stride = -(-max(grid["drift"].shape) // _ARROWS_ACROSS)
    few = grid.isel(dict.fromkeys(grid["drift"].dims, slice(stride // 2, None, stride)))
    x, y, u, v = (each.values for each in (*positions(few), few["drift_u"], few["drift_v"]))
    if in_degrees(ax):  # Cartopy takes the direction in degrees, too.
        u = u / np.cos(np.radians(y))[:, None]
    speed = np.where(few["drift"] > 0, np.hypot(u, v), np.nan)
    ax.quiver(
        x,
        y,
        u / speed,
        v / speed,
        pivot="middle",
        scale=1.4 * max(speed.shape[1], 12),
        color="white",
        edgecolor="black",
        linewidth=0.4,
        zorder=2,
        **in_degrees(ax),
    )


def tracks(
    result: xr.Dataset | PathLike,
    *,
    longest: int = 2000,
    land: xr.DataArray | None = None,
    region: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the paths of the vortices' centres, by polarity, with a dot where each begins.

    Parameters
    ----------
    result : xarray.Dataset or path
        A census; or a detection, whose paths span its one window.
    longest : int
        Draw at most this many tracks: those seen in the most windows.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`.
    region : (W, E, S, N), optional
        By default the region that was searched, widened to hold the tracks.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> ax = lagvortex.plot.tracks(census)
    """
    result = for_statistics(result)
    track = track_ids(result)
    ids, title = longest_tracks(track[within(result, region)], longest)
    drawn = result.isel(vortex=np.flatnonzero(np.isin(track, ids)))
    paths = track_paths(drawn)
    frame = Frame.around(result, paths.x, paths.y, region)
    (ax,) = frame.axes(ax)
    polarity, begins = drawn["polarity"].values, np.zeros(len(paths.x), bool)
    by_start = np.argsort(paths.time[:, 1], kind="stable")
    begins[by_start[np.unique(track_ids(drawn)[by_start], return_index=True)[1]]] = True
    width = 1.5 if ids.size < 200 else 0.6
    handles: list[Artist] = []
    for name, sign in POLARITIES.items():
        if (alike := polarity == sign).any():
            colour, first = POLARITY_COLOURS[sign], alike & begins
            frame.draw_curves(ax, paths.x[alike], paths.y[alike], color=colour, linewidth=width)
            start = paths.x[first, 1], paths.y[first, 1]
            frame.plot(ax, *start, "o", color=colour, markersize=2.7 * width, markeredgewidth=0)
            handles.append(Line2D([], [], color=colour, label=name))
    if handles:
        handles.append(Line2D([], [], color="0.3", marker="o", linestyle="none", label="start"))
    warn_if_unrecorded(result, "So water that beaches looks like water without vortices.")
    handles += frame.draw_unsearched(ax, result)
    return frame.finish(ax, result, f"{title}\n{_windows(result)}", handles, land)


def longest_tracks(track: np.ndarray, longest: int) -> tuple[np.ndarray, str]:
    """Return the ids of the tracks that occur most often, and a title for them."""
    longest = count("longest", longest)
    ids, detections = np.unique(track, return_counts=True)
    chosen = f"The {longest:,} longest of " if ids.size > longest else ""
    title = f"{chosen}{ids.size:,} track{'s' * (ids.size != 1)}"
    return ids[np.argsort(-detections, kind="stable")[:longest]], title


def within(result: xr.Dataset, region: Any) -> np.ndarray:
    """Mark the vortices that start in a region, or else all."""
    centres = np.array(positions(result))
    return Frame.around(result, region=region).holds(*centres) | (region is None)
