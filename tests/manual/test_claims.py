"""The README, the citation and the manual's lists say what the product does."""

import re
import shlex
from pathlib import Path

import pytest
import xarray as xr
import yaml

import lagvortex
from lagvortex.cli import main
from lagvortex.criteria.tasks import OUTCOMES

ROOT = Path(__file__).parents[2]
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
def test_the_real_run_of_the_readme(data, tmp_path, monkeypatch):
    monkeypatch.setenv("LAGVORTEX_DATA", str(data))
    monkeypatch.chdir(tmp_path)
    for arguments in commands(PAGES["README.md"]):
        run(arguments + ["--resolution=1/15", "--workers=1"] * (arguments[0] == "detect"))
    assert xr.load_dataset("med.nc").verified.any()
    assert (tmp_path / "med.png").stat().st_size > 50_000


def test_the_page_on_python_names_all_that_is_public():
    for name in set(lagvortex.__all__) - {"__version__"}:
        assert re.search(rf"`(lagvortex\.)?{name}\b", PAGES["api.md"]), name


def test_the_outcomes_are_listed_in_their_order():
    assert ", ".join(f"`{each}`" for each in OUTCOMES) in " ".join(PAGES["output.md"].split())


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == lagvortex.__version__


def test_no_page_has_a_name_that_sphinx_takes_for_its_own():
    assert not {"search.md", "genindex.md"} & set(PAGES)


def test_pages_that_the_code_names_exist():
    named = {
        page
        for path in (ROOT / "lagvortex").rglob("*.py")
        for page in re.findall(r"docs/(\w+\.md)", path.read_text("utf-8"))
    }
    assert len(named) > 5
    assert named <= set(PAGES)


def test_links_lead_somewhere_in_the_repository():
    """The site's build checks its own links, but it has no README, and changes some targets."""
    for name, text in PAGES.items():
        folder = ROOT if (ROOT / name).exists() else ROOT / "docs"
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = folder / (target or name)
            assert path.exists(), (name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in slugs, (name, target, anchor)
