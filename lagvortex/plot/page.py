"""A result as one interactive page, which needs neither a server nor a network."""

import html
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba

from lagvortex.criteria.registry import criterion_of
from lagvortex.plot.frame import LAND, NO_DATA, POLARITY_COLOURS, Frame
from lagvortex.plot.page_data import PageData, page_data
from lagvortex.results.accessors import POLARITIES, days_of, selection_of
from lagvortex.results.levels import depths_text, has_several_levels, levels_of
from lagvortex.results.locations import PathLike
from lagvortex.results.outputs import atomic_output
from lagvortex.results.searched import LEAST_SEARCHED, cell_areas, searched_area
from lagvortex.results.timeline import levels_with_rows
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import missing_windows, window_labels
from lagvortex.wrapping import CIRCLE, unwrapped, wrapped

_WIDTH, _HEIGHT = 1000, 620
#: The picture behind the vortices has this many pixels along its longer side.
_PIXELS = 1200
_UNSEARCHED = "#EDEDED"
_HINT = "Point at a vortex for its values, and click it for its track. The wheel zooms."
_DEGREES = """
let value = Number(tick.toFixed(6))
if (wraps) value = Number((value - 360 * Math.round(value / 360)).toFixed(6))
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
        style = f"width: 100%; height: {_HEIGHT + 200}px; border: 0"
        return f'<iframe style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def explore(
    result: xr.Dataset | PathLike, *, land: xr.DataArray | None = None, region: Any = None
) -> Page:
    """A map of the boundaries with a slider over windows, values on hover and tracks on click.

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
    from bokeh import models
    from bokeh.document import Document
    from bokeh.embed import file_html
    from bokeh.layouts import column, row
    from bokeh.models.widgets import Div, Select, Slider
    from bokeh.resources import INLINE

    result = for_statistics(result, by_level=True)
    data = page_data(result, region)
    figure, sources = _map(data)
    key = [(POLARITY_COLOURS[sign], name) for name, sign in POLARITIES.items()]
    key += _draw_ground(figure, data.frame, levels_with_rows(result)[0][0], land)
    starts, slider, levels = window_labels(result), None, None
    if len(starts) > 1:
        slider = Slider(start=1, end=len(starts), value=1, step=1, title="Window")
    if has_several_levels(result):
        options: list[Any] = [(str(k), depths_text([z])) for k, z in enumerate(levels_of(result))]
        levels = Select(options=options, value="0", title="Level")
        key[2:] = [(colour, f"{name} on the top level") for colour, name in key[2:]]
    heading, note = Div(margin=(20, 15, 0, 15)), Div(text=_HINT)
    named = {"slider": slider, "levels": levels, "heading": heading, "note": note, **sources}
    for name, model in named.items():
        if model is not None:
            model.name = name
    frame = data.frame
    constants = {
        "all": models.ColumnDataSource(data.columns),
        "curves": {name: models.ColumnDataSource({"value": v}) for name, v in data.curves.items()},
        "starts": starts,
        "shifts": [0, -CIRCLE, CIRCLE] if frame.geometry.spherical else [0],
        "west": float(frame.west),
        "east": float(frame.east),
        "vertices": data.vertices,
        "moments": data.moments,
        "colours": [POLARITY_COLOURS[-1], POLARITY_COLOURS[1]],
        "hint": _HINT,
    }
    code = files(__package__).joinpath("page.js").read_text("utf-8")
    update = models.CustomJS(args=named | constants, code=code)
    controls = [each for each in (slider, levels) if each is not None]
    for control in controls:
        control.js_on_change("value", update)
    figure.js_on_event("tap", update)
    title = _title(result)
    squares = (f'<span style="color: {colour}">■</span> {name}' for colour, name in key)
    layout = column(
        Div(text=f"<b>{html.escape(title)}</b>", disable_math=True),
        row(*controls, heading),
        figure,
        Div(text=" &nbsp; ".join(squares)),
        note,
    )

    document = Document()
    document.add_root(layout)
    document.js_on_event("document_ready", update)
    return Page(file_html(document, INLINE, title, suppress_callback_warning=True))


def _title(result: xr.Dataset) -> str:
    unit = result["moment"].attrs.get("units", "")
    length = f"{abs(days_of(result)):g} {'days' if unit == 'day' else unit}".strip()
    criterion = criterion_of(result.attrs)
    found, backward = criterion.nouns[1], " backward" * (days_of(result) < 0)
    parts = [found[0].upper() + found[1:] + f" over {length}{backward}" * criterion.material]
    parts += [f"only {each}" for each in selection_of(result).get("by", ())]
    parts += [f"{len(some):,} windows {kind}" for kind, some in missing_windows(result).items()]
    synthetic = result.attrs.get("velocity", "").startswith("synthetic")
    return "Synthetic ocean: " * synthetic + "; ".join(parts)


