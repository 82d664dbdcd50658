"""The frame of a map: its extent, aspect, axis labels, land and colours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Bounds, Geometry
from lagvortex.results.accessors import positions, region_of, selection_of
from lagvortex.results.levels import depths_text, levels_of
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

_MAP_INCHES = 7.0
_HATCH_CELLS = 720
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
    def around(cls, result: xr.Dataset, x: Array, y: Array, region: Any = None) -> "Frame":
        """Frame the given region, or else the searched one, widened to hold the curves."""
        west, east, south, north = region_of(result, region)
        geometry = geometry_of(result)
        if region is None and x.size:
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
            return checked_axes(ax, panels)
        shape = self.shape
        stacked = shape < 0.6
        width = _MAP_INCHES * (1.4 if stacked else 1 if panels == 1 else 0.65) / max(shape, 1)
        rows, columns = (panels, 1) if stacked else (1, panels)
        size = (max(columns * (width + 0.7) + 1, 6), rows * (width * shape + 1.3))
        _, made = pyplot.subplots(rows, columns, figsize=size, layout="compressed", squeeze=False)
        return list(made.flat)

    def apply(self, ax: Axes) -> None:
        ax.set(xlim=(self.west, self.east), ylim=(self.south, self.north), aspect=self.aspect)
        if self.geometry.spherical:
            wide = self.east - self.west > 100
            for axis, name in ((ax.xaxis, _longitude), (ax.yaxis, _latitude)):
                steps = [1, 1.5, 3, 6, 10] if wide else [1, 2, 5, 10]
                axis.set_major_locator(MaxNLocator(7 if wide else 6, steps=steps))
                axis.set_major_formatter(FuncFormatter(name))
        else:
            units = f" ({self.length_units})" if self.length_units else ""
            ax.set(xlabel=f"x{units}", ylabel=f"y{units}")

    def shifts(self, low: float, high: float) -> list[float]:
        """List what to add to x for each copy of a span that shows. A world map may show two."""
        period = CIRCLE if self.geometry.spherical else None
        return list(shifts_meeting((low, high), (self.west, self.east), period))

    def curves(self, x: Array, y: Array) -> list[Array]:
        """Convert curves (curve, point), perhaps padded with NaN, to arrays (point, 2)."""
        return [
            np.column_stack([along + shift, across])
            for along, across in zip(x, y, strict=True)
            if np.isfinite(along).any()
            for shift in self.shifts(np.nanmin(along), np.nanmax(along))
        ]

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
        for shift in self.shifts(x.min(), x.max()):
            image = ax.pcolormesh(x + shift, y, values, rasterized=True, **style)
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


def hatch(ax: Axes, x_edges: Array, y_edges: Array, unsearched: NDArray[np.bool_]) -> list[Artist]:
    """Mark these cells as not searched, and give the legend's entry if there are any."""
    row, column = np.nonzero(np.diff(unsearched, axis=1, prepend=False, append=False))
    if not row.size:
        return []
    west, east = x_edges[column[::2]], x_edges[column[1::2]]
    south, north = y_edges[row[::2]], y_edges[row[::2] + 1]
    runs = np.array([[west, south], [east, south], [east, north], [west, north], [west, south]])
    outline = Path.make_compound_path_from_polys(runs.transpose(2, 0, 1))
    ax.add_artist(PathPatch(outline, zorder=1.2, **UNSEARCHED))
    return [Patch(label="not searched", **UNSEARCHED)]


def checked_axes(ax: Any, panels: int) -> list[Axes]:
    given = list(np.ravel(ax))
    if len(given) != panels:
        raise LagvortexError(f"This figure has {panels} panel(s), but ax has {len(given)} axes.")
    return given


def legend_below(ax: Axes, handles: list[Artist], columns: int = 4) -> None:
    if handles:
        gap = 3.6 if ax.get_xlabel() else 2.0  # in font sizes, to clear the axis's labels
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=gap,
            ncols=columns,
            frameon=False,
        )


def colour_bar(ax: Axes, image: Any, label: str, extend: str = "neither") -> None:
    if image is not None:
        ax.figure.colorbar(image, ax=ax, label=label, extend=extend, pad=0.02, aspect=25)


def _degrees(value: float, negative: str, positive: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{'' if value % 180 == 0 else positive if value > 0 else negative}"


def _longitude(value: float, _: Any) -> str:
    return _degrees(wrapped(value, -180), "W", "E")


def _latitude(value: float, _: Any) -> str:
    return _degrees(value, "S", "N")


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
    ax.set_title(f"Synthetic ocean: {title}" if synthetic else title)
