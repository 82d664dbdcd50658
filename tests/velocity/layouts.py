"""A clean ocean saved again the ways that real products are laid out.

A clean ocean has `ugos` and `vgos` in m/s on (time, latitude, longitude), like the Agulhas
sample. Each writer takes one and a folder, and returns a SOURCE that holds the same flow.
"""

import numpy as np
import pandas as pd
import xarray as xr

LAYOUTS = {}
METRES_PER_DEGREE = 6371e3 * np.pi / 180


def small_ocean(maps=8):
    """Random values, so that any mix-up of cells shows, across Greenwich and with an island."""
    u, v = np.random.default_rng(0).normal(0, 0.3, (2, maps, 12, 16))
    u[:, 4:6, 9:12] = v[:, 4:6, 9:12] = np.nan
    dims, units = ("time", "latitude", "longitude"), {"units": "m/s"}
    return xr.Dataset(
        {"ugos": (dims, u, units), "vgos": (dims, v, units)},
        coords={
            "time": pd.date_range("2006-11-29", periods=maps),
            "latitude": ("latitude", -33 + 0.25 * np.arange(12), {"units": "degrees_north"}),
            "longitude": ("longitude", -2 + 0.25 * np.arange(16), {"units": "degrees_east"}),
        },
    )


def save(dataset, folder, name="ocean.nc", **keywords):
    dataset.drop_encoding().to_netcdf(folder / name, **keywords)
    return str(folder / name)


def save_each_map(dataset, folder, name="map_{:03}.nc", **keywords):
    for k in range(dataset.sizes["time"]):
        save(dataset.isel(time=[k]), folder, name.format(k), **keywords)
    return str(folder / name.replace("{:03}", "*"))


def with_longitude(ocean, values):
    return ocean.assign_coords(longitude=("longitude", np.asarray(values), ocean.longitude.attrs))


def renamed(ocean, u, v, units="m/s", factor=1.0, standard_name=None):
    """Other names and units, with none of the old attributes."""
    ocean = ocean.rename(ugos=u, vgos=v)
    for name, direction in ((u, "eastward"), (v, "northward")):
        ocean[name] = ocean[name].astype(float) * factor
        ocean[name].attrs = {"units": units}
        if standard_name:
            ocean[name].attrs["standard_name"] = standard_name.format(direction)
    return ocean


def with_time(ocean, name, units, **attrs):
    step, origin = units.split(" since ")
    values = (ocean.time.values - np.datetime64(origin)) / pd.Timedelta(1, step).to_numpy()
    return ocean.assign_coords(time=("time", values, {"units": units, **attrs})).rename(time=name)


def with_depth(ocean, depths, **attrs):
    """The flow is at the level nearest the surface, and others have a different one."""
    top = np.argmin(np.abs(depths))
    with xr.set_options(keep_attrs=True):
        levels = [ocean * (1 if k == top else -0.5) for k in range(len(depths))]
    deep = xr.concat(levels, "depth").transpose("time", "depth", ...)
    return deep.assign_coords(depth=("depth", depths, {"units": "m", **attrs}))


def on_globe(ocean, west=0.0):
    """On a whole circle of longitude from `west`, with land everywhere else."""
    step = float(ocean.longitude[1] - ocean.longitude[0])
    moved = with_longitude(ocean, (ocean.longitude - west) % 360 + west).sortby("longitude")
    return moved.reindex(longitude=west + step * np.arange(round(360 / step)))


def shifted(ocean, degrees):
    """Moved east, with longitudes from −180 to 180."""
    return with_longitude(ocean, (ocean.longitude + degrees + 180) % 360 - 180)


def mirrored(ocean):
    """Reflected in the equator, which keeps each eddy's polarity."""
    north = ocean.assign_coords(latitude=("latitude", -ocean.latitude.values, ocean.latitude.attrs))
    north["vgos"] = north.vgos.copy(data=-north.vgos.values)
    return north.sortby("latitude")


