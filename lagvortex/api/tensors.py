"""Singularities and closed orbits of any symmetric tensor field, such as a `strain_field`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.advection.curves import Orbit, as_orbit, closed, enclosed, polygon
from lagvortex.advection.grid import Lattice, Span, TensorGrid
from lagvortex.advection.strain import log_tensor
from lagvortex.criteria.search.classification import classify
from lagvortex.criteria.search.filtering import index_sites, wedge_pairs
from lagvortex.criteria.search.integration import SIGNS, Section, sweep
from lagvortex.criteria.search.localization import locate
from lagvortex.criteria.search.selection import select
from lagvortex.errors import LagvortexError
from lagvortex.geometry import PLANE, SPHERE, Geometry
from lagvortex.kernels.tensor import CHANNELS, eta_angles
from lagvortex.parsing import above, one_of, parsed
from lagvortex.settings import Settings

#: With λ below λ₁ or above λ₂ everywhere, the extended η is an eigenvector field.
_EIGENVECTORS = {"minor": 0.0, "major": 1e150}
#: The paper's greatest distance within a pair, in degrees.
_PAIR_DISTANCE = 2.0
#: Two orbits are one if they differ by less than this share of their area.
_SAME = 0.01
_COMPONENTS = ("c11", "c12", "c22")


def tensor_grid(tensor: Any, positive: bool = False) -> TensorGrid:
    """Convert a dataset with c11, c12 and c22 on even axes (lon, lat) or (x, y) to a grid.

    Unless the tensor must be `positive` definite, only its eigenvectors matter.
    """
    if not isinstance(tensor, xr.Dataset) or not set(_COMPONENTS) <= set(tensor.data_vars):
        raise LagvortexError(
            "The tensor must be an xarray.Dataset with the variables c11, c12 and c22."
        )
    geometry = _geometry(tensor)
    names = geometry.y_name, geometry.x_name
    tensor = tensor.sortby(list(names)).transpose(*names, ...)
    c11, c12, c22 = (tensor[name].values.astype(float) for name in _COMPONENTS)
    half = (c11 - c22) / 2
    if {"lambda1", "lambda2"} <= set(tensor.data_vars):
        determinant = (tensor["lambda1"] * tensor["lambda2"]).values
    else:
        determinant = c11 * c22 - c12**2
    if ((determinant <= 0) | (c11 <= 0)).any():
        if positive:
            raise LagvortexError(
                "λ-lines need a positive definite tensor. Ask for 'major' or 'minor' instead."
            )
        determinant = np.full(c11.shape, np.nanmax(half**2 + c12**2) or 1.0)
    values = np.zeros((*c11.shape, CHANNELS), np.float32)
    values[..., :3] = log_tensor(half, c12, np.log(determinant) / 2)
    (y0, dy), (x0, dx) = (_even_axis(tensor[name]) for name in names)
    return TensorGrid(Lattice(x0, y0, dx, dy, geometry), Span(*map(range, c11.shape)), values)


def _geometry(tensor: xr.Dataset) -> Geometry:
    for geometry in (SPHERE, PLANE):
        names = {geometry.x_name, geometry.y_name}
        if names <= set(tensor.coords) and all(
            set(tensor[each].dims) == names for each in _COMPONENTS
        ):
            return geometry
    raise LagvortexError(
        "c11, c12 and c22 must lie on just x and y, or lon and lat. Rename or select coordinates."
    )


def _even_axis(axis: xr.DataArray) -> tuple[float, float]:
    steps = np.diff(axis.values.astype(float))
    if len(steps) < 3 or not np.ptp(steps) < 1e-3 * steps.mean():
        raise LagvortexError(
            f"The tensor's {axis.name} must have 4 or more evenly spaced points. Interpolate it."
        )
    return float(axis[0]), float(steps.mean())


def _diagonal(grid: TensorGrid) -> float:
    return float(
        np.hypot(len(grid.span.columns) * grid.lattice.dx, len(grid.span.rows) * grid.lattice.dy)
    )


def _pair_distance(grid: TensorGrid, given: float | None) -> float:
    return given or (_PAIR_DISTANCE if grid.lattice.geometry.spherical else _diagonal(grid))


def singularities(
    tensor: xr.Dataset,
    *,
    cluster_cells: float = 2.0,
    classifier: str = "index",
    circle_points: int = 1000,
    pair_distance: float | None = None,
) -> xr.Dataset:
    """The points where a symmetric tensor is isotropic, by the paper's steps 1 to 4.

    Parameters
    ----------
    tensor : xarray.Dataset
        ``c11``, ``c12`` and ``c22`` on evenly spaced ``x`` and ``y``, or ``lon`` and ``lat``.
    cluster_cells, circle_points, pair_distance
        As in docs/settings.md. On the plane, pairs may by default be any distance apart.
    classifier : "index" or "circle"
        How wedges are told from trisectors: by their index, or by the paper's circle test.

    Returns
    -------
    xarray.Dataset
        Along ``singularity``: the position, ``index`` (+0.5 a wedge, −0.5 a trisector) and
        ``isolated``. Along ``pair``: ``pair_members``, the paper's wedge pairs.

    Examples
    --------
    >>> import lagvortex
    >>> strain = lagvortex.strain_field("double-gyre", resolution=0.005)
    >>> points = lagvortex.singularities(strain)
    >>> sorted(set(points["index"].values.tolist()))
    [-0.5, 0.5]
    """
    checked = Settings(
        cluster_cells=cluster_cells, circle_points=circle_points, pair_distance=pair_distance
    )
    classifier = parsed("classifier", one_of("index", "circle"), classifier)
    grid = tensor_grid(tensor)
    points = select(locate(grid), checked.cluster_cells)
    if classifier == "circle":
        points = classify(grid, points, checked.cluster_cells, checked.circle_points)
    geometry, (x, y) = grid.lattice.geometry, points.position(grid.lattice)
    columns = {
        geometry.x_name: x,
        geometry.y_name: y,
        "index": points.index,
        "isolated": points.selected,
    }
    pairs = wedge_pairs(points, grid.lattice, _pair_distance(grid, checked.pair_distance))
    variables: dict[str, Any] = {name: ("singularity", values) for name, values in columns.items()}
    variables["pair_members"] = ("pair", "member"), pairs
    return xr.Dataset(variables, attrs={"geometry": geometry.name})


def _section(grid: TensorGrid, x: float, y: float, length: float, seeds: int) -> Section:
    return Section(
        grid, x, y, length, seeds, min(grid.lattice.dx, grid.lattice.dy), _diagonal(grid)
    )


def _closed_on(section: Section, stretching: float, any_region: bool) -> list[Orbit]:
    loops = sweep(section, stretching, edges=True)
    geometry, vertices = section.patch.lattice.geometry, Settings().vertices
    orbits = (as_orbit(*loop[:3], vertices, geometry) for loop in loops if any_region or loop.exact)
    return sorted(filter(None, orbits), key=lambda orbit: -orbit.area)


def _curves(grid: TensorGrid, orbits: list[Orbit], dim: str) -> dict[str, Any]:
    curves = np.reshape([closed(orbit.curve) for orbit in orbits], (-1, 2, Settings().vertices + 1))
    geometry = grid.lattice.geometry
    return {
        f"{dim}_{name}": ((dim, "vertex"), curves[:, k])
        for k, name in enumerate((geometry.x_name, geometry.y_name))
    }


def closed_orbits(
    tensor: xr.Dataset, field: str | float, *, seeds: int = 100, pair_distance: float | None = None
) -> xr.Dataset:
    """The isolated closed orbits of a line field of a symmetric tensor, largest first.

    A section runs east from each site of index 1 to the edge of the grid.

    Parameters
    ----------
    tensor : xarray.Dataset
        As for `singularities`.
    field : "major", "minor" or float
        The eigenvectors of the larger or the smaller eigenvalue, or η± for this λ.

    Returns
    -------
    xarray.Dataset
        Along ``orbit``: the closed curves ``orbit_x`` and ``orbit_y`` (or lon and lat), their
        ``area``, and the ``wedges`` and ``trisectors`` inside, for which W = T + 2.

    Examples
    --------
    >>> import lagvortex
    >>> strain = lagvortex.strain_field("double-gyre", resolution=0.005)
    >>> orbits = lagvortex.closed_orbits(strain, 1.0)
    >>> int(orbits.wedges[0] - orbits.trisectors[0])
    2
    """
    by_name = isinstance(field, str)
    if by_name and field not in _EIGENVECTORS:
        raise LagvortexError(f"field is '{field}', but must be 'major', 'minor' or a value of λ.")
    stretching = _EIGENVECTORS[str(field)] if by_name else parsed("λ", above(0), field)
    checked = Settings(seeds=seeds, pair_distance=pair_distance)
    grid = tensor_grid(tensor, positive=not by_name)
    lattice, geometry, points = grid.lattice, grid.lattice.geometry, locate(grid)
    east = float(lattice.position(grid.span.columns.stop, 0)[0])
    orbits: list[Orbit] = []
    apart = _pair_distance(grid, checked.pair_distance)
    for site in index_sites(points, lattice, checked.cluster_cells, apart):
        section = _section(grid, site.x, site.y, east - site.x, checked.seeds)
        for orbit in _closed_on(section, stretching, by_name):
            shape = polygon(orbit.curve)
            if all((shape ^ polygon(other.curve)).area > _SAME * shape.area for other in orbits):
                orbits.append(orbit)
    orbits.sort(key=lambda orbit: -orbit.area)
    inside = [points.index[enclosed(orbit.curve, *points.position(lattice))] for orbit in orbits]
    columns = {
        "area": np.array([orbit.area for orbit in orbits]) * geometry.unit**2,
        "wedges": np.array([(index > 0).sum() for index in inside], int),
        "trisectors": np.array([(index < 0).sum() for index in inside], int),
    }
    variables = {name: ("orbit", values) for name, values in columns.items()}
    return xr.Dataset(_curves(grid, orbits, "orbit") | variables, attrs={"geometry": geometry.name})


def return_map(
    tensor: xr.Dataset,
    *,
    centre: Sequence[float],
    stretching: float,
    section_length: float,
    seeds: int = 100,
) -> xr.Dataset:
    """The paper's step 5 on one Poincaré section, for one λ, with all that it traced.

    Parameters
    ----------
    tensor : xarray.Dataset
        As for `singularities`, and positive definite.
    centre : (x, y)
        Where the section starts.
    section_length : float
        Its length in x; negative runs west.

    Returns
    -------
    xarray.Dataset
        ``return_distance`` on (sign, seed), positive outward and NaN where the line does not
        return; the lines; the closed orbits; ``eta_angle``; and ``defined``, false in D_λ.

    Examples
    --------
    >>> import lagvortex
    >>> strain = lagvortex.strain_field("double-gyre", resolution=0.005)
    >>> returns = lagvortex.return_map(strain, centre=(0.5, 0.45), stretching=1, section_length=0.4)
    >>> returns.return_distance.dims
    ('sign', 'seed')
    """
    grid, stretching = tensor_grid(tensor, positive=True), parsed("λ", above(0), stretching)
    column, row = grid.local(*centre)
    if not (grid.span.holds(column, row) and 0 < abs(section_length) < np.inf):
        raise LagvortexError(
            "The section needs a centre inside the tensor's grid, and a length other than 0."
        )
    section = _section(
        grid, float(centre[0]), float(centre[1]), section_length, Settings(seeds=seeds).seeds
    )
    distances = np.array([section.distances(section.seeds, stretching, sign) for sign in SIGNS])
    lines = np.stack([section.lines(section.seeds, stretching, sign)[0] for sign in SIGNS], 1)
    lines = lines[..., : np.isfinite(lines[0]).sum(axis=-1).max()]
    angles, defined = zip(
        *(eta_angles(grid.values, stretching, float(sign)) for sign in SIGNS), strict=True
    )
    x_name, y_name = grid.lattice.geometry.x_name, grid.lattice.geometry.y_name
    x, y = grid.lattice.position(grid.span.columns, grid.span.rows)
    variables = {
        "return_distance": (("sign", "seed"), np.where(np.isfinite(distances), distances, np.nan)),
        f"line_{x_name}": (("sign", "seed", "point"), lines[0]),
        f"line_{y_name}": (("sign", "seed", "point"), lines[1]),
        "eta_angle": (("sign", y_name, x_name), np.array(angles)),
        "defined": ((y_name, x_name), defined[0]),
        **_curves(grid, _closed_on(section, stretching, False), "closed"),
    }
    attrs = {
        "centre": (section.x, section.y),
        "stretching": stretching,
        "section_length": section_length,
        "geometry": grid.lattice.geometry.name,
    }
    axes = {"sign": list(SIGNS), "seed": section.seeds, x_name: x, y_name: y}
    return xr.Dataset(variables, axes, attrs)
