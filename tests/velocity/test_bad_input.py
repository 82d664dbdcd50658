"""Bad input gets one message with its cause, and doubtful input a warning."""

import os
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from velocity.layouts import renamed, save, save_each_map, small_ocean, with_longitude
from velocity.reading import assert_same_flow, opened, values, whole

from lagvortex import LagvortexError, LagvortexWarning

pytestmark = pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")


def window(cube, start, end, margin=4):
    return cube.window(cube.clock.parse(start), cube.clock.parse(end), margin)


def dates(cube):
    return [cube.clock.label(time) for time in cube.time[[0, -1]]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"u": "ugoss", "v": "vgos"}, "no variable 'ugoss'.*Did you mean 'ugos'"),
        ({"u": "ugos"}, "Give both"),
        ({"u": "ugos", "v": "vgos", "height": "adt"}, "or height"),
        ({"height": "ugos"}, "not a length"),
        ({"units": "kg"}, "not known as a speed"),
        ({"units": "s/m"}, "not known as a speed"),
        ({"calendar": "noleap"}, "decoded already"),
        ({"equator_band": 3}, "applies to geostrophy"),
        ({"depth": 10}, "no depth axis"),
        ({"depth": "deep"}, "must be a number"),
        ({"periodic": "x"}, "leave a gap"),
        ({"periodic": "z"}, "must be 'x' or 'y'"),
        ({"params": "a=1"}, "no parameters"),
        ({"params": "a"}, "NAME=VALUE"),
        ({"select": "member=0"}, "select from"),
        ({"axes": "x=longitud"}, "Did you mean 'longitude'"),
    ],
)
def test_bad_options(options, message, ocean):
    with pytest.raises(LagvortexError, match=message):
        opened(ocean, **options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda o: o.drop_vars("vgos"), "Its maps are: ugos"),
        (lambda o: renamed(o, "u", "v", ""), "has no units"),
        (lambda o: renamed(o, "u", "v", "m/s", 100), "likely in cm/s"),
        (lambda o: o.fillna(-9999), "fill_value=-9999"),
        (lambda o: o.fillna(np.inf), "impossible"),
        (lambda o: o.isel(latitude=[0, 1, 2]), "has 3 points"),
        (lambda o: o.isel(time=0, drop=True), "has no time"),
        (lambda o: o.isel(time=[]), "no time with a map"),
        (lambda o: o.assign_coords(time=np.arange(8)), "time_units"),
        (lambda o: o.assign_coords(latitude=o.latitude * 4), "latitudes reach"),
        (lambda o: o.assign_coords(time=o.time[[0, 1, 1, 2, 3, 4, 5, 6]]), "two different maps"),
        (lambda o: o.where(o.time > o.time[1]), "2006-11-29 to 2006-11-30 hold no data"),
        (lambda o: with_longitude(o, 1000 * np.arange(16)), "longitudes reach"),
        (lambda o: o.drop_isel(longitude=range(4, 12)), "hole from -1.25 to 1"),
        (lambda o: o.where(False), "hold no data"),
        (lambda o: o.ugos.values, "is a ndarray"),
    ],
)
def test_bad_data(spoil, message, ocean):
    with pytest.raises(LagvortexError, match=message):
        whole(opened(spoil(ocean)))


def test_one_map_holds_no_window_of_any_length(ocean):
    cube = opened(ocean.isel(time=[0]))
    with pytest.raises(LagvortexError, match="only 2006-11-29, with one map"):
        cube.window(cube.time[0], cube.time[0] + 0.01, 0)


def test_height_in_the_wrong_unit(ocean):
    height = (30 * ocean.ugos).assign_attrs(units="m").to_dataset(name="adt")
    with pytest.raises(LagvortexError, match="likely in cm:"):
        whole(opened(height))


def test_a_suspiciously_calm_ocean_is_refused_until_its_units_are_given(ocean):
    calm = renamed(ocean, "ugos", "vgos", factor=0.01)
    with pytest.raises(LagvortexError, match="top speed is only"):
        whole(opened(calm))
    assert_same_flow(whole(opened(calm, units="m/s")), calm)


def test_a_bad_value_in_any_map_is_refused_when_read():
    ocean = small_ocean(50)
    ocean.vgos[1, 2, 3] = 1e20
    cube = whole(opened(ocean))
    with pytest.raises(LagvortexError, match=r"fill_value=1e\+20"):
        values(cube)


@pytest.mark.parametrize(
    ("name", "message"),
    [("no.nc", "There is no file"), ("*.nc", "No file matches"), ("", "quoted glob")],
)
def test_missing_paths(name, message, tmp_path):
    with pytest.raises(LagvortexError, match=message):
        opened(tmp_path / name)


def test_a_mistyped_list_of_paths():
    with pytest.raises(LagvortexError, match="No file matches"):
        opened('["a.nc", b.nc"]')


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_truncated_files(form, unlimited, ocean, tmp_path):
    path = save(ocean, tmp_path, format=form, unlimited_dims=unlimited)
    cube = opened(path)
    for size in (os.path.getsize(path) - 4, 2000, 40, 0):
        os.truncate(path, size)
        with pytest.raises(LagvortexError, match="truncated"):
            opened(path)
        with pytest.raises(LagvortexError, match="truncated"):
            values(cube)


