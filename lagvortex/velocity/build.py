"""Builds the cube from a source's parts: chooses the variables, scans their axes, joins them."""

import os
from collections.abc import Iterable, Sequence

import numpy as np

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import PLANE, SPHERE
from lagvortex.velocity.chain.choice import choose_steps
from lagvortex.velocity.checks import headers as header_checks
from lagvortex.velocity.conventions.implied import add_implied_coordinates
from lagvortex.velocity.conventions.layout import HorizontalAxes
from lagvortex.velocity.conventions.meshes import mesh_of, on_a_mesh
from lagvortex.velocity.conventions.positions import longitude_origin
from lagvortex.velocity.conventions.times import require_unit
from lagvortex.velocity.conventions.units import (
    Scale,
    has_units,
    height_scale,
    plane_scale,
    sphere_scale,
)
from lagvortex.velocity.conventions.variables import FlowVariables, choose, is_geostrophic
from lagvortex.velocity.cube import VelocityCube
from lagvortex.velocity.grids.at_depth import at_depth
from lagvortex.velocity.grids.axis import OrderedAxis, line_axis, longitude_axis
from lagvortex.velocity.grids.currents import Currents, Geostrophic, Staggered, velocity_flow
from lagvortex.velocity.grids.curvilinear.grid import Curvilinear, find_curvilinear
from lagvortex.velocity.grids.curvilinear.resampled import NativeFlow, Resampled
from lagvortex.velocity.grids.field import Field
from lagvortex.velocity.grids.mask_placement import declared_land
from lagvortex.velocity.grids.series import Series, common_times, scan_series
from lagvortex.velocity.options import REFINED_GEOSTROPHY, SourceOptions
from lagvortex.velocity.readers.base import (
    SourcePart,
    SourceVariable,
    Variables,
    all_variables,
    digest,
    headers,
)
from lagvortex.velocity.readers.sliced import cropped_like
from lagvortex.velocity.sources.credit import credit_in, joint_credit
from lagvortex.velocity.sources.resolve import Source, short_name

EQUATOR_BAND = 5.0


def build_cube(source: Source, grid: Sequence[SourcePart], options: SourceOptions) -> VelocityCube:
    """Read the headers and axes of a source and of its grid file. The caller releases them all."""
    parts, label = source.parts, short_name(source.attrs["source"])
    offered = headers(parts)
    for file in offered:
        add_implied_coordinates(file)
    in_grid = headers([cropped_like(file, offered) for file in headers(grid)])
    variables = all_variables(offered)
    choice = _choice(parts[0], variables, options, label)
    chosen = [variables[name] for name in choice.names]
    native = find_curvilinear(offered, in_grid, chosen, options)
    series = scan_series(parts, choice.names, options, native.dims if native else {})
    layout, clock = series[0].layout, series[0].clock
    spherical = layout.cells.spherical
    time, maps = common_times(series, options.overlap == "newest")
    if not len(time) or series[-1].clock != clock:
        raise LagvortexError(
            f"{label} has no time with a map of {' and '.join(choice.names)}. "
            "Check that the files are complete and cover the same dates."
        )
    if spherical and len(series[0].times) > 1:
        require_unit(clock, series[0].header.part.label)
    fields = [
        Field(
            one.header,
            one.layout.dimensions,
            native.axes(one.header.name) if native else _axes(one.layout.cells, options),
            its_maps,
            options.fill_value,
            options.valid_range,
        )
        for one, its_maps in zip(series, maps, strict=True)
    ]
    if layout.level.terrain:
        fields = at_depth(fields, series, offered + in_grid)
    for number, field in enumerate(fields):
        field.time, field.variable = time, (round(100 * (layout.level.depth or 0)), number)
    fields[0].bottom = layout.level.bottom
    flow = _flow(fields, series, options, native)
    stored = flow.as_stored(flow.everywhere())[0]
    # The source's own land mask does not apply to a wind, which blows over land too.
    if grid or options.mask or not choice.wind:
        stored.declare(declared_land(flow, series, offered, in_grid, native, options))
    if grid and not (options.mask or layout.level.terrain):
        header_checks.require_useful_grid(in_grid, options)
    if native:
        for message in native.staggering.warnings:
            warn(message)
    elif not spherical:
        header_checks.check_plane(chosen[0], layout.cells, options.geometry)
    elif not options.geometry:
        header_checks.require_true_axes(chosen[0], layout.cells, offered + in_grid)
    if not options.geometry:
        header_checks.refuse_merged_faces(chosen[0], flow, native)
    steps = choose_steps(options, choice.names, is_geostrophic(chosen), spherical)
    words = _describe(choice, series, flow, options, parts[0])
    words += [native.treatment] if native else []
    description = "; ".join(words + steps.words(spherical))
    origin = native.x_origin if native else longitude_origin(series[-1].layout.cells.x)
    # An archive may end in a later version of its product than it begins in.
    credit = joint_credit(credit_in(parts[0].attributes(), parts[-1].attributes()), source.credit)
    return VelocityCube(
        x=flow.x.values,
        y=flow.y.values,
        time=time,
        clock=clock,
        geometry=SPHERE if spherical else PLANE,
        x_period=flow.x.period,
        y_period=flow.y.period,
        x_origin=origin if spherical else None,
        length_units=layout.cells.length_units,
        token=digest(options.to_json(), *(part.token for part in (*parts, *grid))),
        wind=choice.wind,
        unasked_anomaly=choice.names if choice.anomaly and not choice.named else (),
        depth=layout.level.depth,
        native_grid=native.description if native else "",
        native_steps=native.steps if native else None,
        attrs=source.attrs | {"velocity": description} | credit,
        defaults=source.defaults,
        alternatives=[", ".join(names) for names in choice.others],
        currents=flow,
        steps=steps,
        options=options,
    )


