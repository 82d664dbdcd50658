import numpy as np
import pytest
import xarray as xr

import lagvortex


@pytest.fixture(scope="package")
def ocean(tmp_path_factory):
    """Two planted eddies over 30 days, moved so that the second crosses the date line on day 5."""
    path = tmp_path_factory.mktemp("ocean") / "ocean.zarr"
    lagvortex.synthetic_ocean(path, region=(0, 8, -36, -30), days=30, eddies=2)
    ocean = xr.load_dataset(path)
    (name,) = (name for name in ocean.coords if name.startswith("lon"))
    shift = 180 - np.round(ocean.eddy_lon[5, 1].item() * 16) / 16
    longitude = ocean[name].copy(data=(ocean[name].values + shift + 180) % 360 - 180)
    return ocean.assign_coords({name: longitude}).assign(eddy_lon=ocean.eddy_lon + shift)


@pytest.fixture(scope="package")
def ocean_file(ocean, tmp_path_factory):
    path = tmp_path_factory.mktemp("ocean") / "ocean.nc"
    ocean.drop_encoding().to_netcdf(path)
    return path
