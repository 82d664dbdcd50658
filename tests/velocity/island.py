"""A small sea on a bent grid, with an island and without."""

import numpy as np
import xarray as xr
from velocity import charts, models
from velocity.models import Model, T
from velocity.reading import errors, opened, whole

SHAPE, CENTRE, ISLAND = (36, 44), (5.0, -35.0), (6.0, -34.5)
BENT = charts.bent(SHAPE, *CENTRE)
OPEN_SEA = Model(SHAPE, BENT)
SEA = Model(SHAPE, BENT, is_land=lambda *place: charts.distance_km(*place, *ISLAND) < 60)


def read(written):
    source, options = written
    return whole(opened(source, **options))


def km_from(cube, place):
    return charts.distance_km(*np.meshgrid(cube.x, cube.y), *place)


def assert_is_the_flow(cube, sea=SEA):
    """Half a cell out of place, it is 0.08 off. A degree out of direction, 0.01."""
    error, island = errors(cube, sea.flow), km_from(cube, ISLAND)
    assert error[(km_from(cube, CENTRE) < 250) & (island > 160)].max() < 1e-4
    assert np.nanmax(error) < 0.02
    assert np.isnan(error[island < 60]).all() == (sea is SEA)
    assert np.isfinite(error[(island > 100) & (km_from(cube, CENTRE) < 280)]).all()


def a_grid(turned, dims=("y", "x"), **attrs):
    flow, attrs = OPEN_SEA.velocity(T, turned=turned), models.SPEED | attrs
    both = {"u": (("time", *dims), flow.real, attrs), "v": (("time", *dims), flow.imag, attrs)}
    return xr.Dataset(both, {"time": OPEN_SEA.dates} | OPEN_SEA.pair("lon lat", dims, T))
