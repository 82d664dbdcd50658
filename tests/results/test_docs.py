"""The manual's pages on results say what the code does."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from PIL import Image
from results.made_up import Eddy, double_gyre_result, made_up, run

from lagvortex.api import figures as plot_recipes
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.geometry import SPHERE
from lagvortex.results import schema
from lagvortex.results.writing import write_result

DOCS = Path(__file__).parents[2] / "docs"
OUTPUT, ANALYSIS = ((DOCS / name).read_text("utf-8") for name in ("output.md", "analysis.md"))


def test_the_table_of_variables_is_the_schema():
    section = OUTPUT.partition("## Variables")[2].partition("## Attributes")[0]
    documented = {}
    for line in re.findall(r"^\| (`.*) \|$", section, re.MULTILINE):
        names, *cells = (cell.strip() for cell in line.split("|"))
        documented |= dict.fromkeys(re.findall(r"`(\w+)`", names), cells)
    units = {**schema.unit_names(SPHERE), "x": "degree", "y": "degree", "1": "", "": ""}
    assert documented == {
        variable.name.format(x="lon", y="lat"): [
            ", ".join(variable.dims).format(x="lon", y="lat"),
            variable.dtype,
            units[variable.unit],
            variable.description,
        ]
        for variable in schema.VARIABLES
    }
    assert ", ".join(f"`{outcome}`" for outcome in OUTCOMES) in " ".join(section.split())


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    path = tmp_path_factory.mktemp("manual")
    eddies = [Eddy(1, -30, 70, u=-0.05), Eddy(4, -35, polarity=-1)]
    write_result(made_up(eddies, (0, 15), region=(-10, 12, -40, -22)), path / "census.zarr")
    write_result(double_gyre_result(), path / "vortices.nc")
    return path


@pytest.fixture
def folder(results, monkeypatch):
    monkeypatch.chdir(results)
    monkeypatch.setattr(plot_recipes, "_BACKGROUND_POINTS", 2500)
    monkeypatch.setattr(plot_recipes, "_FRAMES", 3)
    pyplot.switch_backend("agg")
    yield results
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("command", re.findall(r"^    lagvortex (.*)", OUTPUT + ANALYSIS, re.M))
def test_the_commands_run(folder, command):
    assert run(*shlex.split(command)) == 0
    for name in re.findall(r"\w+\.(?:png|pdf|gif|parquet|nc)", command):
        assert (folder / name).stat().st_size > 1000


@pytest.mark.slow
def test_the_python_examples_run(folder):
    temperature = xr.DataArray(np.full((2, 2), 15.0), {"lat": [-40, -20], "lon": [-5, 5]})
    names = {"temperature": temperature, "source": "double-gyre"}
    for block in re.findall(r"```python\n(.*?)```", ANALYSIS, re.DOTALL):
        exec(block, names)
    assert names["carried"].heat < 0
    with Image.open("coherent.gif") as gif:
        assert gif.n_frames == 5
