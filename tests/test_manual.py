"""The README and the pages on settings and the API say what the product does."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
import xarray as xr

import lagvortex
from lagvortex.cli import main
from lagvortex.criteria.registry import CRITERIA
from lagvortex.settings import PRESETS, Execution, Settings

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
}


def commands(text):
    return [
        shlex.split(line)
        for line in re.findall(
            r"^(?:\$ |\t\$\(BIN\)/)?lagvortex ((?:detect|plot|inspect) .*)", text, re.M
        )
    ]


def run(arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 0


@pytest.mark.slow
def test_the_demo_finds_every_planted_eddy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demo").mkdir()
    for arguments in commands((ROOT / "Makefile").read_text()):
        run(arguments)
    assert (tmp_path / "demo" / "synthetic.png").stat().st_size > 50_000
    found = xr.load_dataset("demo/synthetic.nc")
    planted = xr.load_dataset(lagvortex.synthetic_ocean("truth.zarr", eddies=9, step=0.125)).isel(
        time=0
    )
    gap = abs(found.lon - planted.eddy_lon + 1j * (found.lat - planted.eddy_lat))
    assert (gap.min("vortex") < 0.5).all()
    assert (found.polarity[gap.argmin("vortex")] == planted.eddy_polarity).all()


@pytest.mark.slow
@pytest.mark.parametrize(("page", "step"), [("README.md", "1/15"), ("settings.md", "0.01")])
def test_the_commands_run(page, step, data, tmp_path, monkeypatch):
    monkeypatch.setenv("LAGVORTEX_DATA", str(data))
    monkeypatch.chdir(tmp_path)
    for arguments in commands(PAGES[page]):
        run(arguments + [f"--resolution={step}", "--workers=1"] * (arguments[0] == "detect"))
    assert list(tmp_path.glob("*.nc"))


@pytest.mark.slow
def test_the_page_on_methods_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(PAGES["choosing.md"]):
        run(arguments + ["--resolution=0.02", "--workers=1"] * (arguments[0] == "detect"))
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGES["choosing.md"], re.S)), names)
    assert (names["matches"].overlap > 0.3).sum() == 2
    assert xr.load_dataset("lavd.zarr").lavd.max() > 10


@pytest.mark.slow
def test_the_api_page_runs_and_names_all_that_is_public(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGES["api.md"], re.S):
        exec(block, names)
    for name in set(lagvortex.__all__) - {"__version__"}:
        assert getattr(lagvortex, name)
        assert re.search(rf"`(lagvortex\.)?{name}\b", PAGES["api.md"]), name


def test_the_settings_page_has_every_default_and_preset():
    rows = {
        name: [cell.strip(" `") for cell in cells.split("|")]
        for name, cells in re.findall(r"^\| `(\w+)` \|(.*)\|$", PAGES["settings.md"], re.M)
    }
    assert set(rows) == {each.name for kind in (Settings, Execution) for each in fields(kind)}
    for kind in (Settings, Execution):
        fixed = {each.name: rows[each.name][0] for each in fields(kind) if each.default is not None}
        assert kind(**fixed) == kind()
    for each in fields(Settings):
        methods = [name for name, one in CRITERIA.items() if each.name in one.setting_names]
        assert rows[each.name][2] == ("all" if methods == list(CRITERIA) else ", ".join(methods))
    paper = {each.name: rows[each.name][1] for each in fields(Settings) if rows[each.name][1]}
    assert Settings(**paper) == Settings(**PRESETS["paper"])


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        folder = ROOT if (ROOT / name).exists() else ROOT / "docs"
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (folder / target).exists(), (name, target)
