"""Which vortices make a column, and its shape, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from levels.layered import layered
from results.made_up import KM_PER_DEGREE, Eddy, made_up
from scipy.integrate import quad

import lagvortex
from lagvortex import LagvortexError


def ids(levels, **options):
    return layered(levels, **options)["column"].values.tolist()


def test_a_column_needs_one_polarity_and_shared_water_throughout():
    top = Eddy(10, -30, 50)
    assert ids({0: [top], 100: [Eddy(10.1, -30, 30)]}) == [0, 0]
    assert ids({0: [top], 100: [Eddy(10.1, -30, 30, polarity=-1)]}) == [0, 1]
    assert ids({0: [top], 100: [Eddy(10.7, -30, 30)]}) == [0, 1]
    assert ids({0: [top], 100: [Eddy(10, -30, 30, u=0.05)]}) == [0, 1]  # it drifts away
    assert ids({0: [top], 100: [Eddy(8.5, -30, 30, u=0.05)]}) == [0, 1]  # it only arrives
    assert ids({0: [top], 100: [], 200: [top]}) == [0, 1]


def test_the_largest_overlap_continues_a_column():
    wide, small, large = Eddy(10, -30, 100), Eddy(9.4, -30, 20), Eddy(10.4, -30, 40)
    assert ids({0: [wide], 100: [small, large]}) == [0, 1, 0]
    assert ids({0: [small, large], 100: [wide], 200: [small]}) == [0, 1, 1, 1]


@settings(max_examples=12)
@given(
    steps=st.lists(st.integers(10, 400), min_size=2, max_size=5),
    radii=st.lists(st.floats(40, 120), min_size=5, max_size=5),
    lon=st.sampled_from([-179.99, 0, 179.99]),
    lat=st.floats(-65, 65),
    tilt=st.tuples(st.floats(-25, 25), st.floats(-25, 25)),
)
def test_volume_and_tilt_are_those_of_the_body(steps, radii, lon, lat, tilt):
    depths, radii = np.cumsum(steps), radii[: len(steps)]
    east, north = np.outer(tilt, depths - depths[0]) / 1e3 / KM_PER_DEGREE
    places = zip(lon + east / np.cos(np.radians(lat + north / 2)), lat + north, radii, strict=True)
    levels = {int(depth): [Eddy(*place)] for depth, place in zip(depths, places, strict=True)}
    column = lagvortex.columns(layered(levels)).squeeze("column")
    ends = depths[0], depths[-1]
    volume, _ = quad(lambda z: np.pi * np.interp(z, depths, radii) ** 2, *ends, points=depths)
    assert column.volume == pytest.approx(volume / 1e3)
    assert (column.top, column.bottom, column.radius) == (*ends, max(radii))
    assert [column.tilt_x, column.tilt_y] == pytest.approx(tilt, abs=1e-6)
    assert column.tilt == pytest.approx(np.hypot(*tilt), abs=1e-6)
    assert (column.volume.units, column.tilt.units) == ("km3", "km km-1")


def test_what_was_not_seen_is_told_apart():
    upper, lens, deep = Eddy(0, 30, 50), Eddy(5, 30, 20), Eddy(10, 30, 10)
    levels = {10: [upper], 100: [upper, lens], 300: [deep], 1000: [deep]}
    table = lagvortex.columns(layered(levels))
    areas = np.pi * np.array([50, 20, 10]) ** 2
    assert table.volume.values == pytest.approx(areas * [0.09, 0, 0.7])
    assert table.unseen_volume.values == pytest.approx(areas * [0.01 + 0.2, 0.09 + 0.2, 0.2])
    assert table.limited_by_levels.values.tolist() == [False, False, True]
    assert table.tilt.isnull().values.tolist() == [False, True, False]


def test_only_selected_vortices_count():
    result = layered({z: [Eddy(0, 30, radius)] for z, radius in ((0, 50), (100, 20), (400, 50))})
    for part in (lagvortex.select(result, radius=30), lagvortex.select(result, depth=(0, 400))):
        assert lagvortex.columns(part).volume.item() == pytest.approx(np.pi * 50**2 * 0.4)
    assert lagvortex.columns(lagvortex.select(result, radius=99)).sizes == {"column": 0}


def test_a_planar_column_leans_across_a_seam():
    plane = {"sphere": False, "calendar": "float", "region": (0, 10, 0, 10)}
    levels = {0: [Eddy(9.9, 5, 1)], 20: [Eddy(0.1, 5, 1)]}
    assert ids(levels, periods=(None, None), **plane) == [0, 1]
    column = lagvortex.columns(layered(levels, periods=(10.0, None), **plane)).squeeze("column")
    assert (column.tilt_x, column.volume) == pytest.approx((0.01, 20 * np.pi))


def test_one_level_has_no_columns():
    result = layered({0: [Eddy(0, 30)], 100: [Eddy(0, 30)]})
    for one in (made_up([Eddy(0, 30)]), lagvortex.select(result, depth=0)):
        with pytest.raises(LagvortexError, match="two levels or more"):
            lagvortex.columns(one)
