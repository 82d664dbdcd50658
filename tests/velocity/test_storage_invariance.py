"""From file to result: the Agulhas data give the same vortices however they are stored."""

import numpy as np
import pytest
from velocity import charts, layouts, maps, models

import lagvortex

WEST, EAST, SOUTH, NORTH = -3.3, -1.7, -31.6, -30.2  # one ring


def detect(source, shift=0.0, north=False):
    west, east = ((edge + shift + 180) % 360 - 180 for edge in (WEST, EAST))
    region = (west, east, -NORTH, -SOUTH) if north else (west, east, SOUTH, NORTH)
    return lagvortex.detect(source, start="2006-11-29", days=30, region=region, resolution=1 / 30)


@pytest.fixture(scope="module")
def clean(agulhas):
    found = detect(agulhas)
    assert found.sizes["vortex"]
    return found


def assert_same_vortices(found, clean, shift=0.0, north=False):
    np.testing.assert_array_equal(found.polarity, clean.polarity)
    np.testing.assert_allclose((found.lon - clean.lon - shift + 180) % 360, 180, atol=0.01)
    np.testing.assert_allclose(-found.lat if north else found.lat, clean.lat, atol=0.01)
    np.testing.assert_allclose(found.radius, clean.radius, rtol=0.01)


@pytest.mark.parametrize("name", ["old_aviso", "oscar"])
def test_layouts(name, agulhas, clean, tmp_path):
    assert_same_vortices(detect(layouts.LAYOUTS[name](agulhas, tmp_path)), clean)


def test_on_the_date_line(agulhas, clean):
    assert_same_vortices(detect(layouts.shifted(agulhas, 182.5), 182.5), clean, 182.5)


def test_on_the_seam_of_a_global_grid(agulhas, clean):
    assert_same_vortices(detect(layouts.on_globe(layouts.shifted(agulhas, 2.5)), 2.5), clean, 2.5)


def test_mirrored_into_the_north(agulhas, clean):
    assert_same_vortices(detect(layouts.mirrored(agulhas), north=True), clean, north=True)


@pytest.mark.slow
def test_on_nemo_s_grid_and_on_a_southern_mercator_map(agulhas, clean, tmp_path):
    flow, dates, shape, centre = charts.spline_of(agulhas), agulhas.time.values, (90, 90), (-3, -31)
    sea = models.Model(shape, charts.bent(shape, *centre, 10), flow, dates)
    axes = maps.axes_round(maps.MERCATOR, *centre, shape, 10)
    for source in (
        models.nemo(sea, tmp_path)[0],
        maps.projected(maps.MERCATOR, *axes, flow, dates),
    ):
        assert_same_vortices(detect(source), clean)


def test_one_map_is_refused_with_its_coverage(data):
    with pytest.raises(lagvortex.LagvortexError, match="2016-07-07"):
        lagvortex.detect(data / "dt_blacksea_allsat_phy_l4_20160707_20200801.nc")
