"""Chooses one position along each dimension other than time, y and x: above all, the level."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.conventions.terrain import held_levels
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import SourceVariable

#: A terrain-following level counts as the surface if it is the model's highest and above the first
#: share of the water column, or if it is above the second.
_DEEP, _SHALLOW = 0.25, 0.01
#: So does the highest of an evenly thinned file, if it is as high as the top of ten whole levels.
_THINNED = 0.05
_THICKNESS = re.compile(r"^(d[zr]|e3|δ|del)|thick|spacing|bounds|bnds")


class Level(NamedTuple):
    """The level, and any other position, at which a variable is read."""

    #: The position taken along each dimension other than time, y and x.
    fixed: dict[str, int]
    #: What was taken, in words. It is "" if there was no choice.
    description: str
    #: The depth in metres, if the levels are depths.
    depth: float | None
    #: The terrain-following levels that must be interpolated to that depth, if any.
    terrain: str = ""
    #: The dimension of levels that are no depths, and its other end, if the surface was inferred.
    bottom: tuple[str, int] | None = None


def vertical_coordinate(
    field: SourceVariable, sizes: Mapping[str, int], by_role: SourceVariable | None, asked: bool
) -> SourceVariable | None:
    """Find a variable's levels, along one of `sizes` or as a scalar. A depth may have been `asked`.

    Units come before names: lengths are preferred to the numbers of the levels, and lengths below
    zero are levels whatever they are called. Unnamed ones above zero could count from the floor.
    """
    if by_role and not by_role.dims:
        # xarray leaves a scalar level on every variable, also on those that never had levels.
        flat = _is_length(field) or re.search(r"sur|bar|^ss|^[uv]os$", field.name.lower())
        by_role = None if flat and not asked else by_role
    if by_role and (_is_length(by_role) or _follows_terrain(by_role)):
        return by_role
    numbered = set(by_role.dims) & set(sizes) if by_role else set()
    for each in field.siblings.values():
        if len(each.dims) == 1 and each.dims[0] in (numbered or sizes) and _is_length(each):
            said = f"{each.name} {each.standard_name} {each.text('long_name')}".lower()
            if role(each) == "depth" or (
                not _THICKNESS.search(said) and ("dep" in said or each.load().max() <= 0)
            ):
                return each
    return by_role


def _is_length(variable: SourceVariable) -> bool:
    return bool(variable.units and conversion(variable.units, "m"))


def choose_level(
    label: str,
    sizes: Mapping[str, int],
    vertical: SourceVariable | None,
    options: SourceOptions,
    in_air: bool,
) -> Level:
    """Choose a position along each dimension in `sizes`, from the options or at the surface."""
    depth, terrain, bottom = None, "", None
    fixed = dict(options.select or {})
    # A level that was cut out of a file is a scalar, and can be selected like a dimension of one.
    scalar = vertical.name if vertical and not vertical.dims else None
    for dim, position in fixed.items():
        if position >= sizes.get(dim, int(dim == scalar)):
            offer = ", ".join(f"{name} (0 to {size - 1})" for name, size in sizes.items())
            raise LagvortexError(
                f"select has {dim}={position}, but the dimensions to select from in {label} "
                f"are: {offer or 'none'}."
            )
    description = [f"{dim} index {position}" for dim, position in fixed.items()]
    depth_dims = set(vertical.dims) & set(sizes) if vertical else set()
    if scalar in fixed and options.depth is None:
        del fixed[scalar]
    elif vertical and scalar and options.depth is None:
        is_level = _is_length(vertical) and not in_air
        if _follows_terrain(vertical) or (is_level and np.abs(vertical.load()) > 0):
            description.append(_level(vertical, None, in_air)[1])
    elif vertical and not depth_dims & set(fixed) and (depth_dims or options.depth is not None):
        if options.depth and _follows_terrain(vertical):
            position, depth, terrain = 0, abs(options.depth), vertical.name
            level = f"depth {depth:.4g} m, interpolated from {terrain}"
        else:
            position, level, depth = _level(vertical, options.depth, in_air)
            dim = next(iter(depth_dims), "")
            if depth is None and not in_air and dim and sizes[dim] > 1:
                bottom = dim, sizes[dim] - 1 - position
        fixed |= dict.fromkeys(depth_dims, position)
        description.append(level)
    elif options.depth is not None:
        raise LagvortexError(
            f"depth is {options.depth:g}, but the variable has no depth axis to choose from in "
            f"{label}. Leave depth out."
        )
    for dim, size in sizes.items():
        if dim not in fixed and size > 1:
            raise LagvortexError(
                f"The dimension '{dim}' of {label} has {size} entries, and no coordinate "
                f"known as time or depth. Take one, from --set select={dim}=0 to {size - 1} (of "
                "levels, either end may be the surface), or name its coordinate with "
                "--set axes=time=NAME or --set axes=depth=NAME."
            )
    return Level(dict.fromkeys(sizes, 0) | fixed, ", ".join(description), depth, terrain, bottom)


def _level(
    variable: SourceVariable, depth: float | None, in_air: bool
) -> tuple[int, str, float | None]:
    """Return the chosen level's position, its description, and its depth if it has one."""
    name, label, file = variable.name, variable.part.label, variable.siblings
    levels = np.atleast_1d(np.asarray(variable.load(), float))
    if not np.isfinite(levels).all():
        raise LagvortexError(f"The levels '{name}' of {label} lack values. {_by_index(variable)}")
    metres = conversion(variable.units, "m") if variable.units else None
    if _are_depths(variable, levels, metres, in_air):
        depths, wanted = np.abs(levels) * (metres or 1.0), abs(depth or 0.0)
        if wanted > 1.1 * depths.max() + 1:
            raise LagvortexError(
                f"depth is {wanted:g}, but the levels of {label} reach from "
                f"{depths.min():.4g} to {depths.max():.4g}. Choose a depth between them."
            )
        position = int(np.argmin(np.abs(depths - wanted)))
        word = "height" if in_air else "depth"
        taken = float(depths[position])
        return position, f"{word} {taken:.4g}{' m' if metres else ''}", taken
    follows = _follows_terrain(variable)
    if depth is not None and not follows:
        raise LagvortexError(
            f"The levels '{name}' of {label} are not depths. {_by_index(variable)}"
        )
    top = _surface(variable, levels, in_air)
    if top is None:
        raise LagvortexError(
            f"The levels '{name}' of {label} run from {levels[0]:.4g} to {levels[-1]:.4g}, "
            f"and nothing says which end is the surface. {_by_index(variable)}"
        )
    description = f"{name} {levels[top]:.4g} {variable.units}".strip()
    if follows and np.abs(levels).max() <= 1:
        upward = variable.text("positive").lower() == "up"
        s = levels if levels.max() <= 0 else levels - 1 if upward else -levels
        stretching = re.search(r"\bC:\s*(\S+)", variable.text("formula_terms") + " C: Cs_r")
        curve = stretching and file.get(stretching[1])
        share = -(np.atleast_1d(curve.load()) if curve and curve.dims == variable.dims else s)[top]
        is_top = held_levels(np.sort(s), variable.standard_name).highest and -s[top] <= _DEEP
        is_top |= len(s) > 1 and -s[top] < min(np.abs(np.diff(s)).min(), _THINNED)
        if not (is_top or share < _SHALLOW):
            raise LagvortexError(
                f"{label} lacks the surface. Its highest level, {description}, is "
                f"{-s[top]:.0%} of the way down the model's levels, and follows the sea floor. "
                f"To search on it all the same, use --set select={(*variable.dims, name)[0]}={top}."
            )
    return top, description, None if depth is None else 0.0


