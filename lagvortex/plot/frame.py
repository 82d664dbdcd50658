"""The frame of a map: its extent, aspect, axis labels, land and colours.

A user's axes may be Cartopy's, whose own coordinates are metres. So a map draws through the methods
of `Frame`, or passes `**in_degrees(ax)` to Matplotlib.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Bounds, Geometry
from lagvortex.results.accessors import positions, region_of, selection_of
from lagvortex.results.levels import depths_text, levels_of
from lagvortex.results.locations import PathLike
from lagvortex.results.outputs import PICTURE_SUFFIXES, atomic_output
from lagvortex.results.schema import geometry_of
from lagvortex.results.searched import LEAST_SEARCHED, cell_areas, searched_area
from lagvortex.results.windows import part_label
from lagvortex.wrapping import CIRCLE, beside, shift_beside, shifts_meeting, unwrapped, wrapped

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE = "#CC79A7"
POLARITY_COLOURS = {1: BLUE, -1: VERMILION}
LAND, NO_DATA = "#E3D5B5", "#C5CFD6"
UNSEARCHED: dict[str, Any] = {"hatch": "////", "facecolor": "white", "edgecolor": "0.7", "lw": 0}

#: More labels than this would hide the map.
MOST_LABELS = 80

_MAP_INCHES = 7.0
_HATCH_CELLS = 720
#: A narrow panel's legend has type of this size for each inch of its width, down to the least.
_POINTS_AN_INCH, _LEAST_POINTS = 2.6, 6.0
#: Poleward of this, what has no data at any time may be ice.
_ICE_LATITUDE = 55.0


@dataclass(frozen=True)
class Frame:
    """A map's extent. Longitude runs without a jump from `west`, so it may span the date line."""

    west: float
    east: float
    south: float
    north: float
    geometry: Geometry
    length_units: str = ""

    @classmethod
    def around(cls, result: xr.Dataset, x: Any = (), y: Any = (), region: Any = None) -> "Frame":
        """Frame the given region, or else the searched one, widened to hold the curves."""
        west, east, south, north = region_of(result, region)
        geometry = geometry_of(result)
        if region is None and np.size(x):
            if geometry.spherical:
                x = x + shift_beside(x[:, :1], (west + east) / 2)
            widened = min(west, x.min()), max(east, x.max())
            if not geometry.spherical or widened[1] - widened[0] <= CIRCLE:
                west, east = widened
            south, north = min(south, y.min()), max(north, y.max())
        return cls(west, east, south, north, geometry, result["radius"].attrs.get("units", ""))

    @classmethod
    def of_field(cls, field: xr.Dataset) -> "Frame":
        x, y = positions(field)
        extent = (x.values.min(), x.values.max(), y.values.min(), y.values.max())
        return cls(*extent, geometry_of(field), x.attrs.get("units", ""))

    @property
    def region(self) -> Bounds:
        return float(self.west), float(self.east), float(self.south), float(self.north)

    @property
    def aspect(self) -> float:
        """The aspect at which shapes are true at the middle latitude."""
        return float(1 / self.geometry.x_scale((self.south + self.north) / 2))

    @property
    def shape(self) -> float:
        """The map's height over its width."""
        return (self.north - self.south) * self.aspect / (self.east - self.west)

    def axes(self, ax: Any, panels: int = 1) -> list[Axes]:
        """Return the user's axes, or those of a new figure that fits this frame."""
        if ax is not None:
            return checked_axes(ax, panels, maps=panels * self.geometry.spherical)
        shape = self.shape
        stacked = shape < 0.6
        width = _MAP_INCHES * (1.4 if stacked else 1 if panels == 1 else 0.65) / max(shape, 1)
        rows, columns = (panels, 1) if stacked else (1, panels)
        size = (max(columns * (width + 0.7) + 1, 6), rows * (width * shape + 1.3))
        _, made = pyplot.subplots(rows, columns, figsize=size, layout="compressed", squeeze=False)
        return list(made.flat)

    def apply(self, ax: Axes) -> None:
        """Show the frame. Cartopy's axes get its outline, and keep an extent that the user set."""
        if not in_degrees(ax) or ax.get_autoscale_on():
            self.zoom(ax)
        if in_degrees(ax):
            edges = 4 if self.east - self.west < CIRCLE else 2
            x, y = (np.vstack([each[[0, -1]], each.T[[0, -1]]])[:edges] for each in self._mesh())
            self.draw_curves(ax, x, y, color="0.4", linewidth=0.6, zorder=2)
            return
        ax.set_aspect(self.aspect)
        if self.geometry.spherical:
            wide = self.east - self.west > 100
            for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
                steps = [1, 1.5, 3, 6, 10] if wide else [1, 2, 5, 10]
                axis.set_major_locator(MaxNLocator(7 if wide else 6, steps=steps))
                axis.set_major_formatter(FuncFormatter(partial(_degrees, sides)))
        else:
            ax.set_xlabel(with_units("x", self.length_units))
            ax.set_ylabel(with_units("y", self.length_units))

    def finish(
        self, ax: Axes, result: xr.Dataset, title: str, handles: list[Artist], land: Any = None
    ) -> Axes:
        """Give a map its land, extent, title and legend."""
        handles = handles + self.draw_land(ax, land)
        self.apply(ax)
        titled(ax, result, title)
        legend_below(ax, handles)
        return ax

    def zoom(self, ax: Any) -> None:
        if not in_degrees(ax):
            ax.set(xlim=(self.west, self.east), ylim=(self.south, self.north))
            return
        # Cartopy's `set_extent` fails on a region that its projection cuts, or shows only in part.
        ax.set_global()
        points = ax.projection.transform_points(in_degrees(ax)["transform"], *self._mesh())
        shown = points[np.isfinite(points).all(axis=-1)]
        for values, limit in zip(shown.T, (ax.set_xlim, ax.set_ylim), strict=False):
            if values.size and np.ptp(values := values.clip(*limit())):
                limit(values.min(), values.max())

    def _mesh(self) -> tuple[Array, ...]:
        return np.meshgrid(*np.linspace(self.region[::2], self.region[1::2], 181).T)

    def _shifts(self, ax: Axes, x: Array) -> list[float]:
        """List what to add to x for each copy that shows. A plain world map may show two."""
        period, span = CIRCLE if self.geometry.spherical else None, (np.min(x), np.max(x))
        shifts = list(shifts_meeting(span, (self.west, self.east), period))
        return shifts[:1] if hasattr(ax, "projection") else shifts

    def draw_curves(
        self, ax: Axes, x: Array, y: Array, filled: bool = False, **style: Any
    ) -> Collection:
        """Draw lines or polygons, given as (curve, point) and perhaps padded with NaN."""
        curves = [
            np.column_stack([along + shift, across])
            for along, across, known in zip(x, y, np.isfinite(x + y), strict=True)
            if known.any()
            for shift in self._shifts(ax, along[known])
        ]
        kind = PolyCollection if filled else LineCollection
        return ax.add_collection(kind(curves, **style, **in_degrees(ax)))

    def plot(self, ax: Axes, x: Array, y: Array, *form: str, **style: Any) -> list[Artist]:
        """Do as `ax.plot`, for points or for a line that lies within the frame."""
        return list(ax.plot(self.wrapped(x), y, *form, **style, **in_degrees(ax)))

    def write(
        self, ax: Axes, x: Array, y: Array, texts: Any, offset: Any = (0, 0), **style: Any
    ) -> None:
        """Label the points in the frame, unless they are too many. The `offset` is in points."""
        if (shown := np.flatnonzero(self.holds(x, y))).size <= MOST_LABELS:
            style |= {"textcoords": "offset points", "annotation_clip": True, **in_degrees(ax)}
            for k in shown:
                ax.annotate(str(texts[k]), (self.wrapped(x[k]), y[k]), offset, **style)

    def wrapped(self, x: Array) -> Array:
        """Move longitudes by whole turns, to lie nearest to the frame."""
        return beside(x, (self.west + self.east) / 2) if self.geometry.spherical else x

    def holds(self, x: Array, y: Array) -> NDArray[np.bool_]:
        x = self.wrapped(x)
        return (x >= self.west) & (x <= self.east) & (y >= self.south) & (y <= self.north)

    def draw_field(self, ax: Axes, field: xr.DataArray, **style: Any) -> Any:
        """Draw cells on (y, x) as an image. Return the image, or None if none of it shows."""
        x, y = (field[name].values for name in (self.geometry.x_name, self.geometry.y_name))
        values = field.transpose(self.geometry.y_name, self.geometry.x_name).values
        x = unwrapped(x) if self.geometry.spherical else x
        image = None
        for shift in self._shifts(ax, x):
            image = draw_cells(ax, x + shift, y, values, **style)
        return image

    def draw_land(self, ax: Axes, land: xr.DataArray | None) -> list[Artist]:
        """Draw where data are missing, land apart from the rest, and give the legend's entries."""
        if land is None:
            return []
        ground = land & land.coords.get("ground", True)
        polar = self.geometry.spherical and max(self.north, -self.south) > _ICE_LATITUDE
        handles: list[Artist] = []
        for mask, colour, text in (
            (ground, LAND, "land or lasting ice" if polar else "land"),
            (land & ~ground, NO_DATA, "no velocity data"),
        ):
            if mask.values.any():
                self.draw_field(ax, mask.where(mask), cmap=ListedColormap([colour]), zorder=1.5)
                handles.append(Patch(color=colour, label=text))
        return handles

    def draw_unsearched(self, ax: Axes, result: xr.Dataset) -> list[Artist]:
        """Hatch what the mean window searched less than half of, in the region or outside."""
        ends = (self.west, self.east), (self.south, self.north)
        x, y = (np.linspace(*each, _HATCH_CELLS + 1) for each in ends)
        share = np.asarray(searched_area(result, x, y)) / cell_areas(self.geometry, x, y)
        return hatch(ax, x, y, share < LEAST_SEARCHED)


