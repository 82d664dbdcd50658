"""The tutorial and the page on observations run as they are written."""

import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot
from observations.drifting import census, planted, table
from results.made_up import run

import lagvortex
from lagvortex.velocity.sources.catalog import shipped_entries

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.filterwarnings("ignore::lagvortex.LagvortexWarning")


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def follow(text, **names):
    for command in re.findall(r"^ *lagvortex ([a-z]+ .*)", text, re.M):
        assert run(*shlex.split(command)) == 0
    for block in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(block, names)
    return names


@pytest.mark.slow
def test_the_tutorial(data):
    text = (DOCS / "tutorial.md").read_text("utf-8")
    address = re.search(r"https://\S+", text)[0]
    assert address in Path(shipped_entries()["mediterranean"]).read_text("utf-8")
    Path("adt.nc").symlink_to(data / Path(address).name)
    smaller = "--region=19.5,23,32.7,34.3 --end 2005-05-01 --resolution 1/30 --workers 1"
    names = follow(re.sub(r"--region=\S+", smaller, text))
    assert f"# {names['matched'].placement.tolist()}" in text
    assert names["mean_eddy"].profile_mean.sel(polarity=-1, distance=0) > 0.05


def test_the_page_on_observations():
    lagvortex.export(census(), "census.zarr")
    table(3, [180.2, 176], -30).to_csv("stations.csv")
    names = follow((DOCS / "observations.md").read_text("utf-8"), chlorophyll=abs(planted(0.5)))
    assert names["trapped"].lon.tolist() == [180.2]
    assert (names["inside"] > 2 / 2.72).all()
