"""The flow itself, labelled: strain and LAVD, land, and advected points."""

from contextlib import suppress
from typing import Any, Unpack

import dask.array
import numpy as np
import xarray as xr
from dask.utils import format_bytes
from numpy.typing import ArrayLike, NDArray

from lagvortex.advection.strain import eigenvalues
from lagvortex.api.detect import SourceLike, opened
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.keywords import Duration, Region, RunKeywords, spelled_out
from lagvortex.parsing import parsed, whole
from lagvortex.pipeline.execution.assemble import provenance, units_of
from lagvortex.pipeline.execution.graph import field_array
from lagvortex.pipeline.planning.motion import spline_of
from lagvortex.pipeline.planning.region import place
from lagvortex.pipeline.planning.survey import nodes_round
from lagvortex.pipeline.planning.window import WindowPlan, plan_flow, span_of
from lagvortex.settings import MAX_TIME_STEPS
from lagvortex.velocity import VelocityCube
from lagvortex.wrapping import shift_beside

#: The returned fields and their working copies take this much for each grid point.
_POINT_BYTES = 160
#: For each name: the values, their description, and their unit,
#: which may be a key of `schema.unit_names`.
_Fields = dict[str, tuple[Any, str, str]]
#: No field needs more of the grid's channels than this.
_CHANNELS = 3
#: The maps at these shares of the record are looked at. They are uneven, so that they cannot all
#: fall in one season.
_SAMPLES = np.append(np.arange(11) * (5**0.5 - 1) / 2 % 1, 1)
#: A band of missing latitudes is the equator's if it comes this near to it.
_TROPICS = 10.0
_GROUND = {"long_name": "no data at any time, and not in a masked band round the equator"}


def _plan(source: SourceLike, start: Any, options: dict[str, Any]) -> WindowPlan:
    return plan_flow(*opened(source, start, options))


def _coordinates(cube: VelocityCube, x: Array, y: Array) -> dict[str, Any]:
    geometry, units = cube.geometry, units_of(cube)
    axes = (geometry.y_name, y, units["y"]), (geometry.x_name, x, units["x"])
    return {name: (name, values, {"units": unit} if unit else {}) for name, values, unit in axes}


@spelled_out
def strain_field(
    source: SourceLike,
    *,
    start: Any = None,
    days: Duration | None = None,
    region: Region | None = None,
    lazy: bool = False,
    **options: Unpack[RunKeywords],
) -> xr.Dataset:
    """The Cauchy–Green tensor of a window.

    ``method="diffusion"`` gives its mean over the window, and ``"oecs"`` the rate of strain.

    Parameters
    ----------
    source, start, days, region, **options
        As for `detect`.
    lazy : bool
        Give Dask arrays with a chunk for each ``tile``, for a field too large for memory.

    Returns
    -------
    xarray.Dataset
        On (lat, lon) or (y, x): ``lambda1``, ``lambda2``, ``xi2_angle``, ``c11``, ``c12``, ``c22``
        in the orthonormal frame (east, north), and by default ``ftle``, all NaN where the particle
        met land or left the data; and ``land`` and ``ground``, as from `land_mask`.
        Longitudes ascend without a jump.

    Examples
    --------
    >>> import lagvortex
    >>> strain = lagvortex.strain_field("double-gyre", resolution=0.005)
    >>> strain.ftle.dims
    ('y', 'x')
    """
    plan = _plan(source, start, {"days": days, "region": region, **options})
    if (method := plan.settings.method) in ("lavd", "ssh"):
        raise LagvortexError(
            f"The method '{method}' has no tensor. LAVD's field is lagvortex.lavd_field."
        )
    return _field(plan, lazy)


@spelled_out
def lavd_field(
    source: SourceLike,
    *,
    start: Any = None,
    days: Duration | None = None,
    region: Region | None = None,
    lazy: bool = False,
    **options: Unpack[RunKeywords],
) -> xr.Dataset:
    """The Lagrangian-averaged vorticity deviation.

    Parameters
    ----------
    source, start, days, region, lazy, **options
        As for `strain_field`.

    Returns
    -------
    xarray.Dataset
        ``lavd`` = ``∫ |ω − ω̄| dt`` in radians, with ``land`` and ``ground``. ω̄ is the mean over the
        water that starts in ``mean_region``, which by default is the `region`.

    Examples
    --------
    >>> import lagvortex
    >>> field = lagvortex.lavd_field("double-gyre", resolution=0.01)
    >>> field.lavd.units
    'radian'
    """
    if str(method := options.pop("method", None) or "lavd").lower() != "lavd":
        raise LagvortexError(f"The field of the method '{method}' is lagvortex.strain_field.")
    plan = _plan(source, start, {**options, "days": days, "region": region, "method": "lavd"})
    return _field(plan, lazy)