def in_degrees(ax: Any) -> dict[str, Any]:
    """Return the keyword that tells Cartopy's axes that positions are in degrees, or else none."""
    if not hasattr(ax, "projection"):
        return {}
    from cartopy.crs import PlateCarree

    return {"transform": PlateCarree()}


def draw_cells(ax: Axes, x: Array, y: Array, values: Any, **style: Any) -> Any:
    return ax.pcolormesh(x, y, values, rasterized=True, **style, **in_degrees(ax))


def hatch(
    ax: Axes, x_edges: Array, y_edges: Array, cells: Any, label: str = "not searched", **style: Any
) -> list[Artist]:
    """Hatch these cells, and give the legend's entry if there are any."""
    row, column = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    if not row.size:
        return []
    west, east = x_edges[column[::2]], x_edges[column[1::2]]
    south, north = y_edges[row[::2]], y_edges[row[::2] + 1]
    along = np.linspace(west, east, 17 if in_degrees(ax) else 2)  # A projection bends parallels.
    x, y = np.vstack([along, along[::-1]]), np.repeat([south, north], len(along), axis=0)
    outline = Path.make_compound_path_from_polys(np.dstack([x.T, y.T]))
    style = UNSEARCHED | {"zorder": 1.2} | style
    ax.add_artist(PathPatch(outline, **style, **in_degrees(ax)))
    return [Patch(label=label, **style)]


