"""A CF grid mapping, and the axes that it applies to."""

import re
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.lon_lat import Dims, axis_of
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.conventions.udunits import conversion
from lagvortex.velocity.readers.base import (
    PROJ_TEXTS,
    WKT_TEXTS,
    Contents,
    SourceVariable,
    is_grid_mapping,
)
from lagvortex.velocity.readers.packing import numbers_in


@lru_cache(8)
def inverse(wkt: str) -> Any:
    """Make the transformer to longitude and latitude, which are not finite off the map."""
    from pyproj import CRS, Transformer

    crs: Any = CRS(wkt)
    plain = crs.source_crs if crs.is_bound else crs
    # A rotated pole is geographic itself, and derived from the Earth's system.
    earth = plain.source_crs if plain.is_geographic else plain.geodetic_crs
    return Transformer.from_crs(plain, earth, always_xy=True)


def mapping_of(field: SourceVariable) -> SourceVariable | None:
    """Find the variable that holds the field's projection, if it has one."""
    variables, named = field.siblings, field.text("grid_mapping").replace(":", " ").split()
    offered = [n for n, v in variables.items() if len(v.dims) < 2 and is_grid_mapping(v.attrs)]
    for name in named if named or len(offered) > 1 else offered:
        if name in offered and _is_projected(variables[name]):
            return variables[name]
    return None


def _is_projected(mapping: SourceVariable) -> bool:
    if kind := mapping.text("grid_mapping_name"):
        return kind != "latitude_longitude"
    text = " ".join(mapping.text(key) for key in (*WKT_TEXTS, *PROJ_TEXTS))
    return bool(re.search(r"PROJC(R)?S\[|\+proj=(?!longlat|latlon|lonlat)", text))


def mapping_words(mapping: SourceVariable) -> str:
    kind = mapping.text("grid_mapping_name").replace("latitude_longitude", "pole")
    return kind.replace("_", " ") or "projected"


def projection(mapping: SourceVariable, dims: Dims) -> tuple[str, Array, Array]:
    """Read a projection as WKT, and its x and y along `dims`, in the projection's own units."""
    y, x = (_axis(mapping.siblings, dim, kind) for dim, kind in zip(dims, "yx", strict=True))
    metres = [conversion(axis.units or "1", "m") for axis in (x, y)]
    crs = _system(mapping, metres[0] or 1.0)
    factors = [1.0, 1.0]
    if crs.is_projected:
        if not (metres[0] and metres[1]):
            raise LagvortexError(
                f"The projected axes '{x.name}' and '{y.name}' of {x.part.label} have no unit of "
                "length. Give them a units attribute, such as 'm' or 'km'."
            )
        factors = [each / crs.axis_info[0].unit_conversion_factor for each in metres]
    return crs.to_wkt(), x.load() * factors[0], y.load() * factors[1]


def _axis(file: Contents, dim: str, kind: str) -> SourceVariable:
    for variable in sorted(file.values(), key=lambda each: each.name != dim):
        is_axis = variable.dims == (dim,) and role(variable) in (kind, "rotated")
        if is_axis and axis_of(variable.name, file) in (kind, None):
            return variable
    raise LagvortexError(
        f"{file.part.label} has a map projection, but no {kind} coordinate along '{dim}'. Add it, "
        "or give a file with the longitudes and latitudes: --grid FILE."
    )


def _system(mapping: SourceVariable, metres: float) -> Any:
    """Make the coordinate system of a grid mapping. One unit of its axes is so many `metres`."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    terms: dict[str, Any] = {}
    for key, value in mapping.attrs.items():
        numbers = [] if key in (*WKT_TEXTS, *PROJ_TEXTS) or "name" in key else numbers_in(value)
        if key in ("false_easting", "false_northing"):  # CF gives these in the unit of the axes.
            numbers = [number * metres for number in numbers]
        terms[key] = numbers[0] if len(numbers) == 1 else numbers or mapping.text(key)
    if terms.get("grid_mapping_name") == "lambert_conformal_conic":
        # With a single parallel, pyproj would take that for the origin's latitude too.
        terms |= {
            k: [v, v] for k, v in terms.items() if k == "standard_parallel" and np.isscalar(v)
        }
        if isinstance(parallels := terms.get("standard_parallel"), list):
            terms.setdefault("latitude_of_projection_origin", parallels[0])
    text = next(filter(None, map(mapping.text, PROJ_TEXTS)), "")
    # Producers often state the Earth's shape in PROJ's text alone.
    has_shape = any(key in terms for key in (*WKT_TEXTS, "earth_radius", "semi_major_axis"))
    if has_shape and "prime_meridian_name" not in terms:  # PROJ takes 0.5 s to look up Greenwich.
        terms.setdefault("longitude_of_prime_meridian", 0.0)
    try:
        with warnings.catch_warnings(action="ignore"):
            by_text = text and not (has_shape and terms.keys() & {"grid_mapping_name", *WKT_TEXTS})
            crs = CRS(text) if by_text else CRS.from_cf(terms)
            # A projection without an inverse should fail here, and not on a worker.
            inverse(crs.to_wkt())
            return crs
    except (ProjError, KeyError, ValueError, TypeError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise LagvortexError(
            f"The map projection '{mapping.name}' of {mapping.part.label} cannot be used: "
            f"{reason}. Mend its attributes, or give a file with the longitudes and latitudes: "
            "--grid FILE."
        ) from None
