"""Two-dimensional longitudes and latitudes, and how the points of a staggered grid are named."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.readers.base import Contents, Headers, SourceVariable, Variables
from lagvortex.velocity.readers.packing import numbers_in

#: The names of the dimensions along y and x.
Dims = tuple[str, str]

CENTRE = "t"
#: A longitude's name tells whether it is of the faces (u, v), the corners (f) or the centres.
_POINTS = {
    "u": r"glamu|u_?lon\w*|.*_u",
    "v": r"glamv|v_?lon\w*|.*_v",
    "f": r"glamf|qlon|xg|.*_(psi|f|c)",
    CENTRE: r"glamt|[tp]lon\w*|xc|geolon|.*_(rho|t)",
}
#: NEMO's, HYCOM's and MITgcm's grid files give these no units.
_BARE_LONGITUDES = r"glam[tuvf]|[pq]lon|nav_lon_grid_\w|x[cg]"
_TO_LATITUDE = (("longitude", "latitude"), ("long?", "lat"), ("glam", "gphi"), ("^x", "y"))
_DIMENSIONS = {
    "x": r"(n|r|grid_)?(x|i|xi|lon|longitude)([cghqtuf]|p1|dim)?(_.*)?|west_east.*",
    "y": r"(n|r|grid_)?(y|j|eta|lat|latitude)([cghqtuvf]|p1|dim)?(_.*)?|south_north.*",
}
#: Dimensions whose points lie half a cell after the centres of the same index, or before them.
_SHIFTS = {r"(xi|ni)_(u|psi|f)|(eta|nj)_(v|psi|f)|[xy]q|[xy]u_ocean": 0.5, r"[ij]_g|[xy]g": -0.5}


class GridVariable(NamedTuple):
    """A variable, with its dimensions along y and x."""

    header: SourceVariable
    dims: Dims

    @property
    def name(self) -> str:
        return self.header.name

    @property
    def shape(self) -> tuple[int, int]:
        return self.header.sizes[self.dims[0]], self.header.sizes[self.dims[1]]

    def numbering(self, axis: int) -> np.ndarray | None:
        """Read the coordinate of its y (0) or x (1), if that dimension has one."""
        dim, file = self.dims[axis], self.header.siblings
        has_one = dim in file and file[dim].dims == (dim,)
        return np.asarray(file[dim].load(), float) if has_one else None


class LonLatPair(NamedTuple):
    """A two-dimensional longitude and its latitude."""

    lon: GridVariable
    lat: SourceVariable
    #: 'u', 'v', 'f' or CENTRE if the name tells, and else "".
    point: str


def lon_lat_pairs(files: Headers, x_first: bool = False) -> list[LonLatPair]:
    """List the pairs in these files, with those of the centres first."""
    pairs = (pair for file in files for pair in _pairs_in(file, x_first))
    return sorted(pairs, key=lambda pair: pair.point != CENTRE)


def _pairs_in(file: Contents, x_first: bool) -> Iterator[LonLatPair]:
    maps = {name: dims for name in file if len(dims := map_dims(file[name])) == 2}
    spelt = {name.lower(): name for name in maps}
    for name, dims in maps.items():
        lon, lower = file[name], name.lower()
        is_bare = re.fullmatch(_BARE_LONGITUDES, lower) and not lon.units
        if not (is_bare or role(lon) == "lon"):
            continue
        named = [spelt.get(re.sub(old, new, lower), name) for old, new in _TO_LATITUDE]
        others = [other for other in maps if role(file[other]) == "lat"]
        if lats := [n for n in named + others if n != name and set(maps[n]) == set(dims)]:
            point = next((k for k, names in _POINTS.items() if re.fullmatch(names, lower)), "")
            yield LonLatPair(on_y_x(lon, dims, x_first), file[lats[0]], point)


def map_dims(variable: SourceVariable) -> list[str]:
    """List a variable's long dimensions, without the time that xarray adds when it joins files.

    The bounds of cells have a short dimension too, and get an empty list.
    """
    file = variable.siblings
    sizes = {dim: n for dim, n in variable.sizes.items() if n > 1 and not is_time(dim, file)}
    return list(sizes) if min(sizes.values(), default=0) >= 4 else []


def is_time(dim: str, variables: Variables) -> bool:
    return dim in variables and role(variables[dim]) == "time"


def axis_of(dim: str, variables: Variables) -> str | None:
    """Return 'x' or 'y', if the dimension's coordinate or its name tells which it is."""
    if dim in variables:
        kind = role(variables[dim])
        if kind == "rotated":
            return "x" if "lon" in variables[dim].standard_name else "y"
        if kind in ("x", "i", "lon", "y", "j", "lat"):
            return "x" if kind in ("x", "i", "lon") else "y"
    return next((k for k, names in _DIMENSIONS.items() if re.fullmatch(names, dim.lower())), None)


def on_y_x(variable: SourceVariable, dims: Sequence[str], x_first: bool) -> GridVariable:
    """Order two of its dimensions as (y, x). If nothing tells them apart, `x_first` does."""
    first, second = (axis_of(dim, variable.siblings) for dim in dims)
    if first != second:
        x_first = first == "x" or second == "y"
    return GridVariable(variable, (dims[1], dims[0]) if x_first else (dims[0], dims[1]))


def stagger(faces: GridVariable, centres: GridVariable, axis: int) -> float | None:
    """Return the offset in cells from centres to faces along y (0) or x (1), if they fit."""
    dim, variables = faces.dims[axis], faces.header.siblings
    size, centre_size = faces.shape[axis], centres.shape[axis]
    if abs(size - centre_size) > 1:
        return None
    if dim == centres.dims[axis]:
        return 0.0 if size == centre_size else None
    at_faces, at_centres, whole = faces.numbering(axis), centres.numbering(axis), 0.0
    if at_faces is not None and at_centres is not None:
        whole = round(float((at_faces[0] - at_centres[0]) / (at_centres[1] - at_centres[0])), 2)
        if whole % 1:  # In a grid that was thinned, the faces are not halfway.
            return round(2 * whole) / 2 if abs(whole % 1 - 0.5) < 0.1 else whole
    if size != centre_size:
        return whole + (centre_size - size) / 2
    said = numbers_in(variables[dim].attrs.get("c_grid_axis_shift", ())) if dim in variables else []
    known = [shift for names, shift in _SHIFTS.items() if re.fullmatch(names, dim.lower())]
    return whole + (*said, *known, 0.0)[0]
