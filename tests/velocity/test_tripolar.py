"""Global grids: the seam, the fold, and values that do not depend on the box."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from velocity import charts, models
from velocity.charts import POLE_LAT, POLE_LON
from velocity.reading import cuts, errors, opened, values, whole

pytestmark = pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")

PERIOD, ROWS = 120, 44


def from_poles(lon, lat):
    return np.minimum(*(charts.distance_km(lon, lat, POLE_LON + k, POLE_LAT) for k in (0, 180)))


def globe(halo, below_top, pole_column):
    chart = charts.tripolar(PERIOD, ROWS - 1 - below_top, pole_column)
    flow, shape = charts.waves(9000), (ROWS, PERIOD + halo)
    return models.Model(shape, chart, flow, is_land=lambda *place: from_poles(*place) < 300)


def with_empty_halos(sea, folder):
    files = models.nemo_files(sea)[:2]
    for file in files:
        for each in file.variables.values():
            if each.ndim > 1:
                each[..., -1, :] = each[..., 0] = each[..., -1] = 0
    return models.save_nemo(folder, *files)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("writer", "halo", "below_top", "pole_column"),
    [
        (models.nemo_with_a_mesh, 2, 1, 1),  # ORCA025 folds along centres
        (models.nemo, 2, 1.5, 0.5),  # ORCA1 along corners
        (models.nemo, 0, 0, 0),  # NEMO 4.2 writes no halo
        (with_empty_halos, 2, 1, 1),
        (models.mom6_symmetric, 0, -0.5, -0.5),
        (models.mom6_with_only_centres, 0, -0.5, -0.5),
        (models.pop, 0, -0.5, -0.5),
        (models.roms_east_and_north, 1, -0.5, 29.5),
    ],
)
def test_the_flow_is_whole_across_seam_and_fold(writer, halo, below_top, pole_column, tmp_path):
    sea = globe(halo, below_top, pole_column)
    source, options = writer(sea, tmp_path)
    cube = whole(opened(source, **options))
    lon, lat = np.meshgrid(cube.x, cube.y)
    assert "seam and fold" in cube.native_grid
    assert (cube.x_period, cube.y[-1] > 87) == (360, True)
    searched = (from_poles(lon, lat) > 900) & (lat > 10) & (lat < 85)
    assert errors(cube, sea.flow)[searched].max() < 1e-3


def test_a_grid_that_ends_short_of_the_fold_has_only_its_seam(tmp_path):
    sea = globe(2, -6, 1)
    cube = opened(models.nemo(sea, tmp_path)[0])
    error = errors(cube, sea.flow)
    assert cube.native_grid.count("seam") == 1 - cube.native_grid.count("fold") == 1
    assert error[(cube.y > 0) & (cube.y < 50)].max() < 1e-3
    assert np.nanmax(error) < 0.01


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    """With gaps at random in the last map, so that the maps' weights differ."""
    u, v, mesh = models.nemo_files(globe(2, 1, 1))
    u.uo.values[-1, 0][np.random.default_rng(3).random(u.nav_lon.shape) < 0.03] = np.nan
    source, options = models.save_nemo(tmp_path_factory.mktemp("globe"), u, v, mesh)
    cube = opened(source, oversample=2, **options).with_land()
    return cube, values(cube)


@given(data=st.data())
def test_values_do_not_depend_on_the_slices(ragged, data):
    cube, everything = ragged
    box = [data.draw(cuts(length)) for length in everything.shape[1:]]
    np.testing.assert_array_equal(cube.read(*box), everything[:, *box])


@pytest.mark.slow
def test_orca025_with_a_zonal_flow(data):
    """Along its seam and fold, at 73°E and 107°W, and round the North Pole."""
    cube = opened(data / "producers/nemo_global_zonal", units="m/s")
    rows = slice(*cube.y.searchsorted([-76, 90]))
    boxes = [(rows, slice(*cube.x.searchsorted([lon - 2, lon + 2]))) for lon in (73, -107)]
    for rows, columns in [*boxes, (slice(-20, None), slice(None))]:
        u, v = cube.read(slice(1), rows, columns)
        place = np.meshgrid(cube.x[columns], cube.y[rows])
        poles = np.minimum(charts.distance_km(*place, 73, 50), charts.distance_km(*place, -107, 66))
        assert np.hypot(u - 1, v)[0, poles > 100].max() < 0.002