def _field(plan: WindowPlan, lazy: bool) -> xr.Dataset:
    """Compute the method's field on the plan's region, and label it with its land."""
    from distributed.system import MEMORY_LIMIT

    lattice = plan.lattice()
    span = span_of(plan.region, lattice)
    if not lazy and (needed := span.size * _POINT_BYTES) > MEMORY_LIMIT:
        raise LagvortexError(
            f"This field of {span.size:,} points needs about {format_bytes(needed)}, and this "
            f"machine has {format_bytes(MEMORY_LIMIT)}. Choose a smaller region or a coarser "
            "resolution, or give lazy=True and write it with .to_zarr."
        )
    values = field_array(plan, span, _CHANNELS)
    x, y = lattice.position(span.columns, span.rows)
    coordinates = _coordinates(plan.cube, x + plan.region.x_shift, y)
    fields = _variables(values if lazy else values.compute(), plan.settings)
    variables = {}
    for name, (data, text, unit) in fields.items():
        units = units_of(plan.cube).get(unit, unit)
        variables[name] = data, {"long_name": text} | ({"units": units} if units else {})

    survey = plan.survey
    rows, columns = (
        np.interp(at, axis.at(have), np.arange(len(have))).round().astype(int)
        for at, axis, have in ((y, survey.y, survey.rows), (x, survey.x, survey.columns))
    )
    record = (plan.archive or plan.cube).with_land(plan.region.bounds)
    masks = np.array([~survey.wet, _ground(record, survey.rows, survey.columns, ~survey.wet)])
    if lazy:  # Indices in the field's chunks give the masks those chunks too.
        masks = dask.array.from_array(masks, -1)
        rows, columns = map(dask.array.from_array, (rows, columns), zip(values.chunks))
    variables["land"] = masks[0][rows][:, columns], {"long_name": "no data at the start"}
    variables["ground"] = masks[1][rows][:, columns], _GROUND
    labelled = {name: (tuple(coordinates), *each) for name, each in variables.items()}
    return xr.Dataset(labelled, coordinates, provenance(plan) | {"start": plan.label})


def _tensor(
    values: Any, low: Any, high: Any, what: str, unit: str = "1", eigenvalue: str = "lambda"
) -> _Fields:
    angle = np.arctan2(values[..., 1], values[..., 0]) / 2
    cosine, sine = np.cos(angle), np.sin(angle)
    return {
        f"{eigenvalue}1": (low, f"smaller eigenvalue of the {what}", unit),
        f"{eigenvalue}2": (high, f"larger eigenvalue of the {what}", unit),
        "xi2_angle": (angle, "direction of greatest stretching, from x (east)", "radian"),
        "c11": (high * cosine**2 + low * sine**2, f"{what}, xx", unit),
        "c12": ((high - low) * cosine * sine, f"{what}, xy", unit),
        "c22": (high * sine**2 + low * cosine**2, f"{what}, yy", unit),
    }


def _variables(values: Any, settings: Any) -> _Fields:
    """Make a method's variables from its grid's channels, on the last axis. They may be lazy."""
    if settings.method == "lavd":
        return {"lavd": (values[..., 0], "Lagrangian-averaged vorticity deviation", "radian")}
    if settings.method == "oecs":
        spread, mean = np.hypot(values[..., 0], values[..., 1]), values[..., 2]
        low, high = mean - spread, mean + spread
        return _tensor(values, low, high, "rate of strain", "per_duration", "rate")
    low, high = eigenvalues(values)
    if settings.method == "diffusion":
        return _tensor(values, low, high, "time mean of the Cauchy-Green tensor")
    ftle = np.log(high) / (2 * abs(settings.days)), "finite-time Lyapunov exponent", "per_duration"
    return _tensor(values, low, high, "Cauchy-Green tensor") | {"ftle": ftle}