def _choice(
    first: SourcePart, variables: Variables, options: SourceOptions, source: str
) -> FlowVariables:
    """Choose the variables, or say why no name would help: they are in groups, or on a mesh."""
    try:
        choice = choose(variables, options, source)
    except LagvortexError as error:
        _refuse_mesh(variables.values(), source)
        if not (groups := first.groups()):
            raise
        way = (
            f"Add one to the path, as in {source}/{groups[0]}."
            if os.path.exists(first.label) and not source.endswith(" more")
            else "Name one as `group` in a catalog's entry."
        )
        cause = f"{error} " if any(len(each.dims) > 2 for each in variables.values()) else ""
        raise LagvortexError(
            f"{cause}{source} has maps in the groups {', '.join(groups)}. {way}"
        ) from None
    _refuse_mesh((variables[name] for name in choice.names), source)
    return choice


def _refuse_mesh(variables: Iterable[SourceVariable], source: str) -> None:
    for variable in variables:
        if mesh := mesh_of(variable):
            raise on_a_mesh(variable.name, source, mesh)


def _axes(cells: HorizontalAxes, options: SourceOptions) -> tuple[OrderedAxis, OrderedAxis]:
    wraps = options.periodic or ""
    if options.oversample or options.components:
        raise LagvortexError(
            "oversample and components apply to a curvilinear grid, but this one is rectilinear "
            "and is read as it is. Leave them out."
        )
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


def _flow(
    fields: Sequence[Field],
    series: Sequence[Series],
    options: SourceOptions,
    native: Curvilinear | None,
) -> Currents:
    scales, zeros_are_land = _scales(series, options), bool(options.zeros_are_land)
    band = options.equator_band or EQUATOR_BAND
    if native:
        stored = NativeFlow(fields, zeros_are_land, native.mesh.seams)
        return Resampled(stored, native.mesh, scales, band)
    if len(fields) == 1:
        return Geostrophic(fields[0], scales[0], zeros_are_land, band)
    return velocity_flow(fields, scales, zeros_are_land)


def _scales(series: Sequence[Series], options: SourceOptions) -> list[Scale]:
    """Find each field's factor to the cube's units, and refuse what has no such factor."""
    layout, name = series[0].layout, series[0].header.name
    cells = layout.cells
    if cells.indices and (cells.spherical or has_units(layout.units)):
        raise LagvortexError(
            f"'{name}' is in '{layout.units}', but its axes ({cells.x_dim}, "
            f"{cells.y_dim}) are indices of cells. Add coordinates in metres or in degrees, or "
            "give the model's grid file: --grid FILE."
        )
    if len(series) == 1:
        if not cells.spherical:
            raise LagvortexError(
                f"Velocity from the height '{name}' needs latitudes, and this grid is "
                "planar. Give velocities: --u NAME --v NAME."
            )
        return [height_scale(name, layout.units)]
    for option in sorted({"equator_band", "geostrophy"} & options.given().keys()):
        raise LagvortexError(
            f"{option} applies to geostrophy, but the flow comes from velocities. "
            "Leave it out, or use --height NAME."
        )
    unmeasured = not (cells.spherical or has_units(cells.length_units) or options.geometry)
    timed = series[0].clock.dated or has_units(series[0].clock.units)
    if unmeasured and timed and has_units(layout.units):
        raise LagvortexError(
            f"'{name}' is in '{layout.units}', but x and y have no units. If they are "
            "degrees, use --set geometry=sphere. If they are in the velocity's unit of length, use "
            "--set geometry=plane. If they are indices, replace them by positions."
        )
    return [
        sphere_scale(one.header.name, one.layout.units)
        if cells.spherical
        else plane_scale(one.header.name, one.layout.units, cells.length_units, one.clock)
        for one in series
    ]


def _describe(
    choice: FlowVariables,
    series: Sequence[Series],
    flow: Currents,
    options: SourceOptions,
    first: SourcePart,
) -> list[str]:
    """Say what the flow is made from and how, for the result's attribute `velocity`."""
    layout = series[0].layout
    names = ", ".join(choice.names) + (f" ({layout.units})" if layout.units else "")
    geostrophic = flow.from_height
    band = options.equator_band or EQUATOR_BAND
    tropical = geostrophic and flow.y.values[0] < band and flow.y.values[-1] > -band
    description = {
        "synthetic": "synthetic" in str(first.attributes().get("title", "")).lower(),
        f"geostrophic, from {names}" if geostrophic else names: True,
        "anomaly": choice.anomaly,
        "wind": choice.wind,
        layout.level.description: bool(layout.level.description),
        **dict.fromkeys(sorted(note for one in series for note in one.notes), True),
        "the newest of overlapping forecasts": options.overlap,
        f"gaps of up to {options.fill_gaps} maps filled in time": options.fill_gaps,
        REFINED_GEOSTROPHY: geostrophic and options.geostrophy != "nodal",
        "moved from cell faces to centres": isinstance(flow, Staggered),
        "zeros are land": flow.zeros_are_land,
        f"masked within {band:g}° of the equator": tropical,
    }
    return [word for word, applies in description.items() if applies]