def _follows_terrain(variable: SourceVariable) -> bool:
    standard = re.match(r"ocean_(s|sigma|double_sigma)_", variable.standard_name)
    return bool(standard or re.fullmatch(r"s_(rho|w)|sig(ma|lay)?", variable.name.lower()))


def _is_called_depth(variable: SourceVariable) -> bool:
    return variable.name.lower().startswith("depth") or variable.standard_name == "depth"


def _are_depths(
    variable: SourceVariable, levels: Array, metres: float | None, in_air: bool
) -> bool:
    """Tell whether the levels are distances from the surface, of either sign."""
    other_units = variable.units and not metres
    if other_units or _are_densities(variable) or _follows_terrain(variable):
        return False
    if _is_called_depth(variable):
        return True
    if variable.text("positive").lower() == "up" and levels.min() >= 0 and not in_air:
        # Several such levels are heights above the bed, or are numbered from there.
        return len(levels) == 1
    # Without units, whole numbers may count levels of which some were cut out.
    counted = len(levels) > 1 and bool(np.all(np.abs(np.diff(levels)) == 1))
    said = f"{variable.standard_name} {variable.text('long_name')}".lower()
    named = re.fullmatch(r"z\w*|lev|elevation", variable.name.lower())
    measured = named and not re.search("index|number", said)
    counted |= not (np.any(levels % 1) or measured)
    return bool(metres) or not (counted or np.abs(levels).max() <= 1)


def _surface(variable: SourceVariable, levels: Array, in_air: bool) -> int | None:
    """Return the position of the level nearest to the surface, or None if nothing tells."""
    lowest, highest = int(levels.argmin()), int(levels.argmax())
    direction = variable.text("positive").lower()
    if conversion(variable.units or "1", "Pa"):
        air = in_air or variable.standard_name == "air_pressure"
        return highest if air or variable.units.lower() in ("hpa", "mb", "millibars") else lowest
    if levels.max() <= 0 or len(levels) == 1:
        return highest
    if _are_densities(variable):  # MOM6 calls them positive upward, but light water is on top.
        return lowest
    if direction in ("up", "down"):
        return highest if (direction == "up") != in_air else lowest
    return lowest if _is_called_depth(variable) else None


def _are_densities(variable: SourceVariable) -> bool:
    said = f"{variable.standard_name} {variable.text('long_name')}".lower()
    return bool(conversion(variable.units or "1", "kg m-3")) or "density" in said


def _by_index(variable: SourceVariable) -> str:
    if not variable.dims:
        return "Leave depth out."
    return f"Take one by its index, from 0: --set select={variable.dims[0]}=INDEX."
