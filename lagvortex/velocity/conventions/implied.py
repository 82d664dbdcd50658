"""Coordinates that a model's files imply but do not store, added as if they were stored."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.readers.base import Contents, SourceVariable
from lagvortex.velocity.readers.packing import lowered, numbers_in


class _Implied(SourceVariable):
    def __init__(self, dim: str, attrs: Mapping[str, Any], values: Any) -> None:
        super().__init__((dim,), values.shape, attrs)
        self._values = values

    def load(self) -> Any:
        return self._values


def add_implied_coordinates(file: Contents) -> None:
    sizes = {dim: size for each in file.values() for dim, size in each.sizes.items()}
    for dim in sorted(sizes.keys() - file.keys()):
        if dim == "s_rho":
            _add_croco_levels(file, sizes[dim])
        elif re.fullmatch(r"Z[mlu]d\d+", dim) and "diag_levels" in file:
            from_top = {"positive": "down", "units": "level"}  # So MITgcm numbers its levels.
            file.add(dim, _Implied(dim, from_top, file["diag_levels"].load()))
        else:
            _add_time_of_positions(file, dim)


def _add_croco_levels(file: Contents, size: int) -> None:
    attrs = lowered(file.part.attributes())
    levels = file["sc_r"].load() if "sc_r" in file else numbers_in(attrs.get("sc_r", ()))
    if len(levels) == size:
        form = 2 if str(attrs.get("vertcoordtype", "")).strip().upper() == "NEW" else 1
        declared = "vtransform" in attrs or "Vtransform" in file  # That then decides.
        named = {} if declared else {"standard_name": f"ocean_s_coordinate_g{form}"}
        file.add("s_rho", _Implied("s_rho", {"positive": "up", **named}, np.asarray(levels, float)))


def _add_time_of_positions(file: Contents, dim: str) -> None:
    """Mark as time a dimension along which positions are repeated, as WRF's are."""
    along = [each for each in file.values() if each.dims[:1] == (dim,)]
    positions = [each for each in along if len(each.dims) == 3 and role(each) in ("lon", "lat")]
    times = [each for each in along if len(each.dims) == 1 and role(each) == "time"]
    if not positions or not times:
        return
    for each in positions:
        count, rows, _ = each.shape
        ends = [file.part.read(each.name, (k, rows // 2, slice(None))) for k in (0, count - 1)]
        if not np.allclose(ends[0], ends[1], rtol=0, atol=1e-4, equal_nan=True):
            raise LagvortexError(
                f"{each} changes with time, as in a moving nest, and the grid must stand still. "
                "Use the parent domain, or interpolate to a fixed grid."
            )
    attrs = {k: v for k, v in times[0].attrs.items() if k in ("units", "calendar", "axis")}
    file.add(dim, _Implied(dim, attrs, times[0].load()))
