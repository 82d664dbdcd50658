import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # Each collection would go through all of the imported libraries again.


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    folder = os.environ.get("LAGVORTEX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real data: set LAGVORTEX_DATA to its folder")
    return Path(folder).resolve()