def layout(writer):
    LAYOUTS[writer.__name__] = writer
    return writer


@layout
def longitude_with_a_jump(ocean, folder):
    return save(with_longitude(ocean, ocean.longitude % 360), folder)


@layout
def longitude_sorted_across_the_seam(ocean, folder):
    return save(with_longitude(ocean, ocean.longitude % 360).sortby("longitude"), folder)


@layout
def global_with_a_repeated_seam(ocean, folder):
    globe = on_globe(ocean)
    seam = with_longitude(globe.isel(longitude=[0]), [360.0])
    return save(xr.concat([globe, seam], "longitude"), folder)


@layout
def every_axis_descending(ocean, folder):
    return save(ocean.isel({dim: slice(None, None, -1) for dim in ocean.dims}), folder)


@layout
def transposed_in_capitals(ocean, folder):
    ocean = renamed(ocean, "U", "V").transpose("longitude", "time", "latitude")
    ocean.longitude.attrs = ocean.latitude.attrs = {}
    return save(ocean.rename(longitude="LON", latitude="Latitude", time="Time"), folder)


@layout
def standard_names_only(ocean, folder):
    ocean = renamed(ocean, "a", "b", standard_name="{}_sea_water_velocity")
    return save(ocean.rename(longitude="i", latitude="j", time="k"), folder)


@layout
def radians_and_cdo_dates(ocean, folder):
    days = ocean.indexes["time"].strftime("%Y%m%d").astype(float)
    axes = {"time": ("time", days, {"units": "day as %Y%m%d.%f"})}
    for name in ("longitude", "latitude"):
        axes[name] = name, np.radians(ocean[name].values), {"units": "radians"}
    return save(ocean.assign_coords(axes), folder)


@layout
def knots(ocean, folder):
    return save(renamed(ocean, "u", "v", "knots", 3600 / 1852), folder)


@layout
def degrees_per_day(ocean, folder):
    ocean = renamed(ocean, "u", "v", "degree/day", 86400 / METRES_PER_DEGREE)
    ocean["u"].values /= np.cos(np.radians(ocean.latitude.values))[:, None]
    return save(ocean, folder)


@layout
def classic_netcdf(ocean, folder):
    ocean = with_time(ocean, "time", "seconds since 1970-01-01")
    return save(ocean, folder, format="NETCDF3_CLASSIC", unlimited_dims=["time"])


@layout
def zarr_2(ocean, folder):
    encoding = {name: {"_FillValue": -999.0} for name in ocean}
    ocean.drop_encoding().to_zarr(folder / "ocean.zarr", zarr_format=2, encoding=encoding)
    return str(folder / "ocean.zarr")


@layout
def zarr_3(ocean, folder):
    encoding = {name: {"_FillValue": -999.0, "chunks": (3, 5, 7)} for name in ocean}
    store = folder / "ocean.zarr"
    ocean.isel(latitude=slice(None, None, -1)).drop_encoding().to_zarr(
        store, zarr_format=3, consolidated=False, encoding=encoding
    )
    return str(store)


@layout
def files_out_of_order_with_a_repeat(ocean, folder):
    order = [*np.random.default_rng(1).permutation(ocean.sizes["time"]), 2]
    return save_each_map(ocean.isel(time=order), folder)


@layout
def axes_that_differ_by_rounding(ocean, folder):
    for k in range(ocean.sizes["time"]):
        one = with_longitude(ocean.isel(time=[k]), ocean.longitude + 3e-5 * (k % 3))
        save(one, folder, f"map_{k:03}.nc")
    return str(folder / "map_*.nc")


@layout
def u_and_v_in_separate_files(ocean, folder):
    for name in ocean:
        save_each_map(ocean[[name]], folder, name + "_{:03}.nc")
    return str(folder / "*.nc")


