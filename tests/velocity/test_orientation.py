"""Which way the components of a curvilinear grid point."""

import numpy as np
import pytest
import xarray as xr
from velocity import models
from velocity.island import BENT, CENTRE, OPEN_SEA, SHAPE, a_grid, assert_is_the_flow, km_from
from velocity.models import Model, T
from velocity.reading import errors, opened

from lagvortex import LagvortexError, LagvortexWarning

pytestmark = pytest.mark.filterwarnings("error::lagvortex.LagvortexWarning")


@pytest.mark.parametrize(
    ("turned", "components", "words"),
    [(True, "grid", "ocean current along i-axis"), (False, "east-north", "Eastward current")],
)
def test_components_are_told_apart_or_asked_for(turned, components, words):
    with pytest.raises(LagvortexError, match="components=grid or --set components=east-north"):
        opened(a_grid(turned, long_name="zonal velocity"))
    assert_is_the_flow(opened(a_grid(turned), components=components), OPEN_SEA)
    assert_is_the_flow(opened(a_grid(turned, long_name=words)), OPEN_SEA)


def test_a_mirrored_grid_needs_a_coordinate_an_angle_or_a_word():
    grid, reverse = a_grid(True, long_name="x velocity"), {"y": slice(None, None, -1)}
    with pytest.raises(LagvortexError, match="signs of u and v are in doubt"):
        opened(grid.isel(reverse))
    for more in ({"y": np.arange(SHAPE[0])}, {"angle": (("y", "x"), OPEN_SEA.angle(T))}):
        assert_is_the_flow(opened(grid.assign(more).isel(reverse)), OPEN_SEA)
    southward = grid.assign(v=grid.v.copy(data=-grid.v.values)).isel(reverse)
    assert_is_the_flow(opened(southward, components="grid"), OPEN_SEA)


def test_nameless_dimensions_stored_as_x_y():
    with pytest.warns(LagvortexWarning, match="taken to be 'b'"):
        cube = opened(a_grid(True, ("a", "b")).transpose("time", "b", "a"), components="grid")
    assert_is_the_flow(cube, OPEN_SEA)


def test_an_angle_steadies_coarse_positions_and_a_wrong_one_is_not_used():
    dataset = xr.merge(models.roms_files(OPEN_SEA))
    coarse = dataset.assign({n: dataset[n].round(3) for n in dataset if n[:3] in ("lon", "lat")})
    stated, derived = (
        np.nanmean(errors(opened(each), OPEN_SEA.flow))
        for each in (coarse, coarse.drop_vars("angle"))
    )
    assert stated < derived / 1.5
    with pytest.warns(LagvortexWarning, match="off the direction of the grid's lines"):
        assert_is_the_flow(opened(dataset.assign(angle=-dataset.angle)), OPEN_SEA)


def test_a_skewed_grid_is_warned_of():
    sea = Model(SHAPE, lambda j, i: BENT(j, i + 0.2 * (j - 18)))
    with pytest.warns(LagvortexWarning, match="miss a right angle by 11°"):
        cube = opened(xr.merge(models.roms_files(sea)).drop_vars("angle"))
    assert errors(cube, sea.flow)[km_from(cube, CENTRE) < 200].max() < 1e-4
