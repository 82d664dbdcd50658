"""Meshes, whose cells lie along one dimension. They are named for what they are, and not read."""

import re

from lagvortex.errors import LagvortexError
from lagvortex.velocity.readers.base import SourceVariable

_UNSTRUCTURED = "scattered points or an unstructured mesh"
#: The dimension of the cells in MPAS, ICON, FESOM, FVCOM, SCHISM and CAM-SE.
_CELLS = re.compile(r"n?cells?(_ids|_\d)?|nod2|n?nodes?|nele|elem|nschism_hgrid_\w+|ncol")


def mesh_of(field: SourceVariable) -> str | None:
    """Say in words what mesh a variable is on, by CF, UGRID, CDO or the name of its dimension."""
    beside = filter(None, map(field.siblings.get, (field.text("grid_mapping"), *field.dims)))
    names = (
        each.text(key).lower() for each in beside for key in ("grid_mapping_name", "grid_name")
    )
    if "healpix" in names:
        return "a HEALPix mesh"
    declared = field.text("cdi_grid_type") == "unstructured" or (
        field.text("mesh") and field.text("location") in ("node", "edge", "face")
    )
    return (
        _UNSTRUCTURED if declared or any(_CELLS.fullmatch(d.lower()) for d in field.dims) else None
    )


def on_a_mesh(name: str, label: str, mesh: str = _UNSTRUCTURED) -> LagvortexError:
    return LagvortexError(
        f"'{name}' in {label} is on {mesh}, and a spline needs rows and columns. Regrid it to "
        "longitudes and latitudes first, as docs/grids.md shows under 'Meshes'."
    )