def checked_axes(ax: Any, panels: int, maps: int = 0) -> list[Axes]:
    """Check a user's axes. The first `maps` show the sphere, and so may have a projection."""
    given = list(np.ravel(ax))
    if len(given) != panels:
        raise LagvortexError(f"This figure has {panels} panel(s), but ax has {len(given)} axes.")
    for number, each in enumerate(given):
        if each.name != "rectilinear" and not (number < maps and in_degrees(each)):
            fitting = "plain axes, or Cartopy's" if number < maps else "plain axes"
            raise LagvortexError(
                f"Panel {number + 1} of this figure cannot be drawn on '{each.name}' axes. "
                f"Give it {fitting}."
            )
    return given


def row_of_axes(ax: Any, panels: int, size: tuple[float, float], maps: int = 0) -> list[Axes]:
    """Return the user's axes, or those of a new figure of this size."""
    if ax is None:
        ax = pyplot.subplots(1, panels, figsize=size, layout="constrained")[1]
    return checked_axes(ax, panels, maps)


def save_figure(figure: Any, output: PathLike, overwrite: bool, dpi: int | None = None) -> None:
    with atomic_output(output, overwrite, PICTURE_SUFFIXES) as draft:
        figure.savefig(draft, dpi=dpi or 150, bbox_inches="tight")
    pyplot.close(figure)


