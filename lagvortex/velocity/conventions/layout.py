"""How one variable is laid out in one part: which dimension is which, and where its cells are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.geometry import Array
from lagvortex.velocity.conventions import positions
from lagvortex.velocity.conventions.levels import Level, choose_level, vertical_coordinate
from lagvortex.velocity.conventions.meshes import on_a_mesh
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.conventions.udunits import conversion, same_symbol
from lagvortex.velocity.conventions.variables import is_wind
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Index, SourceVariable, Variables, bare_units

_TIME_ROLES = ("time", "issued", "lead")


@dataclass(frozen=True)
class Dimensions:
    """A variable's dimensions, in its own order."""

    names: tuple[str, ...]
    time: str | None
    y: str
    x: str
    #: The position taken along each other dimension.
    fixed: Mapping[str, int]

    def index(self, steps: slice, rows: slice, columns: slice) -> Index:
        wanted = {self.time: steps, self.y: rows, self.x: columns}
        return tuple(wanted[dim] if dim in wanted else self.fixed[dim] for dim in self.names)

    def arranged(self, values: Any) -> Any:
        """Put values that were read at an `index` on (time, y, x)."""
        kept = [dim for dim in self.names if dim not in self.fixed]
        values = values.transpose([kept.index(d) for d in (self.time, self.y, self.x) if d])
        return values if self.time else values[np.newaxis]


class HorizontalAxes(NamedTuple):
    """Where a variable's cells are, in their stored order."""

    x_dim: str
    y_dim: str
    x: Array
    y: Array
    spherical: bool
    length_units: str
    #: The file says that x and y only number the cells.
    indices: bool


@dataclass(frozen=True)
class Layout:
    """The dimensions, axes, level and units of one variable in one part."""

    dimensions: Dimensions
    cells: HorizontalAxes
    level: Level
    units: str
    #: The variables that hold the time, by their role in `roles.role`.
    time_variables: Variables


def find_layout(
    field: SourceVariable, options: SourceOptions, native: tuple[str, str] | None
) -> Layout:
    """Work out a variable's layout. On a curvilinear grid, `native` names its y and x."""
    by_role = coordinates(field, options.axes)
    if native:
        cells = _native_cells(field, by_role, native)
    else:
        cells = find_cells(field, by_role, options.geometry)
    times = {kind: by_role[kind] for kind in _TIME_ROLES if kind in by_role}
    if "time" in times or "issued" not in times:
        lead = times.pop("lead", None)  # A lead time is normally added to a forecast's start.
        if lead and lead.standard_name:
            times.setdefault("time", lead)  # With no start, it serves as the time itself.
    time_dims = (dim for each in times.values() for dim in each.dims)
    time_dim = next((dim for dim in time_dims if dim in field.dims), None)
    taken = time_dim, cells.y_dim, cells.x_dim
    others = {dim: size for dim, size in field.sizes.items() if dim not in taken}
    levels = by_role.get("depth")
    if "depth" not in (options.axes or {}):
        levels = vertical_coordinate(field, others, levels, options.depth is not None)
    level = choose_level(field.part.label, others, levels, options, is_wind(field))
    dimensions = Dimensions(field.dims, time_dim, cells.y_dim, cells.x_dim, level.fixed)
    return Layout(dimensions, cells, level, bare_units(options.units or field.units), times)


