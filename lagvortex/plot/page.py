"""A result as one interactive page, which needs neither a server nor a network.

This builds the map with Bokeh. `page.html` lays the page out, and `page.js` makes it answer.
"""

import html
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.criteria.registry import criterion_of
from lagvortex.errors import amount
from lagvortex.plot.frame import LAND, POLARITY_COLOURS, Frame, with_units
from lagvortex.plot.page_data import as_pixel, at_pixels, page_data, pixel_centres, searched_layers
from lagvortex.results.accessors import POLARITIES, days_of, selection_of
from lagvortex.results.credit import credit_text
from lagvortex.results.levels import depths_text, has_several_levels, levels_of
from lagvortex.results.locations import PathLike
from lagvortex.results.outputs import atomic_output
from lagvortex.results.timeline import levels_with_rows
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import missing_windows, provisional, window_labels
from lagvortex.wrapping import CIRCLE

#: In pixels, in a notebook.
_HEIGHT = 680
_FILL_ALPHA = 0.5
_WATER = {"searched": "#DFF0F8", "unsearched": "#D2D2D2", "unrecorded": "#EEF0E6"}
_NO_DATA, _OUTSIDE = "#8794A0", "#FFFFFF"
_DEGREES = """
let value = Number(tick.toFixed(6))
if (wraps) value = Number((value - 360 * Math.round(value / 360)).toFixed(6))
else if (Math.abs(value) > 90) return ""
return `${Math.abs(value)}°${value % 180 == 0 ? "" : sides[value > 0 ? 1 : 0]}`
"""


@dataclass(frozen=True, repr=False)
class Page:
    """An interactive page, which shows itself in Jupyter."""

    html: str

    def save(self, path: PathLike, overwrite: bool = False) -> Path:
        with atomic_output(path, overwrite, (".html",)) as draft:
            draft.write_text(self.html, "utf-8")
        return Path(path).expanduser()

    def _repr_html_(self) -> str:
        # In a frame of its own it needs no extension, and cannot clash with another Bokeh.
        style = f"width: 100%; height: {_HEIGHT}px; border: 0"
        return f'<iframe style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def explore(
    result: xr.Dataset | PathLike, *, land: xr.DataArray | None = None, region: Any = None
) -> Page:
    """A map of the boundaries with a slider over windows, and each vortex's values and track.

    Parameters
    ----------
    result : xarray.Dataset or path
        Of up to 50,000 vortices in the region.
    land : xarray.DataArray, optional
        From `lagvortex.land_mask`.
    region : (W, E, S, N), optional
        By default the region that was searched, widened to hold the tracks.

    Returns
    -------
    Page
        It shows in Jupyter, and ``.save("census.html")`` writes it.

    Examples
    --------
    >>> import lagvortex
    >>> census = lagvortex.census("synthetic-ocean", every=20, resolution=1 / 15, output="a.zarr")
    >>> page = lagvortex.plot.explore(census)
    >>> saved = page.save("census.html")
    """
    from bokeh.document import Document
    from bokeh.embed import file_html
    from bokeh.models import ColumnDataSource, CustomJS
    from bokeh.resources import INLINE

    result = for_statistics(result, by_level=True)
    data = page_data(result, region)
    frame, several = data.frame, has_several_levels(result)
    layers = searched_layers(
        [level for level, _ in levels_with_rows(result)], *pixel_centres(frame)
    )
    figure = _map(frame)
    water, ground = _draw_ground(figure, frame, land)
    colours = {name: POLARITY_COLOURS[sign] for name, sign in POLARITIES.items()}
    arrays = data.curves | layers.arrays
    known = {
        "figure": figure,
        "water": water,
        **_draw_vortices(figure),
        "vortices": ColumnDataSource(data.columns),
        "arrays": {name: ColumnDataSource({"value": each}) for name, each in arrays.items()},
        "sizes": {"outline": data.vertices, "path": data.moments},
        "listed": data.listed,
        "starts": window_labels(result),
        "provisional": provisional(result).tolist(),
        "credit": credit_text(result.attrs),
        "numbered": "vortex of the selection" if selection_of(result) else "vortex",
        "levels": [depths_text([depth]) for depth in levels_of(result)] if several else [],
        "extent": frame.region,
        "aspect": frame.aspect,
        "shifts": [-CIRCLE, CIRCLE] if frame.geometry.spherical else [],
        "cellShape": layers.shape,
        "pixels": {name: as_pixel(colour) for name, colour in _WATER.items()},
        "colours": colours,
        "fillAlpha": _FILL_ALPHA,
        "key": {
            "vortices": [("vortex", colour, name) for name, colour in colours.items()],
            "recorded": [
                ("area", _WATER["searched"], "searched water"),
                ("area", _WATER["unsearched"], "not searched"),
            ],
            "unrecorded": [("area", _WATER["unrecorded"], "no record of what was searched")],
            "ground": [
                *(
                    ("area", colour, name + " on the top level" * several)
                    for colour, name in ground
                ),
                ("area", _OUTSIDE, "outside the region"),
            ],
        },
    }
    template, code = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.js")
    )
    document = Document()
    document.add_root(figure)
    document.js_on_event("document_ready", CustomJS(args=known, code=code))
    return Page(file_html(document, INLINE, _title(result), template=template))


