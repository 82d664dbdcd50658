"""Real files of NEMO, ROMS and MET Norway, and whole runs on curvilinear grids."""

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import map_coordinates
from velocity import charts, models
from velocity.reading import errors, inspect, opened

from lagvortex.api.census import prepare

pytestmark = pytest.mark.filterwarnings("ignore:.*count as land")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("nemo_northsea", ["C grid, 151 × 201 points, 13.4 to 20 km apart, turned by up to 43°"]),
        ("nemo_small", ["vozocrtx, vomecrty", "C grid, 50 × 50 points", "Land       0%"]),
        ("Arctic20_1to5Feb_2016.nc", ["polar stereographic A grid", "Land       8%"]),
        ("Nordic_subset.nc", ["4.11 to 4.13 km", "from lon_rho and lat_rho", "Land       28%"]),
        ("ROMS3D_00.nc", ["turned by up to 37°", "25 maps, every 1 h", "land from mask_rho"]),
    ],
)
def test_inspect(name, facts, data, capsys):
    status, text = inspect(capsys, data / "producers" / name)
    assert status == 0
    assert [fact for fact in facts if fact not in text] == []


def at_nodes(cube, lon, lat, maps):
    """SciPy's quintic spline through a map on these points, at the cube's nodes."""
    places = np.c_[lon.ravel() / 2, lat.ravel()]
    invert = LinearNDInterpolator(places, np.indices(lon.shape).reshape(2, -1).T, -1)
    indices = np.moveaxis(invert(*np.meshgrid(cube.x / 2, cube.y)), 2, 0)
    return map_coordinates(np.nan_to_num(maps), indices, order=5)


@pytest.mark.slow
def test_nemo_at_depth_agrees_with_scipy(data):
    folder = data / "producers/nemo_northsea"
    cube = opened(folder / "ORCA*04d05?.nc", depth=460)
    mesh = xr.load_dataset(folder / "coordinates.nc", decode_times=False).squeeze()
    points = {k: (mesh[f"glam{k}"].values, mesh[f"gphi{k}"].values) for k in "tuv"}
    u, v = (
        at_nodes(cube, *points[k], xr.load_dataset(path)[f"{k}o"][0, 5].values)
        for k, path in zip("uv", sorted(folder.glob("ORCA*04d05?.nc")), strict=True)
    )
    along = charts.level(np.gradient(charts.vectors(*points["t"]), axis=2), *points["t"])
    angle = at_nodes(cube, *points["t"], np.angle(along))
    assert cube.depth == pytest.approx(457.6, abs=0.1)
    error = errors(cube.with_land(), lambda *_: (u + 1j * v) * np.exp(1j * angle))
    assert np.isfinite(error).sum() > 10_000
    assert np.nanmedian(error) < 0.01 * np.median(np.hypot(u, v)[np.isfinite(error)])


@pytest.mark.parametrize("dropped", [[], ["longitude", "latitude"]])
def test_met_norway_s_stereographic_grid_turns_with_longitude(dropped, data):
    with xr.open_dataset(data / "producers/Arctic20_1to5Feb_2016.nc") as file:
        along_x = file.isel(time=[0], depth=[0]).drop_vars(dropped).load()
    along_x.u.values[:], along_x.v.values[:] = 1, 0
    cube = opened(along_x)
    error = errors(cube, lambda lon, lat: np.exp(1j * np.radians(58 - lon)))
    assert np.isfinite(error).mean() > 0.3
    assert np.nanmax(error) < 2e-4


def test_a_store_notices_another_grid_file(tmp_path):
    shape = 30, 30
    sea = models.Model(shape, charts.bent(shape))
    history, grid = models.roms_files(sea)
    island = grid.copy(deep=True)
    island["mask_rho"][12, 12] = 0
    moved = models.roms_files(models.Model(shape, charts.bent(shape, lon=5.01)))[1]

    def identity(name, file):
        file.to_netcdf(tmp_path / name)
        return prepare(history, grid=tmp_path / name, output=tmp_path / "a.zarr", days=1).identity

    stored = identity("grid.nc", grid)
    assert list(identity("copy.nc", grid).differences(stored)) == []
    for name, file in (("island.nc", island), ("moved.nc", moved)):
        assert "the velocities differ" in " ".join(identity(name, file).differences(stored))
