"""Each method's field, in memory and lazy."""

import dask
import numpy as np
import pytest
import xarray as xr
from flows import ocean_eddy, planar
from hypothesis import given, settings
from hypothesis import strategies as st
from results.made_up import refuse
from scipy.integrate import quad_vec
from scipy.linalg import expm

import lagvortex

AXIS = np.linspace(-6, 6, 13)


def field_of(method, *arguments, **options):
    function = lagvortex.lavd_field if method == "lavd" else lagvortex.strain_field
    return function(*arguments, method=method, **options)


def tensors(field):
    return np.array([[field.c11, field.c12], [field.c12, field.c22]]).transpose(2, 3, 0, 1)


@pytest.mark.parametrize("method", ["geodesic", "diffusion", "oecs", "lavd"])
def test_a_lazy_field_computes_nothing_and_is_written_as_it_is_in_memory(method, tmp_path):
    eddy = ocean_eddy(10, 30, days=5)
    coast, case = eddy.where(eddy.longitude < 11), {"days": 5, "resolution": 0.1}
    with dask.config.set(scheduler=refuse):
        lazy = field_of(method, coast, lazy=True, tile=16, **case)
    assert all(variable.chunks[0][0] == 16 for variable in lazy.values())
    lazy.to_zarr(tmp_path / "field.zarr", zarr_format=2)
    whole = field_of(method, coast, **case)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "field.zarr"), whole)
    values = whole[next(iter(whole))]
    assert whole.attrs["method"] == method
    assert values.sel(lon=slice(11.2, None)).isnull().all()
    assert whole.land.sel(lon=slice(11.2, None)).all()
    assert values.sel(lon=slice(9, 10), lat=slice(29.5, 30.5)).notnull().all()


def test_a_field_too_large_for_memory_is_refused_unless_it_is_lazy():
    case = {"resolution": 2e-5, "tile": 10_000}
    with pytest.raises(lagvortex.LagvortexError, match="lazy=True"):
        lagvortex.strain_field("double-gyre", **case)
    assert lagvortex.strain_field("double-gyre", lazy=True, **case).ftle.size == 50_001**2


def test_each_field_has_one_function():
    with pytest.raises(lagvortex.LagvortexError, match="lavd_field"):
        lagvortex.strain_field("double-gyre", preset="gled")
    with pytest.raises(lagvortex.LagvortexError, match="strain_field"):
        lagvortex.lavd_field("double-gyre", method="oecs")


@settings(max_examples=8)
@given(
    st.lists(st.floats(-0.5, 0.5), min_size=4, max_size=4),
    st.floats(1, 4),
    st.floats(-0.9, 0.9),
    st.sampled_from([2, -2]),
)
def test_the_tensors_of_a_linear_flow(entries, along, skew, days):
    gradient = np.reshape(entries, (2, 2)) + np.array([[0, -0.6], [0.6, 0]])
    source = planar(lambda t, x, y: np.tensordot(gradient, [x, y], 1), np.arange(3.0), AXIS, AXIS)
    case = {"region": (-0.5, 0.5, -0.5, 0.5), "resolution": 0.5, "days": days, "time_step": 0.05}
    diffusivity = np.array([[along, skew], [skew, 1]])
    metric = np.linalg.inv(diffusivity) * np.sqrt(np.linalg.det(diffusivity))
    mean = quad_vec(lambda t: expm(gradient * t).T @ metric @ expm(gradient * t), 0, days)[0] / days
    found = field_of("diffusion", source, diffusivity=diffusivity, **case)
    assert abs(tensors(found) - mean).max() < 1e-4 * mean.max()
    assert abs(tensors(field_of("oecs", source, **case)) - (gradient + gradient.T) / 2).max() < 1e-5


def test_a_globe_that_turns_about_any_axis_has_no_strain():
    lat, lon = np.arange(-80, 81.0, 2), np.arange(0, 360.0, 2)
    north, east = np.radians(lat[:, None]), np.radians(lon)
    u, v = np.sin(north) * np.cos(east) + 0.5 * np.cos(north), -np.sin(east) + 0 * north
    dims, units = ("time", "lat", "lon"), {"units": "m/s"}
    source = xr.Dataset(
        {"uo": (dims, [u] * 3, units), "vo": (dims, [v] * 3, units)},
        {"time": np.datetime64("2020-01-01", "ns") + np.arange(0, 15, 7).astype("m8[D]")},
    ).assign_coords(lat=lat, lon=lon)
    case, turning = {"region": (20, 80, 20, 70), "resolution": 5, "days": 14}, 86.4 / 6371
    assert abs(tensors(field_of("oecs", source, **case))).max() < 1e-4 * turning
    assert abs(tensors(field_of("diffusion", source, **case)) - np.eye(2)).max() < 1e-4
