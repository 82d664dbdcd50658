"""What editors and type checkers are told is what the package does."""

import ast
import inspect
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

import lagvortex
from lagvortex.api.census import _CENSUS_OPTIONS
from lagvortex.settings import Execution, Settings
from lagvortex.velocity import SourceOptions

PACKAGE = Path(lagvortex.__file__).parent


def declared(*kinds):
    return {each.name for kind in kinds for each in fields(kind)}


RUN = declared(Settings, SourceOptions, Execution) | {"source", "start", "preset"}
KEYWORDS = {
    "Settings": declared(Settings),
    "open_flow": declared(SourceOptions) | {"source"},
    "detect": RUN | {"settings"},
    "census": RUN | {"settings", *_CENSUS_OPTIONS},
    "strain_field": RUN | {"lazy"},
    "lavd_field": RUN | {"lazy"},
    "land_mask": RUN,
    "advect": RUN | {"x", "y", "frames"},
}


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_listed_keywords_are_the_declared_ones(name):
    assert set(inspect.signature(getattr(lagvortex, name)).parameters) == KEYWORDS[name]


def test_no_public_function_takes_just_any_keyword():
    for space in (lagvortex, lagvortex.stats, lagvortex.plot):
        for function in filter(inspect.isfunction, (getattr(space, n) for n in space.__all__)):
            for parameter in inspect.signature(function).parameters.values():
                if parameter.kind is parameter.VAR_KEYWORD:
                    assert "Never" in str(parameter.annotation), function


@pytest.mark.parametrize("space", [lagvortex, lagvortex.stats, lagvortex.plot])
def test_a_type_checker_sees_every_public_name(space):
    stub = Path(space.__file__).with_suffix(".pyi")
    seen = {
        alias.asname: getattr(import_module(f".{node.module or ''}", space.__name__), alias.name)
        for node in ast.parse(stub.read_text()).body
        for alias in node.names
    }
    assert seen == {name: getattr(space, name) for name in space.__all__}
    assert (PACKAGE / "py.typed").exists()


@pytest.mark.slow
def test_mypy_passes_right_calls_and_rejects_wrong_ones(tmp_path):
    right = [
        "import lagvortex",
        'lagvortex.detect("x", days=30, region=(0, 1, 0, 1), resolution=1 / 60, depth=[0, 9])',
        'lagvortex.census("x", settings=lagvortex.Settings(seeds=30), every="month", workers=2)',
        'lagvortex.open_flow("x", height="adt")',
    ]
    wrong = [
        'lagvortex.detcet("x")',
        'lagvortex.detect("x", resolutoin="a")',
        'lagvortex.detect("x", resolution="a")',
        'lagvortex.open_flow("x", seeds=30)',
        "lagvortex.Settings(seedz=30)",
    ]
    (tmp_path / "calls.py").write_text("\n".join(right + wrong))
    # The rest of the package and its libraries are left unread, or else this would take a minute.
    read = ["", ".keywords", ".settings", ".api", ".api.detect", ".api.census", ".api.open_flow"]
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {PACKAGE.parent}\nfollow_imports = skip\n"
        + "".join(f"[mypy-lagvortex{name}]\nfollow_imports = silent\n" for name in read)
    )
    command = [sys.executable, "-m", "mypy", "calls.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    lines = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert lines == {len(right) + k + 1 for k in range(len(wrong))}, report
