"""The one normalising step: parts in, cube out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import PLANE, SPHERE
from lagvortex.velocity.conventions.layout import Horizontal, Layout
from lagvortex.velocity.conventions.times import CENTRED
from lagvortex.velocity.conventions.units import has_units, height_scale, plane_scale, sphere_scale
from lagvortex.velocity.conventions.variables import Choice, choose
from lagvortex.velocity.cube import VelocityCube
from lagvortex.velocity.doubts import warn
from lagvortex.velocity.grids.axis import OrderedAxis, line_axis, longitude_axis
from lagvortex.velocity.grids.currents import (
    Collocated,
    Currents,
    Geostrophic,
    Staggered,
    velocity_flow,
)
from lagvortex.velocity.grids.field import Field
from lagvortex.velocity.masking import declared_land
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Part, SourceVariable, digest
from lagvortex.velocity.scan import Series, all_variables, common_times, headers, scan
from lagvortex.velocity.sources import brief

EQUATOR_BAND = 5.0


def normalise(
    parts: Sequence[Part],
    grid: Sequence[Part],
    options: SourceOptions,
    attrs: dict[str, str],
    defaults: dict[str, Any],
) -> VelocityCube:
    source, offered = brief(attrs["source"]), headers(parts)
    choice = choose(all_variables(offered), options, source)
    series = scan(parts, choice.names, options)
    layout, clock = series[0].layout, series[0].clock
    spherical = layout.cells.spherical
    time, maps = common_times(series, options.overlap == "newest")
    if not len(time) or series[-1].clock != clock:
        raise LagvortexError(
            f"{source} has no time with a map of {' and '.join(choice.names)}. "
            "Check that the files are complete and cover the same dates."
        )
    fields = [
        Field(
            name,
            one.header,
            one.layout.dimensions,
            _axes(one.layout.cells, options),
            own,
            options.fill_value,
            options.valid_range is not False,
        )
        for name, one, own in zip(choice.names, series, maps, strict=True)
    ]
    flow = _flow(fields, series, options)
    if grid or options.mask or not choice.wind:  # which blows over land too
        flow.declared = declared_land(flow, series, offered, grid, options)
    _warn_of_doubts(choice, flow, layout.cells, offered[parts[0]])
    notes = sorted(set().union(*(one.notes for one in series)))
    words = _describe(choice, layout, flow, options, _is_synthetic(parts[0]), notes)
    ignored = ["its time bounds" if note == CENTRED else "its forecast times" for note in notes]
    ignored += ["its valid range"] if any(each.limited for each in fields) else []
    ignored += ["its land mask"] if flow.declared else []
    return VelocityCube(
        x=flow.x.values,
        y=flow.y.values,
        time=time,
        clock=clock,
        geometry=SPHERE if spherical else PLANE,
        x_period=flow.x.period,
        y_period=flow.y.period,
        x_origin=(-180.0 if _is_signed(series[-1].layout.cells) else 0.0) if spherical else None,
        length_units=layout.cells.length_units,
        token=digest(options.to_json(), *(part.token for part in (*parts, *grid))),
        wind=choice.wind,
        depth=layout.level.depth,
        once_ignored=ignored,
        attrs=attrs | {"velocity": words},
        defaults=defaults,
        alternatives=[", ".join(names) for names in choice.others],
        _flow=flow,
        _options=options,
    )


def _is_signed(cells: Horizontal) -> bool:
    """A first cell a little west of Greenwich does not make 0 to 360 a signed convention."""
    return bool(cells.x.min() < 0 and cells.x.max() < 270)


def _axes(cells: Horizontal, options: SourceOptions) -> tuple[OrderedAxis, OrderedAxis]:
    wraps = options.periodic or ""
    if not cells.spherical:
        return (
            line_axis(cells.x, "x", "x" in wraps, options.x_period),
            line_axis(cells.y, "y", "y" in wraps, options.y_period),
        )
    if "y" in wraps or options.x_period or options.y_period:
        raise LagvortexError(
            "On the sphere only longitude is periodic, by 360°, and that is found from the grid. "
            "Leave out periodic, x_period and y_period."
        )
    for name, angles, most in (("latitudes", cells.y, 90.001), ("longitudes", cells.x, 720)):
        if np.any(np.abs(angles) > most):
            raise LagvortexError(
                f"The {name} reach {np.abs(angles).max():g}. If the axes are not in degrees, "
                "use --set geometry=plane. If they are swapped, use --set axes=x=NAME,y=NAME."
            )
    x = longitude_axis(cells.x, wraps == "x" if wraps else None)
    return x, line_axis(cells.y, "latitude", periodic=False)


def _flow(fields: Sequence[Field], series: Sequence[Series], options: SourceOptions) -> Currents:
    layout, zeros_are_land = series[0].layout, bool(options.zeros_are_land)
    cells = layout.cells
    if cells.indices and (cells.spherical or has_units(layout.units)):
        raise LagvortexError(
            f"'{fields[0].name}' is in '{layout.units}', but its axes ({cells.x_dim}, "
            f"{cells.y_dim}) are indices of cells. Add coordinates in metres or in degrees."
        )
    if len(fields) == 1:
        if not cells.spherical:
            raise LagvortexError(
                f"Velocity from the height '{fields[0].name}' needs latitudes, and this grid is "
                "planar. Give velocities: --u NAME --v NAME."
            )
        scale = height_scale(fields[0].name, layout.units)
        return Geostrophic(fields[0], scale, zeros_are_land, options.equator_band or EQUATOR_BAND)
    if options.equator_band:
        raise LagvortexError(
            "equator_band applies to geostrophy, but the flow comes from velocities. "
            "Leave it out, or use --height NAME."
        )
    scales = [
        sphere_scale(field.name, one.layout.units)
        if cells.spherical
        else plane_scale(field.name, one.layout.units, cells.length_units, one.clock)
        for field, one in zip(fields, series, strict=True)
    ]
    return velocity_flow(fields, scales, zeros_are_land)


def _warn_of_doubts(
    choice: Choice, flow: Currents, cells: Horizontal, first: Mapping[str, SourceVariable]
) -> None:
    """`first` is the first part's variables."""
    doubts = []
    if choice.anomaly:
        doubts.append(
            f"The flow comes from an anomaly ({', '.join(choice.names)}), which lacks the mean "
            "current, so its vortices are not the ocean's. Use absolute fields if you can."
        )
    if isinstance(flow, Collocated) and {"nav_lon", *choice.names} <= set(first):
        doubts.append(
            "This looks like NEMO output with u and v merged onto one set of coordinates, so "
            "they are taken as not staggered. If they are, give the U and V files as a glob."
        )
    counted = (a[0] in (0, 1) and np.all(np.diff(a) == 1) for a in (cells.x, cells.y))
    if cells.spherical and all(counted) and not (cells.x_dim in first and first[cells.x_dim].units):
        doubts.append(
            "The longitudes and latitudes have no units, and count up from the corner as indices "
            "do. They are taken as degrees. If they are indices, replace them by positions."
        )
    for doubt in doubts:
        warn(doubt)


def _is_synthetic(part: Part) -> bool:
    try:
        return "synthetic" in str(part.attributes().get("title", "")).lower()
    finally:
        part.release()


def _describe(
    choice: Choice,
    layout: Layout,
    flow: Currents,
    options: SourceOptions,
    synthetic: bool,
    notes: list[str],
) -> str:
    names = ", ".join(choice.names) + (f" ({layout.units})" if layout.units else "")
    geostrophic = isinstance(flow, Geostrophic)
    band = options.equator_band or EQUATOR_BAND
    tropical = geostrophic and flow.y.values[0] < band and flow.y.values[-1] > -band
    words = {
        "synthetic": synthetic,
        f"geostrophic, from {names}" if geostrophic else names: True,
        "anomaly": choice.anomaly,
        "wind": choice.wind,
        layout.level.words: bool(layout.level.words),
        **dict.fromkeys(notes, True),
        "the newest of overlapping forecasts": options.overlap,
        f"gaps of up to {options.fill_gaps} maps filled in time": options.fill_gaps,
        "moved from cell faces to centres": isinstance(flow, Staggered),
        "zeros are land": flow.zeros_are_land,
        f"masked within {band:g}° of the equator": tropical,
    }
    return "; ".join(word for word, applies in words.items() if applies)