@layout
def duacs(ocean, folder):
    """Packed, with height and anomalies beside the absolute velocity, and no standard names."""
    ocean = with_time(renamed(ocean, "ugos", "vgos"), "time", "days since 1950-01-01")
    ocean = ocean.assign(ugosa=ocean.vgos, vgosa=ocean.ugos, adt=ocean.ugos.assign_attrs(units="m"))
    packed = {"dtype": "i4", "scale_factor": 1e-8, "add_offset": 0.5, "_FillValue": -2147483647}
    encoding = dict.fromkeys(ocean, packed) | {axis: {"dtype": "f4"} for axis in ocean.dims}
    return save_each_map(ocean, folder, "dt_global_allsat_phy_l4_{:03}.nc", encoding=encoding)


@layout
def old_aviso(ocean, folder):
    ocean = renamed(ocean, "Grid_0001", "Grid_0002", "cm/s", 100)
    ocean = ocean.rename(longitude="NbLongitudes", latitude="NbLatitudes")
    for k, date in enumerate(ocean.indexes["time"]):
        one = ocean.isel(time=k, drop=True).transpose("NbLongitudes", "NbLatitudes").copy(deep=True)
        for name in one:
            one[name].attrs["date"] = f"{date:%Y-%m-%d %H:%M:%S}.000000 UTC"
        save(one, folder, f"uv_{k}.nc", encoding={n: {"_FillValue": 1.84467e19} for n in one})
    return str(folder / "uv_*.nc")


@layout
def glorys(ocean, folder):
    ocean = renamed(ocean, "uo", "vo", "m s-1", standard_name="{}_sea_water_velocity")
    ocean = with_depth(ocean, [0.494, 1.541, 2.646], positive="down")
    return save(with_time(ocean, "time", "hours since 1950-01-01"), folder)


@layout
def oscar(ocean, folder):
    ocean = renamed(ocean, "u", "v", "m s-1")
    ocean = with_time(ocean.assign(ug=ocean.v, vg=ocean.u), "time", "days since 1990-01-01")
    ocean.time.attrs["calendar"] = "julian"
    ocean = ocean.assign_coords(lon=ocean.longitude, lat=ocean.latitude)
    ocean = ocean.drop_vars(["longitude", "latitude"]).transpose("time", "longitude", "latitude")
    return save_each_map(ocean, folder, "oscar_currents_{:03}.nc")


@layout
def old_oscar(ocean, folder):
    globe = on_globe(renamed(ocean, "u", "v", "meter/sec"), west=20.0)
    again = globe.sel(longitude=slice(20, 60))
    globe = xr.concat([globe, with_longitude(again, again.longitude + 360)], "longitude")
    return save(with_depth(globe.sortby("latitude", ascending=False), [15.0]), folder)


@layout
def hycom(ocean, folder):
    ocean = with_depth(renamed(ocean, "water_u", "water_v"), [0.0, 2.0])
    ocean["tau"] = "time", np.zeros(ocean.sizes["time"]), {"units": "hours since analysis"}
    ocean = with_time(ocean, "time", "hours since 2000-01-01")
    return save_each_map(ocean.rename(longitude="lon", latitude="lat"), folder)


@layout
def globcurrent(ocean, folder):
    u, v = (f"{direction}_eulerian_current_velocity" for direction in ("eastward", "northward"))
    ocean = renamed(ocean, u, v, standard_name="{}_sea_water_velocity")
    twins = {f"{name}_error": ocean[name].copy(data=ocean[name].values / 9) for name in (u, v)}
    return save(xr.Dataset(twins | dict(ocean)), folder)


@layout
def model_with_straight_2d_coordinates(ocean, folder):
    ocean = renamed(ocean, "UVEL", "VVEL", "centimeter/s", 100)
    ocean = with_depth(ocean, [-30.0, -15.0, -5.0], positive="up")
    lat, lon = xr.broadcast(ocean.latitude, ocean.longitude)
    ocean = ocean.assign_coords(ULONG=lon, ULAT=lat).drop_vars(["longitude", "latitude"])
    return save(ocean.rename(longitude="nlon", latitude="nlat"), folder)