def with_units(text: str, units: str | xr.DataArray) -> str:
    units = units if isinstance(units, str) else str(units.attrs.get("units", ""))
    units = re.sub(r"(?<=[a-z])-1\b", "⁻¹", units)
    return text if units in ("", "1") else f"{text} ({units})"


def _room(ax: Any) -> float:
    """Return the width in pixels that a title or a legend may take, and not meet a neighbour."""
    figure, spec = ax.figure, ax.get_subplotspec()
    if spec and figure.get_constrained_layout():  # It will spread the cells over the margins.
        filled = figure.subplotpars.right - figure.subplotpars.left
        return spec.get_position(figure).width / filled * figure.bbox.width
    return ax.get_position(original=True).width * figure.bbox.width


def legend_below(ax: Axes, handles: list[Artist], columns: int = 4) -> None:
    """Put a legend under the axes, within their own place in the figure."""
    if not handles:
        return
    figure: Any = ax.figure
    room = _room(ax)
    usual = FontProperties(size=rcParams["legend.fontsize"]).get_size_in_points()
    size = min(usual, max(_POINTS_AN_INCH * room / figure.dpi, _LEAST_POINTS))
    gap = (3.6 if ax.get_xlabel() else 2.0) * rcParams["font.size"]  # It clears the axis's labels.
    style = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap / size}
    for count in range(columns, 0, -1):
        legend = ax.legend(handles=handles, ncols=count, fontsize=size, frameon=False, **style)
        if (extent := legend.get_window_extent()).width <= room:
            break
    if figure.get_layout_engine() is None:  # Nothing else would make room for it.
        spec, box = ax.get_subplotspec(), ax.get_position(original=True)
        cell = spec.get_position(figure) if spec else box
        needed = (extent.height + gap * figure.dpi / 72) / figure.bbox.height
        bottom = max(box.y0, cell.y0 + min(needed, 0.7 * cell.height))
        ax.set_position((box.x0, bottom, box.width, box.y1 - bottom))
        ax.set_in_layout(True)


def colour_bar(ax: Axes, image: Any, label: str, extend: str = "neither") -> None:
    if image is not None:
        ax.figure.colorbar(image, ax=ax, label=label, extend=extend, pad=0.02, aspect=25)


def _degrees(sides: str, value: float, _: Any) -> str:
    """Write a tick's angle, with the first of the two `sides` if it is negative."""
    value = round(wrapped(value, -180) if sides == "WE" else value, 6)
    return f"{abs(value):g}°{sides[int(value > 0)] if value % 180 else ''}"


def titled(ax: Axes, result: xr.Dataset, title: str) -> None:
    """Set a title that also says what was chosen or is missing, as figures get passed on."""
    if (levels := levels_of(result)).size == 1:
        title += f", at {depths_text(levels)}"
    selected = selection_of(result).get("by", ())
    if chosen := [each for each in selected if not each.startswith(("time ", "depth "))]:
        title += f"\nonly {'; '.join(chosen)}"
    if part := part_label(result.attrs):
        title += f"\n({part})"
    synthetic = result.attrs.get("velocity", "").startswith("synthetic")
    text = ax.set_title(f"Synthetic ocean: {title}" if synthetic else title)
    if (excess := text.get_window_extent().width / _room(ax)) > 1:
        text.set_fontsize(max(float(text.get_fontsize()) / excess, _LEAST_POINTS))