@spelled_out
def land_mask(
    source: SourceLike,
    *,
    start: Any = None,
    days: Duration | None = None,
    region: Region | None = None,
    **options: Unpack[RunKeywords],
) -> xr.DataArray:
    """Where the map nearest to `start` has no data, on the data's own grid.

    Its coordinate ``ground`` tells land from sea ice, gaps and a masked equator.

    Parameters
    ----------
    source, start, days, region, **options
        As for `detect`.

    Returns
    -------
    xarray.DataArray
        True where there are no data, on (lat, lon) or (y, x).

    Examples
    --------
    >>> import lagvortex
    >>> land = lagvortex.land_mask("synthetic-ocean")
    >>> bool(land.sel(lon=13.9, lat=-33, method="nearest"))
    True
    """
    cube, settings, _, time = opened(source, start, {"days": days, "region": region, **options})
    placed = place(cube, settings.region)
    cube = cube.with_land(placed.bounds)
    spline = spline_of(cube)
    rows, columns = nodes_round(spline.y, placed.y), nodes_round(spline.x, placed.x)
    nearest = cube.nearest_map(time)
    missing = np.isnan(spline.values(range(nearest, nearest + 1), rows, columns)[0, 0])
    coordinates = _coordinates(cube, spline.x.at(columns) + placed.x_shift, spline.y.at(rows))
    mask = xr.DataArray(missing, coordinates, tuple(coordinates), "land")
    return mask.assign_coords(ground=(mask.dims, _ground(cube, rows, columns, missing), _GROUND))


def _ground(
    cube: VelocityCube, rows: range, columns: range, missing: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Mark those of the nodes `missing` in one map that are land, or ice that never melts.

    The others are water that has no velocity: under ice, in a gap, or masked at the equator.
    """
    spline, land = spline_of(cube), missing.copy()
    for number in np.unique(np.rint(_SAMPLES * (len(cube.time) - 1)).astype(int)):
        if land.any():
            with suppress(LagvortexError):  # A bad map matters only to a window that needs it.
                land &= np.isnan(spline.values(range(number, number + 1), rows, columns)[0, 0])
    if land.all(axis=1).any() and cube.geometry.spherical:
        land[np.isin(spline.y.at(rows), _masked_latitudes(cube))] = False
    return land


def _masked_latitudes(cube: VelocityCube) -> Array:
    nearest, middle = abs(cube.y).argmin(), len(cube.time) // 2
    try:
        u, _ = cube.read(slice(middle, middle + 1), slice(None), slice(None))
    except LagvortexError:
        return np.empty(0)
    empty = np.isnan(u[0]).all(axis=1)
    run = np.cumsum(~empty)
    return cube.y[
        empty & (run == run[nearest]) & empty[nearest] & (abs(cube.y[nearest]) < _TROPICS)
    ]


@spelled_out
def advect(
    source: SourceLike,
    x: ArrayLike,
    y: ArrayLike,
    *,
    start: Any = None,
    days: Duration | None = None,
    region: Region | None = None,
    frames: int = 2,
    **options: Unpack[RunKeywords],
) -> xr.Dataset:
    """Advect points through a window, as the advection check does.

    Parameters
    ----------
    source, start, days, region, **options
        As for `detect`.
    x, y : array_like, shape (n,)
        Longitudes and latitudes, or the plane's coordinates.
    frames : int
        Evenly spaced moments to return, the start and the end among them.

    Returns
    -------
    xarray.Dataset
        ``lon`` and ``lat`` (or ``x`` and ``y``) on (moment, point); NaN once a point has met land
        or left the data.

    Examples
    --------
    >>> import lagvortex
    >>> paths = lagvortex.advect("double-gyre", [0.4, 0.6], [0.5, 0.5], frames=5)
    >>> paths.x.shape
    (5, 2)
    """
    xs, ys = np.atleast_1d(np.asarray(x, float)), np.atleast_1d(np.asarray(y, float))
    if xs.ndim != 1 or xs.shape != ys.shape or not np.isfinite(xs + ys).any():
        raise LagvortexError("Give x and y as two lists of numbers of one length.")
    frames = parsed("frames", whole(2, MAX_TIME_STEPS), frames)
    plan = _plan(source, start, {"days": days, "region": region, **options})
    cube = plan.cube
    shift = -shift_beside(xs, (cube.x[0] + cube.x[-1]) / 2) if cube.geometry.spherical else 0
    moments, units = np.linspace(0, plan.days, frames), units_of(cube)
    end_x, end_y = plan.motion.flow().finer().paths(np.array([xs - shift, ys]), moments)
    paths = {cube.geometry.x_name: end_x + shift, cube.geometry.y_name: end_y}
    moment = ("moment", moments, {"units": units["duration"]} if units["duration"] else {})
    return xr.Dataset(
        {name: (("moment", "point"), values) for name, values in paths.items()},
        {"moment": moment},
        provenance(plan),
    )
