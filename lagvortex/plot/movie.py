"""A boundary that stays coherent, beside a slightly larger curve that does not."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from lagvortex.errors import LagvortexError
from lagvortex.geometry import PLANE, SPHERE, Array, Geometry
from lagvortex.plot.frame import GREEN, POLARITY_COLOURS, Frame, in_degrees, legend_below
from lagvortex.results.accessors import POLARITIES, positions
from lagvortex.results.locations import PathLike
from lagvortex.results.opening import as_result

#: Half the view's height, in units of the first curve's half height.
_VIEW = 4.0


def outline(
    result: xr.Dataset | PathLike, vortex: int, scale: float = 1.0, points: int = 20_000
) -> tuple[Array, Array]:
    """Sample a vortex's boundary finely, perhaps enlarged, for `lagvortex.advect`.

    Parameters
    ----------
    result : xarray.Dataset or path
    vortex : int
        Its row in the result.
    scale : float
        Enlargement about the centre.
    points : int

    Returns
    -------
    x, y : numpy.ndarray
        A closed curve, on the periodic cubic spline through the stored vertices.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> x, y = lagvortex.plot.outline(result, vortex=0, scale=1.3)
    >>> x.shape == y.shape
    True
    """
    result = as_result(result)
    if not 0 <= vortex < result.sizes["vortex"]:
        raise LagvortexError(
            f"There is no vortex {vortex}: the result has {result.sizes['vortex']}, counted from 0."
        )
    centre = np.array([values[vortex].values for values in positions(result)])
    ring = np.column_stack([values[vortex].values for values in positions(result, "boundary_")])
    ring[-1] = ring[0]
    spline = CubicSpline(np.linspace(0, 1, len(ring)), ring, bc_type="periodic")
    x, y = (centre + scale * (spline(np.linspace(0, 1, points)) - centre)).T
    return x, y


def animation(
    boundary: xr.Dataset,
    larger: xr.Dataset,
    *,
    polarity: int | None = None,
    land: xr.DataArray | None = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """Animate two advected curves, in a view that follows the first.

    Parameters
    ----------
    boundary, larger : xarray.Dataset
        From `lagvortex.advect`, of the `outline` of a vortex and of an enlarged one.
    polarity : {1, -1}, optional
        The vortex's, for its colour on the maps. Without it the boundary is black.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Use its ``save("ring.gif", writer="pillow")``, or ``to_jshtml()`` in a notebook.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> rings = [lagvortex.plot.outline(result, 0, scale) for scale in (1, 1.3)]
    >>> curves = [lagvortex.advect("synthetic-ocean", x, y, frames=3) for x, y in rings]
    >>> lagvortex.plot.animation(*curves).save("ring.gif", writer="pillow", dpi=50)
    """
    moment = boundary["moment"]
    if not np.array_equal(moment, larger["moment"]):
        raise LagvortexError("The two curves have different moments. Advect them alike.")
    geometry = SPHERE if "lon" in boundary.variables else PLANE
    (x, y), (larger_x, larger_y) = (
        [values.transpose("moment", ...).values for values in positions(curve)]
        for curve in (boundary, larger)
    )
    views = _views(x, y, geometry, positions(boundary)[0].attrs.get("units", ""))
    is_new_figure = ax is None
    (ax,) = views[0].axes(ax)
    whole = replace(views[0], west=min(v.west for v in views), east=max(v.east for v in views))
    land_entry = whole.draw_land(ax, land)
    (outer,) = ax.plot([], [], color=GREEN, linewidth=0.9, label="larger curve", **in_degrees(ax))
    kind = {sign: name for name, sign in POLARITIES.items()}.get(polarity or 0, "vortex")
    colour = POLARITY_COLOURS.get(polarity or 0, "black")
    (inner,) = ax.plot([], [], color=colour, lw=2.2, label=f"{kind} boundary", **in_degrees(ax))
    lengths = [_steps(*curve, geometry).sum(axis=1) for curve in ((x, y), (larger_x, larger_y))]
    dated = moment.attrs.get("units") == "day"

    def draw(frame: int) -> list[Artist]:
        view = views[frame]
        inner.set_data(*_unbroken(x[frame], y[frame], view))
        outer.set_data(*_unbroken(larger_x[frame], larger_y[frame], view))
        view.zoom(ax)
        now = f"Day {moment.values[frame]:.1f}" if dated else f"t = {moment.values[frame]:.2f}"
        tight, loose = (_growth(length[frame] / length[0]) for length in lengths)
        ax.set_title(f"{now}\nboundary: {tight}; larger curve: {loose}")
        return [inner, outer]

    if not in_degrees(ax):
        views[0].apply(ax)  # Its aspect is kept, or the axes would jitter.
    draw(0)
    legend_below(ax, [inner, outer, *land_entry])
    figure: Any = ax.figure
    if is_new_figure:  # It is laid out once, or the map would jitter as its labels change.
        figure.set_layout_engine("compressed", w_pad=0.3, h_pad=0.1)
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
    return FuncAnimation(figure, draw, frames=moment.size, interval=120)


def _views(x: Array, y: Array, geometry: Geometry, units: str) -> list[Frame]:
    if not np.isfinite(x[0] + y[0]).all():
        raise LagvortexError("The boundary starts on land or outside the data. Check its source.")
    x_scale = float(geometry.x_scale(y[0].mean()))
    # A planar vortex may fill its whole domain, which then needs less room around it.
    half = (_VIEW if geometry.spherical else 1.8) * max(np.ptp(x[0]) * x_scale, np.ptp(y[0])) / 2
    views = []
    for along, across in zip(x, y, strict=True):
        if np.isfinite(along).any():  # Otherwise the view stays where the curve was lost.
            east, north, wide = np.nanmean(along), np.nanmean(across), half / x_scale
        views.append(Frame(east - wide, east + wide, north - half, north + half, geometry, units))
    return views


def _steps(x: Array, y: Array, geometry: Geometry) -> Array:
    return geometry.arc(x[..., :-1], y[..., :-1], x[..., 1:], y[..., 1:])


def _growth(ratio: float) -> str:
    return f"length × {ratio:.2f}" if np.isfinite(ratio) else "partly beached or gone"


def _unbroken(x: Array, y: Array, view: Frame) -> tuple[Array, Array]:
    """Break the line where neighbours have come so far apart that a chord would mislead."""
    gaps = np.flatnonzero(_steps(x, y, view.geometry) > (view.north - view.south) / 15) + 1
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