def _map(data: PageData) -> tuple[Any, dict[str, Any]]:
    """Make the figure, and the data sources that the page's script fills."""
    from bokeh import models, plotting

    frame = data.frame
    shape = (frame.north - frame.south) * frame.aspect / (frame.east - frame.west)
    width = min(_WIDTH, _HEIGHT / shape)
    zoom = models.WheelZoomTool(zoom_on_axis=False)
    figure = plotting.figure(
        x_range=models.Range1d(start=frame.west, end=frame.east),
        y_range=models.Range1d(start=frame.south, end=frame.north),
        frame_width=max(round(width), 1),
        frame_height=max(round(width * shape), 1),
        tools=["pan", zoom, "reset", "save"],
        active_scroll=zoom,
        name="map",
    )
    figure.toolbar.logo, figure.grid.visible = None, False
    for axis, name, sides in ((figure.xaxis, "x", "WE"), (figure.yaxis, "y", "SN")):
        if frame.geometry.spherical:
            arguments = {"sides": sides, "wraps": name == "x"}
            axis.formatter = models.CustomJSTickFormatter(args=arguments, code=_DEGREES)
        else:
            axis.axis_label = f"{name} ({frame.length_units})" if frame.length_units else name
    shown, outlines, paths = (
        models.ColumnDataSource({"xs": [], "ys": [], "colour": []}) for _ in range(3)
    )
    style: dict[str, Any] = {"color": "colour", "fill_alpha": 0.45}
    vortices = figure.patches("xs", "ys", source=shown, hover_line_color="black", **style)
    vortices.nonselection_glyph = None
    figure.patches("xs", "ys", source=outlines, fill_color=None, line_color="colour")
    figure.multi_line("xs", "ys", source=paths, line_color="black", line_width=2)
    figure.add_tools(
        models.HoverTool(renderers=[vortices], tooltips=data.tooltips, visible=False),
        models.TapTool(renderers=[vortices], mode="replace", visible=False),
    )
    return figure, {"shown": shown, "outlines": outlines, "paths": paths}


def _draw_ground(
    figure: Any, frame: Frame, result: xr.Dataset, land: xr.DataArray | None
) -> list[tuple[str, str]]:
    """Draw land, and what the mean window searched less than half of. Return legend entries."""
    scale = _PIXELS / max(figure.frame_width, figure.frame_height)
    x_edges = np.linspace(frame.west, frame.east, round(scale * figure.frame_width) + 2)
    y_edges = np.linspace(frame.south, frame.north, round(scale * figure.frame_height) + 2)
    area = np.asarray(searched_area(result, x_edges, y_edges))
    layers = {
        (_UNSEARCHED, "not searched"): area
        < LEAST_SEARCHED * cell_areas(frame.geometry, x_edges, y_edges)
    }
    if land is not None:
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges))
        ground = land & land.coords.get("ground", True)
        layers[LAND, "land"] = _at_pixels(frame, ground, x, y)
        layers[NO_DATA, "no velocity data"] = _at_pixels(frame, land & ~ground, x, y)
    picture = np.zeros((*area.shape, 4), np.uint8)
    for (colour, _), held in layers.items():
        picture[held] = np.round(255 * np.array(to_rgba(colour)))
    size = {"dw": frame.east - frame.west, "dh": frame.north - frame.south}
    figure.image_rgba(
        [picture.view(np.uint32)[..., 0]], x=frame.west, y=frame.south, level="image", **size
    )
    return [entry for entry, held in layers.items() if held.any()]


def _at_pixels(frame: Frame, mask: xr.DataArray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Give each pixel the nearest node's value, and false beyond the nodes."""
    names, nearest = (frame.geometry.y_name, frame.geometry.x_name), []
    for name, at in zip(names, (y, x), strict=True):
        nodes = mask[name].values
        if name == "lon":
            nodes = unwrapped(nodes)
            at = wrapped(at, nodes[0])
        nearest.append(np.rint(np.interp(at, nodes, np.arange(nodes.size), -1, -1)).astype(int))
    return np.pad(mask.transpose(*names).values, (0, 1))[np.ix_(*nearest)]