def _title(result: xr.Dataset) -> str:
    length = amount(f"{abs(days_of(result)):g}", result["moment"].attrs.get("units", ""))
    criterion = criterion_of(result.attrs)
    noun, backward = criterion.nouns[1], " backward" * (days_of(result) < 0)
    parts = [noun[0].upper() + noun[1:] + f" over {length}{backward}" * criterion.material]
    parts += [f"only {each}" for each in selection_of(result).get("by", ())]
    parts += [f"{len(starts):,} windows {kind}" for kind, starts in missing_windows(result).items()]
    synthetic = result.attrs.get("velocity", "").startswith("synthetic")
    return "Synthetic ocean: " * synthetic + "; ".join(parts)


def _map(frame: Frame) -> Any:
    from bokeh import models, plotting

    zoom = models.WheelZoomTool(zoom_on_axis=False)
    figure = plotting.figure(
        x_range=models.Range1d(start=frame.west, end=frame.east),
        y_range=models.Range1d(start=frame.south, end=frame.north),
        sizing_mode="stretch_both",
        tools=["pan", zoom],
        active_scroll=zoom,
        toolbar_location=None,
        background_fill_color=_OUTSIDE,
        # Longer labels would otherwise resize the map as it is zoomed.
        min_border_left=64,
        name="map",
    )
    figure.grid.visible = False
    for axis, name, sides in ((figure.xaxis, "x", "WE"), (figure.yaxis, "y", "SN")):
        if frame.geometry.spherical:
            arguments = {"sides": sides, "wraps": name == "x"}
            axis.formatter = models.CustomJSTickFormatter(args=arguments, code=_DEGREES)
        else:
            axis.axis_label = with_units(name, frame.length_units)
    return figure


def _draw_vortices(figure: Any) -> dict[str, Any]:
    """Add the glyphs of the window and of the chosen track. The script fills their sources."""
    from bokeh.models import Arrow, ColumnDataSource, VeeHead  # type: ignore[attr-defined]

    sources: dict[str, Any] = {}

    def source(name: str, *columns: str) -> Any:
        return sources.setdefault(name, ColumnDataSource({k: [] for k in columns}, name=name))

    curves = "xs", "ys", "colour"
    figure.patches(source=source("shown", *curves), color="colour", fill_alpha=_FILL_ALPHA)
    # Bokeh redraws an overlay without the thousands of vortices under it.
    over = {"level": "overlay", "line_color": "black"}
    rims = {"fill_color": None, "line_color": "colour", "line_alpha": "alpha", "line_width": 1.5}
    figure.patches(source=source("outlines", *curves, "alpha"), **over | rims)
    figure.patches(source=source("marked", *curves), fill_color=None, line_width=1.5, **over)
    figure.multi_line(source=source("paths", *curves), line_width=2, **over)
    figure.scatter(source=source("origins", "x", "y"), size=8, fill_color="white", **over)
    steps = source("arrows", "x_start", "y_start", "x_end", "y_end")
    figure.add_layout(Arrow(source=steps, end=VeeHead(size=12), line_alpha=0, level="overlay"))
    return sources


def _draw_ground(
    figure: Any, frame: Frame, land: xr.DataArray | None
) -> tuple[Any, list[tuple[str, str]]]:
    """Draw the land. Return its picture's source, and the legend's entries."""
    x, y = pixel_centres(frame)
    layers = {}
    if land is not None:
        ground = land & land.coords.get("ground", True)
        layers[LAND, "land"] = at_pixels(frame, ground, x, y)
        layers[_NO_DATA, "no velocity data"] = at_pixels(frame, land & ~ground, x, y)
    # The script paints each window's water into the pixels that are left.
    picture = np.zeros((y.size, x.size), np.uint32)
    for (colour, _), held in layers.items():
        picture[held] = as_pixel(colour)
    size = {"dw": frame.east - frame.west, "dh": frame.north - frame.south}
    drawn = figure.image_rgba([picture], x=frame.west, y=frame.south, level="image", **size)
    return drawn.data_source, [entry for entry, held in layers.items() if held.any()]
