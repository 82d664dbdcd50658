"""One candidate's λ-line field and return map: why it did or did not close."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lagvortex.errors import LagvortexError
from lagvortex.plot.frame import (
    BLUE,
    GREEN,
    NO_DATA,
    ORANGE,
    PURPLE,
    VERMILION,
    Frame,
    legend_below,
    row_of_axes,
)
from lagvortex.plot.window import draw_singularities
from lagvortex.results.accessors import positions

_DASHES_ACROSS = 36
_LINES_DRAWN = 12
_UNDEFINED = "#F5EFA8"


def candidate(
    return_map: xr.Dataset,
    singularities: xr.Dataset | None = None,
    *,
    sign: int | None = None,
    ax: Any = None,
) -> list[Axes]:
    """Show one candidate's λ-line field beside its return map, whose zeros are closed orbits.

    Parameters
    ----------
    return_map : xarray.Dataset
        From `lagvortex.return_map`.
    singularities : xarray.Dataset, optional
        From `lagvortex.singularities`.
    sign : {1, -1}, optional
        Which field η± to draw. By default the one whose lines come nearest to closing.
    ax : two matplotlib.axes.Axes, optional

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> import lagvortex
    >>> strain = lagvortex.strain_field("double-gyre", resolution=0.005)
    >>> returns = lagvortex.return_map(strain, centre=(0.5, 0.45), stretching=1, section_length=0.4)
    >>> field_ax, return_ax = lagvortex.plot.candidate(returns)
    """
    if sign is None:
        sign = return_map.attrs.get("sign") or _most_promising(return_map["return_distance"])
    if sign not in (1, -1):
        raise LagvortexError(f"sign is {sign!r}, but must be 1 or -1.")
    frame = Frame.of_field(return_map)
    left, right = panels = row_of_axes(ax, 2, (12, 6.4), maps=frame.geometry.spherical)
    handles = _draw_line_field(left, frame, return_map.sel(sign=sign))
    if singularities is not None:
        handles += draw_singularities(left, frame, singularities)
    if "shown" in return_map.attrs:
        handles += _draw_shown(left, right, frame, return_map)
    frame.apply(left)
    when = ", half way through the window" * return_map.attrs.get("mid_window", False)
    left.set_title(f"λ-lines of {_eta(sign)} for λ = {return_map.attrs['stretching']:.4g}{when}")
    legend_below(left, handles, columns=3)
    _draw_returns(right, frame, return_map["return_distance"], sign)
    return panels


def _eta(sign: int) -> str:
    return r"$\eta^+$" if sign > 0 else r"$\eta^-$"


def _most_promising(distance: xr.DataArray) -> int:
    def promise(sign: int) -> tuple[float, float]:
        values = distance.sel(sign=sign).values
        zeros = distance["seed"].values[1:][values[:-1] * values[1:] <= 0]
        misses = np.abs(values[np.isfinite(values)])
        return np.abs(zeros).max(initial=0), -misses.min(initial=np.inf)

    return max((1, -1), key=promise)


def _draw_line_field(ax: Axes, frame: Frame, field: xr.Dataset) -> list[Artist]:
    undefined = ~field["defined"] & field["eta_angle"].notnull()
    frame.draw_field(ax, undefined.where(undefined), cmap=ListedColormap([_UNDEFINED]))
    stride = max(max(field["eta_angle"].shape) // _DASHES_ACROSS, 1)
    angle = field["eta_angle"][::stride, ::stride]
    x, y = np.meshgrid(*(axis.values[::stride] for axis in positions(field)))
    half = 0.35 * (frame.north - frame.south) / angle.shape[0]
    dash = half * np.stack([np.cos(angle.values) * frame.aspect, np.sin(angle.values)], axis=-1)
    middle = np.stack([x, y], axis=-1)
    dashes = np.stack([middle - dash, middle + dash], axis=-2).reshape(-1, 2, 2)
    frame.draw_curves(ax, dashes[..., 0], dashes[..., 1], color="0.6", linewidth=0.7)
    handles: list[Artist] = [Patch(color=_UNDEFINED, label=r"$D_\lambda$: no λ-line")]
    if (lost := field["eta_angle"].isnull()).any():
        frame.draw_field(ax, lost.where(lost), cmap=ListedColormap([NO_DATA]))
        handles.append(Patch(color=NO_DATA, label="land, or water that meets it"))

    seeds = field.isel(seed=slice(None, None, max(field.sizes["seed"] // _LINES_DRAWN, 1)))
    lines = np.array(positions(seeds, "line_"))
    returns = np.isfinite(seeds["return_distance"].values)
    closed = np.array(positions(field, "closed_"))
    for curves, text, colour, width, dashing in (
        (lines[:, returns], "returns", BLUE, 0.8, "-"),
        (lines[:, ~returns], "does not return", VERMILION, 0.8, "--"),
        (closed, "closes on this grid, unchecked", GREEN, 2.5, "-"),
    ):
        if np.isfinite(curves).any():
            style: dict[str, Any] = {"color": colour, "linewidth": width, "linestyle": dashing}
            frame.draw_curves(ax, curves[0], curves[1], **style)
            handles.append(Line2D([], [], label=text, **style))
    centre_x, centre_y = field.attrs["centre"]
    ends = centre_x + np.array([0, field.attrs["section_length"]])
    return [*handles, *frame.plot(ax, ends, np.full(2, centre_y), "k|-", label="section")]


def _draw_shown(ax: Axes, graph: Axes, frame: Frame, field: xr.Dataset) -> list[Artist]:
    """Draw the search's own line, and mark on the return map where it crosses the section."""
    x, y = (values.values for values in positions(field, "shown_"))
    style: dict[str, Any] = {"color": PURPLE, "linewidth": 2, "label": field.attrs["shown"]}
    centre_x, centre_y = field.attrs["centre"]
    crossing = np.diff(y > centre_y) & (x[1:] > centre_x)
    graph.vlines(x[1:][crossing] - centre_x, 0, 1, transform=graph.get_xaxis_transform(), **style)
    return [*frame.plot(ax, x, y, zorder=3, **style)]


def _draw_returns(ax: Axes, frame: Frame, distance: xr.DataArray, drawn: int) -> None:
    seed = np.abs(distance["seed"].values)  # A section may run west.
    ax.axhline(0, color="0.3", linewidth=0.8)
    for sign, colour, marker, height in ((1, "black", "o", 0.05), (-1, ORANGE, "s", 0.02)):
        values = distance.sel(sign=sign).values
        ax.plot(seed, values, marker=marker, markersize=3, color=colour, label=_eta(sign))
        if (lost := np.isnan(values)).any():
            ax.plot(
                seed[lost],
                np.full(lost.sum(), height),
                "x",
                color=colour,
                markersize=4,
                transform=ax.get_xaxis_transform(),
                label=f"{_eta(sign)} does not return",
            )
    units = "degrees of longitude" if frame.geometry.spherical else frame.length_units
    units = f" ({units})" if units else ""
    # The other sign often misses by so much that it would flatten the zeros of the one drawn.
    misses = np.append(distance.sel(sign=drawn).values, 0)
    low, high = np.nanmin(misses), np.nanmax(misses)
    if high > low:
        ax.set_ylim(low - 0.15 * (high - low), high + 0.1 * (high - low))
    ax.set(xlabel=f"s, outward along the section{units}", ylabel=f"P(s) − s{units}")
    ax.set_title("Return map: each zero is a closed orbit")
    legend_below(ax, ax.get_legend_handles_labels()[0], columns=2)
