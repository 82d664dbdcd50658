"""Life expectancy against start time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lagvortex.errors import LagvortexError
from lagvortex.plot.census import longest_tracks
from lagvortex.plot.frame import POLARITY_COLOURS, legend_below, row_of_axes, titled, with_units
from lagvortex.results import times
from lagvortex.results.accessors import POLARITIES, days_of, settings_of, track_ids, window_of
from lagvortex.results.locations import PathLike
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import window_days
from lagvortex.tracking.births_and_deaths import is_lower_bound


def life_expectancy(
    result: xr.Dataset | PathLike, *, longest: int = 12, ax: Axes | None = None
) -> Axes:
    """Draw each track's life expectancy against the start of its windows.

    An eddy with a definite death loses a day for each day that passes, along the grey lines.

    Parameters
    ----------
    result : xarray.Dataset or path
        Made with ``life_expectancy``.
    longest : int
        Draw at most this many tracks: those seen in the most windows.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15, life_expectancy=40)
    >>> ax = lagvortex.plot.life_expectancy(result)
    """
    result = for_statistics(result)
    if "life_expectancy" not in result:
        raise LagvortexError(
            "This result has no life expectancies. Make it with --life-expectancy DAYS."
        )
    track, settings, days = track_ids(result), settings_of(result), days_of(result)
    most, step = settings.life_expectancy or 0, settings.life_step or 0
    shown, title = longest_tracks(track, longest)
    start, life = window_days(result)[window_of(result)], result["life_expectancy"].values
    polarity = result["polarity"].values
    bound = is_lower_bound(result)
    (ax,) = row_of_axes(ax, 1, (8, 5.5))
    ends: dict[tuple[float, float], list[str]] = {}
    for each in shown:
        rows = np.flatnonzero(track == each)
        rows = rows[np.argsort(start[rows])]
        x, y, sign = start[rows], life[rows], int(polarity[rows[0]])
        # Many tracks coincide, so one polarity is drawn larger, and behind.
        style: dict[str, Any] = {"color": POLARITY_COLOURS[sign], "zorder": 3 + sign}
        size = 1 if sign > 0 else 1.8
        ax.plot(x, y, linewidth=size**2, **style)
        ax.plot(x[~bound[rows]], y[~bound[rows]], "o", markersize=4 * size, **style)
        ax.plot(x[bound[rows]], y[bound[rows]], "^", markersize=6 * size, mfc="white", **style)
        ends.setdefault((x[-1], y[-1]), []).append(str(each))
    for place, numbers in ends.items():  # Tracks that end at one point share a label.
        label = {"textcoords": "offset points", "fontsize": "small", "zorder": 6}
        ax.annotate(", ".join(numbers), place, (5, 6), **label)  # type: ignore[arg-type]
    _draw_axes(ax, result, abs(days) - step, most + step)
    handles: list[Artist] = [
        Line2D([], [], color=POLARITY_COLOURS[sign], marker="o", markersize=4, label=name)
        for name, sign in POLARITIES.items()
    ]
    handles += [
        Line2D([], [], color="0.3", marker="^", markerfacecolor="white", ls="", label="or longer"),
        Line2D([], [], color="0.85", label=f"one date of {'death' if days > 0 else 'birth'}"),
    ]
    handles.append(Line2D([], [], color="0.3", marker="$7$", ls="", label="track, at its end"))
    unit = " days" * (result["moment"].attrs.get("units") == "day")
    titled(ax, result, f"{title}, searched up to {most:g}{unit} in steps of {step:g}")
    legend_below(ax, handles)
    return ax


def _draw_axes(ax: Axes, result: xr.Dataset, low: float, high: float) -> None:
    starts, origin = window_days(result), result["window_time"].values[0]
    room = 0.04 * (np.ptp(starts) or high)
    left, right, sense = starts.min() - room, starts.max() + room, np.sign(days_of(result))
    ends = np.array([left, right]) * sense
    for end in MaxNLocator(12).tick_values(ends.min() + low, ends.max() + high):
        ax.plot([left, right], end - ends, color="0.85", linewidth=0.8, zorder=0)
    ax.set(xlim=(left, right), ylim=(low, high), xlabel="start of the window")
    ax.set_ylabel(with_units("life expectancy", result["moment"]))
    ax.set_xticks(np.sort(starts)[:: -(-starts.size // 6)])
    ax.xaxis.set_major_formatter(
        FuncFormatter(
            lambda day, _: times.label(times.after(origin, np.array([day]))[0]).split("T")[0]
        )
    )
