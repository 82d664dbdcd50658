import pytest
import xarray as xr
from velocity.layouts import small_ocean


@pytest.fixture
def ocean():
    return small_ocean()


@pytest.fixture(scope="session")
def agulhas(data):
    return xr.load_dataset(data / "agulhas_2006_weekly.nc")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LAGVORTEX_CACHE", str(tmp_path / "cache"))