def _native_cells(
    field: SourceVariable, by_role: Variables, dims: tuple[str, str]
) -> HorizontalAxes:
    """Describe a curvilinear grid by one row and one column, enough to tell it from another."""
    sizes = field.sizes
    if not set(dims) <= set(sizes):
        raise LagvortexError(
            f"{field} lacks the dimensions {' and '.join(dims)}, which it has in other files. "
            "Narrow the source to the files of one product."
        )
    marks = []
    for dim, angle in zip(dims, ("lat", "lon"), strict=True):
        mark, along = np.full(sizes[dim], np.nan), by_role.get(angle) or field.siblings.get(dim)
        if along and dim in along.dims:
            index = tuple(slice(None) if d == dim else sizes[d] // 2 for d in along.dims)
            mark = field.part.read(along.name, index)
        marks.append(np.where(positions.is_blank(mark, mark), np.nan, mark))
    return HorizontalAxes(dims[1], dims[0], marks[1], marks[0], True, "", False)


def coordinates(field: SourceVariable, named: Mapping[str, str] | None = None) -> Variables:
    """Choose the field's coordinate for each role, such as 'lon'. A user may have `named` some."""
    file, listed = field.siblings, field.text("coordinates").split()

    def rank(variable: SourceVariable) -> tuple[bool, ...]:
        return (
            not variable.dims or not set(variable.dims) <= set(field.dims),
            variable.name.lower() != "valid_time",
            variable.dims != (variable.name,),
            variable.name not in listed,
            variable.standard_name != "time",
        )

    by_role: dict[str, SourceVariable] = {}
    for variable in sorted(file.values(), key=rank):
        kind = role(variable) if len(variable.dims) <= 2 else None
        fits = bool(variable.dims) and set(variable.dims) <= set(field.dims)
        if kind in (*_TIME_ROLES, "depth"):
            fits = len(variable.dims) <= 1 and (fits or variable.shape in ((), (1,)))
        if kind and fits:
            by_role.setdefault(kind, variable)
    for kind, name in (named or {}).items():
        if name not in file:
            label = field.part.label
            raise LagvortexError(f"{label} has no axis '{name}'. {did_you_mean(name, file)}")
        angle = {"x": "lon", "y": "lat"}.get(kind, kind)
        by_role.pop(angle, None)
        by_role[angle if role(file[name]) == angle else kind] = file[name]
    return by_role


def find_cells(field: SourceVariable, by_role: Variables, geometry: str | None) -> HorizontalAxes:
    """Read a rectilinear grid's axes. `by_role` is the result of `coordinates`."""
    label, has_angles = field.part.label, "lon" in by_role and "lat" in by_role
    spherical = geometry != "plane" and has_angles
    x_role, y_role = (
        angle if spherical else next((k for k in (length, index, angle) if k in by_role), "")
        for angle, length, index in (("lon", "x", "i"), ("lat", "y", "j"))
    )
    one_angle = not (spherical or geometry) and {x_role, y_role} & {"lon", "lat"}
    if not (x_role and y_role) or one_angle:
        raise LagvortexError(
            f"{field} is on ({', '.join(field.dims)}), with no coordinates known as longitude and "
            "latitude, or x and y. Name them, as in --set axes=x=NAME,y=NAME, or give a grid file "
            "that has them for these points: --grid FILE."
        )
    of_x, of_y = by_role[x_role], by_role[y_role]
    (x_dim, x), (y_dim, y) = positions.lines(field, of_x, of_y, spherical)
    if x_dim == y_dim:
        raise on_a_mesh(field.name, label)
    indices = x_role == "i" or y_role == "j"
    if (x_role, y_role) == ("i", "j"):
        true_x = positions.in_place_of_indices(field.siblings, x, "x")
        true_y = positions.in_place_of_indices(field.siblings, y, "y")
        if true_x and true_y:
            (of_x, x), (of_y, y), indices = true_x, true_y, False
    if spherical or geometry == "sphere":
        x = positions.in_degrees(x, of_x)
        y = positions.in_degrees(y, of_y)
        return HorizontalAxes(x_dim, y_dim, x, y, True, "", indices)
    units, y_units = of_x.units, of_y.units
    if units and y_units and not same_symbol(units, y_units):
        if not (factor := conversion(y_units, units)):
            raise LagvortexError(
                f"In {label}, x is in '{units}' and y in '{y_units}'. Give both one unit."
            )
        y = y * factor
    indices |= has_angles and units in ("", "1") and bool(np.all(np.diff(x) == 1))
    return HorizontalAxes(x_dim, y_dim, x, y, False, units, indices)
