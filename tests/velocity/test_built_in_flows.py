"""The double gyre and the synthetic ocean."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator, make_interp_spline
from scipy.spatial.distance import pdist
from velocity.reading import opened, values, whole

from lagvortex import LagvortexError, synthetic_ocean
from lagvortex.geometry import SPHERE


@pytest.mark.parametrize(
    ("name", "params", "a", "epsilon"),
    [("double-gyre", None, 0.2, 0.2), ("double-gyre-lcstool", "epsilon=0.25", 0.1, 0.25)],
)
def test_a_spline_through_the_gyre_is_the_formula(name, params, a, epsilon):
    cube = opened(name, params=params).window(2.4, 2.6, 8)
    t, y, x = 2.525, np.linspace(0, 1, 23), np.linspace(0, 2, 47)
    found = values(cube)
    for axis, nodes, points in ((1, cube.time, [t]), (2, cube.y, y), (3, cube.x, x)):
        found = make_interp_spline(nodes, found, axis=axis)(points)

    def stream(x, y):
        sway = epsilon * np.sin(np.pi / 5 * t)
        return a * np.sin(np.pi * (sway * x**2 + (1 - 2 * sway) * x)) * np.sin(np.pi * y)

    y, tiny = y[:, None], 1e-20  # derivatives by a complex step
    exact = [-stream(x, y + 1j * tiny).imag / tiny, stream(x + 1j * tiny, y).imag / tiny]
    assert np.abs(found[:, 0] - exact).max() < 1e-7


def rotating_gyre(t, x, y):
    s, x, y = t**2 * (3 - 2 * t), np.pi * x, np.pi * y
    return (1 - s) * np.sin(2 * x) * np.sin(y) + s * np.sin(x) * np.sin(2 * y)


def bickley_jet(t, x, y):
    speed, width = 62.66 * 86.4, 1770  # km a day, and km
    c2, c3 = 0.205 * speed, 0.461 * speed
    waves = zip(
        (1, 2, 3), (0.0075, 0.15, 0.3), (c3 + (5**0.5 - 1) * (c2 - c3), c2, c3), strict=True
    )
    total = sum(size * np.cos(2 * n / 6371 * (x - c * t)) for n, size, c in waves)
    return speed * width * (total / np.cosh(y / width) ** 2 - np.tanh(y / width))


@pytest.mark.parametrize(
    ("name", "stream", "t", "period"),
    [
        ("rotating-double-gyre", rotating_gyre, 0.33, None),
        ("bickley-jet", bickley_jet, 7.77, 20015),
    ],
)
def test_a_spline_through_a_flow_follows_its_stream_function(name, stream, t, period):
    cube = opened(name).window(t, t + 0.01, 8)
    assert (cube.x_period and round(cube.x_period)) == period
    y, x = (np.linspace(axis[10], axis[-10], 23) for axis in (cube.y, cube.x))
    found = values(cube)
    for axis, nodes, points in ((1, cube.time, [t]), (2, cube.y, y), (3, cube.x, x)):
        found = make_interp_spline(nodes, found, axis=axis)(points)
    y, tiny = y[:, None], 1e-20
    exact = np.array([-stream(t, x, y + 1j * tiny).imag, stream(t, x + 1j * tiny, y).imag]) / tiny
    assert np.abs(found[:, 0] - exact).max() < 1e-5 * np.abs(exact).max()


@pytest.mark.parametrize("region", [(0, 14, -38, -28), (172, -172, 25, 36)])
def test_planted_eddies_are_where_the_truth_says(region, tmp_path):
    store = synthetic_ocean(tmp_path / "o.zarr", region=region, days=40, eddies=8, step=0.125)
    cube, truth = whole(opened(store)), xr.load_dataset(store)
    assert "synthetic" in cube.attrs["velocity"]
    assert np.all(truth.eddy_lon[-1] < truth.eddy_lon[0] - 1)
    assert set(truth.eddy_polarity.values) == {-1, 1}
    angle = np.linspace(0, 2 * np.pi, 32, endpoint=False)[:, None]
    for day in (0, 40):
        maps = np.moveaxis(values(cube)[:, day], 0, -1)
        lon, lat = truth.eddy_lon.values[day], truth.eddy_lat.values[day]
        swirl = []
        for radius in np.outer([0.6, 1, 1.5], truth.eddy_radius / SPHERE.unit):
            ring = lat + radius * np.sin(angle), lon + radius * np.cos(angle) / SPHERE.x_scale(lat)
            u, v = np.moveaxis(RegularGridInterpolator((cube.y, cube.x), maps)(ring), -1, 0)
            assert np.abs(u * np.cos(angle) + v * np.sin(angle)).max() < 0.2
            anticlockwise = (v * np.cos(angle) - u * np.sin(angle)).mean(axis=0)
            swirl.append(anticlockwise * np.sign(lat) * truth.eddy_polarity.values)
        assert np.all(np.argmax(swirl, axis=0) == 1)
        assert np.min(swirl) > 0.15


def test_the_synthetic_flow_has_no_divergence(tmp_path):
    store = synthetic_ocean(
        tmp_path / "o.zarr", region=(0, 12, 50, 57), days=1, eddies=2, step=0.02
    )
    cube = opened(store)
    (u, v), cos = values(cube)[:, 1], SPHERE.x_scale(cube.y)[:, None]
    du, dv = np.gradient(u, cube.x, axis=1), np.gradient(v * cos, cube.y, axis=0)
    assert np.nanmax(np.abs(du + dv)[1:-1, 1:-1]) < 0.005 * np.nanmax(np.abs(du))


@pytest.mark.slow
def test_the_globe_is_periodic_with_thousands_of_separate_eddies(tmp_path):
    store = synthetic_ocean(tmp_path / "o.zarr", region=(-180, 180, -90, 90), days=1, step=1)
    truth = xr.load_dataset(store)
    assert opened(store).x_period == 360
    assert 2700 < truth.sizes["eddy"] < 3300
    assert 7.9 < np.abs(truth.eddy_lat).min() < np.abs(truth.eddy_lat).max() < 65.1
    apart = SPHERE.unit * pdist(SPHERE.embed(truth.eddy_lon[-1], truth.eddy_lat[-1]))
    first, second = truth.eddy_radius.values[np.array(np.triu_indices(truth.sizes["eddy"], 1))]
    assert np.min(apart / (first + second)) > 1.6


@pytest.mark.filterwarnings("ignore:Shell command")  # threads undo each other's filters
def test_the_cached_ocean_is_seeded_and_written_once_by_racing_users(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        racing = list(pool.map(lambda _: opened("synthetic-ocean", params="days=2"), range(3)))
    assert len({cube.token for cube in racing}) == 1
    assert len(list((tmp_path / "cache").iterdir())) == 1
    for seed, same in ((0, True), (1, False)):
        store = synthetic_ocean(tmp_path / f"{seed}.zarr", days=2, eddies=9, step=0.125, seed=seed)
        assert np.array_equal(values(opened(store)), values(racing[0]), equal_nan=True) == same


@pytest.mark.parametrize(
    "params", ["region=170,-178,20,29,days=1", {"region": (170, -178, 20, 29), "days": 1}]
)
def test_the_entry_takes_a_region(params):
    assert opened("synthetic-ocean", params=params).x[[0, -1]].round().tolist() == [170, 182]


def test_an_impossible_ocean_leaves_nothing_and_nothing_is_overwritten(tmp_path):
    with pytest.raises(LagvortexError, match="do not fit"):
        synthetic_ocean(tmp_path / "o.zarr", eddies=200)
    assert not list(tmp_path.iterdir())
    with pytest.raises(LagvortexError, match="exists"):
        synthetic_ocean(tmp_path, overwrite=True)
