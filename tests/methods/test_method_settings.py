"""A run has one method, and takes only the settings of that method."""

import json
from dataclasses import asdict, fields

import pytest
from hypothesis import given
from hypothesis import strategies as st
from results.made_up import run

import lagvortex
from lagvortex import LagvortexError, Settings
from lagvortex.api.detect import prepare
from lagvortex.criteria.registry import CRITERIA

VALUES = {each.name: each.default or 1 for each in fields(Settings)}
FOREIGN = [
    (method, name)
    for method, criterion in CRITERIA.items()
    for name in sorted(VALUES.keys() - criterion.setting_names)
]


@given(st.sampled_from(FOREIGN))
def test_a_foreign_setting_is_refused_before_the_source_is_opened(case):
    method, name = case
    with pytest.raises(LagvortexError, match=f"'{name}' does not apply to the method '{method}'"):
        lagvortex.detect("no-such-file.nc", method=method, **{name: VALUES[name]})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method lavd --verify", "'verify' does not apply"),
        ("--method diffusion --no-verify", "choose --method geodesic"),
        ("--method oecs --set lambda_min=0.9", "choose --method geodesic or diffusion"),
        ("--method oecs --life-expectancy 20", "'life_expectancy' does not apply"),
        ("--set deficiency_max=0.1", "choose --method lavd"),
        ("--method ladv", "Did you mean 'lavd'"),
        ("--method lavd --preset paper", "is of the method 'geodesic'"),
        ("--method oecs --preset gled", "is of the method 'lavd'"),
        ("--method lavd --resolution 0.2", "too coarse"),
        ("--method lavd --set mean_region=5,6,5,6", "outside the data"),
        ("--method diffusion --set diffusivity=1,1,2", "positive definite"),
        ("--method diffusion --days 0", "other than 0"),
        ("--method oecs --set rate_min=9 --set rate_max=1", "rate_min (9) is above"),
    ],
)
def test_a_wrong_choice_is_one_message(flags, message, capsys):
    assert run("detect", "double-gyre", *flags.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("method", [k for k, each in CRITERIA.items() if not each.needs_height])
def test_stored_settings_give_the_same_run_again(method):
    stored = prepare("double-gyre", method=method.upper()).settings.to_json()
    settings = Settings.from_json(stored)
    assert settings.method == json.loads(stored)["method"] == method
    assert (settings.verify is None) == (method != "geodesic")
    assert prepare("double-gyre", **asdict(settings)).settings.to_json() == stored


def test_the_preset_of_the_atlas_chooses_its_method_and_gives_way_to_the_user():
    settings = prepare("synthetic-ocean", preset="gled", least_cells=100).settings
    assert (settings.method, settings.resolution) == ("lavd", 1 / 32)
    assert (settings.deficiency_max, settings.coherency_min) == (0.1, -1)
    assert (settings.peak_cells, settings.least_cells) == (13, 100)


def test_a_catalog_may_suggest_settings_of_any_method(tmp_path):
    (tmp_path / "flows.yaml").write_text(
        "sources:\n  gyre:\n    driver: lagvortex.velocity.drivers.RotatingGyreSource\n"
        "    args: {}\n"
        "    metadata: {lagvortex: {defaults: {method: lavd, reach: 0.4, seeds: 30}}}\n"
    )
    source = f"{tmp_path}/flows.yaml:gyre"
    assert prepare(source).settings.reach == 0.4
    assert prepare(source, method="diffusion").settings.seeds == 30
    with pytest.raises(LagvortexError, match="'seeds' does not apply to the method 'lavd'"):
        prepare(source, seeds=20)