def test_records_that_were_never_written_are_empty(ocean, tmp_path):
    path = save(ocean, tmp_path, unlimited_dims=["time"], encoding={"ugos": {"_FillValue": None}})
    with netCDF4.Dataset(path, "a") as file:
        file["time"][8], file["vgos"][8] = 8, 0.1
    with pytest.raises(LagvortexError, match="2006-12-07 hold no data"):
        whole(opened(path))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda o: with_longitude(o, o.longitude + 0.125), "its grid"),
        (lambda o: renamed(o, "ugos", "vgos", "cm/s"), "its units"),
    ],
)
def test_files_of_different_products(spoil, message, ocean, tmp_path):
    pattern = save_each_map(ocean, tmp_path)
    save(spoil(ocean.isel(time=[3])), tmp_path, "map_003.nc")
    with pytest.raises(LagvortexError, match=f"{message}.*map_003"):
        opened(pattern)


@pytest.mark.parametrize("start", ["2006-11-28", "2006-12-07"])
def test_a_window_outside_the_data_gets_the_coverage(start, ocean):
    with pytest.raises(LagvortexError, match=r"cover 2006-11-29 to 2006-12-06 \(7 days\)"):
        window(opened(ocean), start, "2006-12-01")


@pytest.mark.parametrize("text", ["2006-02-30", "06/12/2006", "soon", 5, "2006-11-29T25"])
def test_bad_dates(text, ocean):
    with pytest.raises(LagvortexError, match="date"):
        opened(ocean).clock.parse(text)


def test_a_window_has_its_margin_in_either_direction(ocean):
    cube = opened(ocean)
    forward = window(cube, "2006-12-01T06:00", "2006-12-03", 1)
    assert dates(forward) == ["2006-11-30", "2006-12-04"]
    assert window(cube, "2006-12-03", "2006-12-01T06:00", 1).token == forward.token
    assert window(cube, "2006-12-02", "2006-12-04", 1).token != forward.token
    assert_same_flow(forward, ocean.isel(time=slice(1, 6)))


@pytest.mark.parametrize("how", ["missing", "empty"])
def test_a_short_gap_is_bridged_with_a_warning(how, ocean):
    kept = ocean.drop_isel(time=3)
    cube = opened(kept if how == "missing" else kept.reindex(time=ocean.time))
    with pytest.warns(LagvortexWarning, match="between 2006-12-01 and 2006-12-03"):
        assert_same_flow(whole(cube), kept)


def test_a_long_gap_is_refused_and_stops_the_margin():
    holed = small_ocean(30).drop_isel(time=range(10, 20))
    with pytest.raises(LagvortexError, match=r"between 2006-12-08 and 2006-12-19.*max_gap=11"):
        whole(opened(holed))
    assert dates(window(opened(holed), "2006-12-05", "2006-12-08")) == ["2006-12-01", "2006-12-08"]
    assert dates(window(opened(holed), "2006-12-19", "2006-12-20")) == ["2006-12-19", "2006-12-24"]
    with pytest.warns(LagvortexWarning, match="bridges"):
        whole(opened(holed, max_gap=11))


def zarr_store(folder, **encoding):
    ocean, store = small_ocean(60), folder / "ocean.zarr"
    encodings = {name: {"chunks": (10, 6, 8), **encoding} for name in ocean}
    ocean.to_zarr(store, zarr_format=3, consolidated=False, encoding=encodings)
    return store


PACKED = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -32767}


@pytest.mark.parametrize("encoding", [{}, PACKED | {"fill_value": 0}])
def test_zarr_with_a_month_of_chunks_missing(encoding, tmp_path):
    store = zarr_store(tmp_path, **encoding)
    for chunk in "123":
        shutil.rmtree(store / "vgos/c" / chunk)
    cube = opened(store)
    with pytest.raises(LagvortexError, match="2006-12-09 to 2007-01-07 hold no data"):
        whole(cube)
    assert dates(window(cube, "2007-01-09", "2007-01-12")) == ["2007-01-08", "2007-01-16"]


def test_packed_chunks_that_are_missing_behind_a_dataset(tmp_path):
    store = zarr_store(tmp_path, **PACKED, add_offset=0.25, fill_value=0)
    shutil.rmtree(store / "ugos/c/2")
    with pytest.raises(LagvortexError, match="2006-12-19 to 2006-12-28 hold no data"):
        whole(opened(xr.open_zarr(store, consolidated=False)))


def test_zarr_with_one_chunk_missing(tmp_path):
    floats, packed = (
        zarr_store(tmp_path / "a", fill_value=np.nan),
        zarr_store(tmp_path / "b", **PACKED, fill_value=0),
    )
    for store in (floats, packed):
        (store / "ugos/c/2/0/0").unlink()
    with pytest.warns(LagvortexWarning) as seen:
        whole(opened(floats))
    assert "lacks some chunks" in str(seen[0].message)
    with pytest.raises(LagvortexError, match="chunks are missing"):
        whole(opened(packed))


def test_zarr_with_a_damaged_chunk(tmp_path):
    store = zarr_store(tmp_path)
    os.truncate(store / "ugos/c/4/0/0", 20)
    with pytest.raises(LagvortexError, match="damaged"):
        values(opened(store))
