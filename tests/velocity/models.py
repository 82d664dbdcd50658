"""A flow on a chart, written as each ocean model writes it.

Each writer takes a `Model` and a folder, and returns a SOURCE and the options that it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from velocity import charts
from velocity.layouts import save

MODELS = {}
T, U, V, F = (0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
SPEED = {"units": "m s-1"}


@dataclass
class Model:
    shape: tuple[int, int]
    chart: Callable
    flow: Callable = field(default_factory=charts.waves)
    dates: pd.DatetimeIndex = field(default_factory=lambda: pd.date_range("2020", periods=3))
    #: Of a longitude and latitude.
    is_land: Callable = lambda lon, lat: np.zeros(lon.shape, bool)

    def indices(self, point, more=(0, 0)):
        """Of a kind of point, with `more` rows and columns than there are centres."""
        j, i = np.indices(np.add(self.shape, more))
        return j + point[0], i + point[1]

    def positions(self, point, more=(0, 0)):
        return self.chart(*self.indices(point, more))

    def angle(self, point, more=(0, 0)):
        return charts.heading(self.chart, *self.indices(point, more))

    def wet(self, point=T, more=(0, 0)):
        """Where all the cells that the point touches are."""
        j, i = self.indices(point, more)
        ways = np.floor, np.ceil
        return ~np.any([self.is_land(*self.chart(a(j), b(i))) for a in ways for b in ways], 0)

    def velocity(self, point, more=(0, 0), land=np.nan, turned=True):
        """u + iv."""
        values = self.flow(*self.positions(point, more))
        values = values * np.exp(-1j * self.angle(point, more)) if turned else values
        return np.where(self.wet(point, more), values, complex(land, land))

    def pair(self, names, dims, point, more=(0, 0), attrs=(EAST, NORTH)):
        angles = self.positions(point, more)
        return {n: (dims, a, b) for n, a, b in zip(names.split(), angles, attrs, strict=True)}


def model(writer):
    MODELS[writer.__name__] = writer
    return writer


def nemo_files(sea, land=np.nan, blank=None):
    """The U file, the V file and the mesh. The flow is at the second of two levels too, halved."""
    files = []
    for letter, point, part in (("u", U, np.real), ("v", V, np.imag)):
        dims, values = (
            ("time_counter", f"depth{letter}", "y", "x"),
            part(sea.velocity(point, land=land)),
        )
        name = f"sea_water_{'x' if letter == 'u' else 'y'}_velocity"
        one = xr.Dataset(
            {f"{letter}o": (dims, np.stack([values, values / 2], 1), SPEED | {"long_name": name})},
            {dims[0]: sea.dates, dims[1]: (dims[1], [0.5, 200.0], {"units": "m"})}
            | sea.pair("nav_lon nav_lat", dims[2:], point),
        )
        for each in ("nav_lon", "nav_lat"):
            one[each] = one[each].astype("f4")
            if blank is not None:
                one[each].values[~sea.wet()] = blank
        files.append(one)
    mesh = xr.Dataset({"tmask": (("z", "y", "x"), np.int8([sea.wet()] * 2))})
    for letter, point in zip("tuvf", (T, U, V, F), strict=True):
        mesh = mesh.assign(
            sea.pair(f"glam{letter} gphi{letter}", ("y", "x"), point, attrs=({}, {}))
        )
    return *files, mesh.expand_dims("t")


def save_nemo(folder, u, v, mesh=None):
    save(u, folder, "run_grid_U.nc")
    save(v, folder, "run_grid_V.nc")
    options = {} if mesh is None else {"grid": save(mesh, folder, "mesh_mask.nc")}
    return str(folder / "run_grid_?.nc"), options


@model
def nemo(sea, folder):
    return save_nemo(folder, *nemo_files(sea, blank=0)[:2])


@model
def nemo_with_a_mesh(sea, folder):
    return save_nemo(folder, *nemo_files(sea, land=0, blank=-1))


@model
def nemo_merged(sea, folder):
    u, v, mesh = nemo_files(sea)
    merged = xr.merge([u, v.drop_vars(["nav_lon", "nav_lat"])], compat="equals")
    return merged, {"grid": save(mesh, folder, "mesh_mask.nc")}


@model
def nemo_without_positions(sea, folder):
    u, v, mesh = nemo_files(sea, land=0)
    return save_nemo(folder, *(each.drop_vars(["nav_lon", "nav_lat"]) for each in (u, v)), mesh)


@model
def nemo_as_x_y(sea, folder):
    return save_nemo(folder, *(each.transpose(..., "x", "y") for each in nemo_files(sea, land=0)))


def roms_files(sea):
    """The history and the grid. Land holds a number that nothing declares."""
    rho, faces = ("eta_rho", "xi_rho"), {"u": (U, (0, -1)), "v": (V, (-1, 0))}
    history = xr.Dataset(coords={"ocean_time": sea.dates})
    grid = xr.Dataset(sea.pair("lon_rho lat_rho", rho, T))
    grid["angle"] = rho, sea.angle(T), {"units": "radians"}
    grid["mask_rho"] = rho, 1.0 * sea.wet(), {"flag_values": [0, 1], "flag_meanings": "land water"}
    for (name, where), part in zip(faces.items(), (np.real, np.imag), strict=True):
        dims, attrs = (f"eta_{name}", f"xi_{name}"), {"long_name": f"{name}-momentum component"}
        history[name] = ("ocean_time", *dims), part(sea.velocity(*where, land=7)), SPEED | attrs
        grid = grid.assign(sea.pair(f"lon_{name} lat_{name}", dims, *where))
    return history, grid


@model
def roms(sea, folder):
    return save(xr.merge(roms_files(sea)), folder), {}


@model
def roms_with_a_grid_file(sea, folder):
    history, grid = roms_files(sea)
    return save(history, folder), {"grid": save(grid, folder, "grid.nc")}


@model
def croco_with_only_centres(sea, folder):
    history, grid = roms_files(sea)
    history = history.rename(eta_u="eta_rho", xi_v="xi_rho")
    return save(history.assign(grid[["lon_rho", "lat_rho", "mask_rho"]]), folder), {}


@model
def roms_east_and_north(sea, folder):
    values, dims = sea.velocity(T, land=7, turned=False), ("ocean_time", "eta_rho", "xi_rho")
    both = {"u_eastward": (dims, values.real, SPEED), "v_northward": (dims, values.imag, SPEED)}
    return save(xr.merge(roms_files(sea)).assign(both), folder), {}


def mom6_files(sea, symmetric):
    """The output has only nominal axes."""
    half, more = (-0.5, 1) if symmetric else (0.5, 0)
    axes = {}
    for x, size, units in zip("yx", sea.shape, (NORTH, EAST), strict=True):
        for kind, at in (("h", np.arange(size)), ("q", half + np.arange(size + more))):
            attrs = units | {"long_name": f"{kind} point nominal longitude"}
            axes[x + kind] = x + kind, 80 * at / size - 40, attrs
    faces = {"u": (("yh", "xq"), (0, half), (0, more)), "v": (("yq", "xh"), (half, 0), (more, 0))}
    output = xr.Dataset(coords=axes | {"time": sea.dates})
    static = xr.Dataset(sea.pair("geolon geolat", ("yh", "xh"), T), axes)
    static["wet"] = ("yh", "xh"), 1.0 * sea.wet()
    for (name, (dims, *where)), part in zip(faces.items(), (np.real, np.imag), strict=True):
        output[f"ss{name}"] = ("time", *dims), part(sea.velocity(*where)), SPEED
        static = static.assign(sea.pair(f"geolon_{name} geolat_{name}", dims, *where))
    return output, static


@model
def mom6_symmetric(sea, folder):
    output, static = mom6_files(sea, symmetric=True)
    return save(output, folder), {"grid": save(static, folder, "ocean_static.nc")}


@model
def mom6_with_only_centres(sea, folder):
    output, static = mom6_files(sea, symmetric=False)
    return save(output.assign(static[["geolon", "geolat"]]), folder), {}


@model
def pop(sea, folder):
    """A B grid: both components are at the corners, and are zero at the coast."""
    dims, values = ("nlat", "nlon"), 100 * sea.velocity(F, land=0)[:, None]
    history = xr.Dataset(
        sea.pair("TLONG TLAT", dims, T) | sea.pair("ULONG ULAT", dims, F),
        {"time": sea.dates, "z_t": ("z_t", [500.0], {"units": "centimeters", "positive": "down"})},
    )
    for name, part, x in (("UVEL", values.real, "x"), ("VVEL", values.imag, "y")):
        attrs = {"units": "centimeter/s", "long_name": f"Velocity in grid-{x} direction"}
        history[name] = ("time", "z_t", *dims), part, attrs | {"coordinates": "ULONG ULAT z_t time"}
    history["KMT"] = dims, 60 * sea.wet(), {"coordinates": "TLONG TLAT"}
    history["ANGLE"] = dims, sea.angle(F), {"units": "radians", "coordinates": "ULONG ULAT"}
    return save(history, folder), {}


def mitgcm_files(sea, more):
    """u is on the west faces and v on the south ones. `more` is 1 if the last ones are stored."""
    dims = "Y", "X"
    state = xr.Dataset(coords={"T": sea.dates})
    state["U"] = ("T", "Y", "Xp1"), sea.velocity((0, -0.5), (0, more), 0).real, SPEED
    state["V"] = ("T", "Yp1", "X"), sea.velocity((-0.5, 0), (more, 0), 0).imag, SPEED
    state = state.assign_coords({d: 1.0 + np.arange(n) for d, n in state.sizes.items() if d != "T"})
    grid = xr.Dataset(
        sea.pair("XC YC", dims, T) | sea.pair("XG YG", ("Yp1", "Xp1"), (-0.5, -0.5), (more, more))
    )
    grid["AngleCS"], grid["AngleSN"] = ((dims, f(sea.angle(T))) for f in (np.cos, np.sin))
    grid["HFacC"] = ("Z", *dims), [1.0 * sea.wet()]
    return state, grid


@model
def mitgcm(sea, folder):
    state, grid = mitgcm_files(sea, more=1)
    return save(state, folder), {"grid": save(grid, folder, "grid.t001.nc")}


@model
def xmitgcm(sea, folder):
    both = xr.merge(mitgcm_files(sea, more=0)).rename(X="i", Y="j", Xp1="i_g", Yp1="j_g")
    return both.rename(U="UVEL", V="VVEL", AngleCS="CS", AngleSN="SN"), {}
