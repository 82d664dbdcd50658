"""What a release stored still opens whole, and its censuses go on."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from released.make_samples import FROM_HEIGHT, LEVELS, METHODS, heights, two_levels
from results.made_up import run

import lagvortex
from lagvortex.criteria.tasks import OUTCOMES

# A census that another version began may be warned of, and is then continued.
pytestmark = pytest.mark.filterwarnings("ignore::lagvortex.LagvortexWarning")

SAMPLES = ("result.nc", "planar.zarr", "finished.zarr", "killed.zarr")
#: The command of make_samples.py.
CENSUS = {
    "params": {"region": "0,8,-36,-30", "eddies": 2, "days": 40},
    "resolution": 1 / 20,
    "days": 10,
    "every": 5,
    "sector": 100,
    "end": "2020-01-26",
}


RELEASES = sorted(path.name for path in Path(__file__).parent.glob("*.tar.xz"))
#: The first had one method, one level and no shards.
later_releases = pytest.mark.parametrize(
    "folder", [name for name in RELEASES if name != "7fd7111.tar.xz"], indirect=True
)


@pytest.fixture(params=RELEASES)
def folder(request, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name(request.param), tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def as_stored(path):
    return xr.load_dataset(path, decode_timedelta=False)


def assert_begins_with(result, stored):
    for name, variable in stored.variables.items():
        start = result[name].values[: len(variable)]
        np.testing.assert_array_equal(start, variable.values, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_it_opens_whole_and_is_summarised_plotted_and_exported(folder, name):
    stored = as_stored(name)
    count = stored.sizes["vortex"]
    with lagvortex.open_result(name) as result:
        assert result.sizes["vortex"] == count > 0
        assert_begins_with(result, stored)
        assert (result.turns > 0).all()
        assert lagvortex.Settings.from_json(result.settings).days == stored.moment[-1]
    assert lagvortex.stats.summary(name).loc["vortices", "all"] == count
    assert run("summary", name) == 0
    assert run("plot", name, "-o", "map.png", "--no-background", "--dpi", 40) == 0
    assert (folder / "map.png").stat().st_size > 3000
    for output in ("out.csv", "out.parquet", "out.nc"):
        assert run("export", name, output) == 0
    assert pd.read_csv("out.csv")["radius"].values == pytest.approx(stored.radius.values)
    assert_begins_with(as_stored("out.nc"), stored)
    xr.testing.assert_identical(as_stored(name), stored)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "end", "windows"),
    [("killed.zarr", "2020-01-26", 4), ("finished.zarr", "2020-01-31", 5)],
)
def test_a_census_is_resumed_and_extended(folder, name, end, windows):
    stored, finished = as_stored(name), as_stored("finished.zarr")
    assert stored.sizes["window"] < windows
    result = lagvortex.census("synthetic-ocean", output=name, **CENSUS | {"end": end}).load()
    assert result.sizes["window"] == windows
    assert_begins_with(result, stored)
    # Both planted eddies go on, in the tracks that the release began.
    tracks = lagvortex.tracks(result).sel(track=[0, 1])
    assert tracks.windows.values.tolist() == [windows] * 2
    for track in (0, 1):
        now, then = (each.lon.values[each.track.values == track][:4] for each in (result, finished))
        assert now == pytest.approx(then, abs=0.5)
    # Variables that were added since are filled in for the old windows, in the store itself.
    old, grown = stored.sizes["window"], as_stored(name)
    assert grown.turns.values == pytest.approx(abs(grown.vorticity.values) * 864e3 / (4 * np.pi))
    if "searched" not in stored:  # the first release
        assert (grown.window_search_version[:old] == 1).all()
        assert grown.searched[:old].isnull().all()
    assert (grown.searched[old:].mean(["cell_lon", "cell_lat"]) > 0.5).all()
    assert run("status", name) == 0
    # It has no stop rule, as when it began.
    assert lagvortex.Settings.from_json(result.settings).rim_turns_min == 0
    assert grown.rim_turns[len(stored.lon) :].min() < 0.5
    assert not grown.limited_by_turns.any()
    assert grown.candidate_outcome.flag_meanings.split() == list(OUTCOMES)
    with pytest.warns(lagvortex.LagvortexWarning, match=f"{len(stored.lon)} of .* no rim_turns"):
        lagvortex.select(result, rim_turns=0)


def test_a_setting_that_a_store_predates_is_no_difference_until_it_is_set(folder):
    file = folder / "finished.zarr" / ".zmetadata"
    metadata = json.loads(file.read_text())
    attrs = metadata["metadata"][".zattrs"]
    settings = json.loads(attrs["settings"])
    del settings["family_gap"]
    attrs["settings"] = json.dumps(settings)
    file.write_text(json.dumps(metadata))
    same = lagvortex.census("synthetic-ocean", output="finished.zarr", **CENSUS)
    assert same.sizes["window"] == 4
    with pytest.raises(lagvortex.LagvortexError, match=r"family_gap is 2.0 in the store and 3"):
        lagvortex.census("synthetic-ocean", output="finished.zarr", family_gap=3, **CENSUS)


@later_releases
def test_the_results_of_other_methods_open_whole(folder):
    for method in METHODS:
        stored = as_stored(f"{method}.nc")
        with lagvortex.open_result(f"{method}.nc") as result:
            assert result.attrs["method"] == method
            assert result.sizes["vortex"] == stored.sizes["vortex"] > 0
            assert_begins_with(result, stored)


@pytest.mark.slow
@later_releases
def test_shards_of_levels_are_merged_and_extended(folder):
    parts = ["shard-1.zarr", "shard-2.zarr"]
    assert run("merge", *parts, "-o", "all.zarr") == 0
    result = lagvortex.census(two_levels(), output="all.zarr", **LEVELS).load()
    stored = np.hstack([as_stored(part).radius.values for part in parts])
    np.testing.assert_array_equal(result.radius[: len(stored)], stored)
    assert lagvortex.tracks(lagvortex.select(result, depth=0)).windows.max() == 3
    assert (lagvortex.columns(result).levels == 2).sum() == 3


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["78e7fa8.tar.xz"], indirect=True)
def test_a_census_from_height_keeps_its_nodal_geostrophy(folder):
    heights().to_netcdf("height.nc")
    stored = as_stored("height.zarr")
    # Points just inside and just outside the first boundary, as it is at its window's end.
    x, y = (stored[f"advected_{axis}"].values[0, -1, :-1] for axis in ("lon", "lat"))
    scales = np.repeat([0.99, 1.01], len(x))
    lon, lat = (each.mean() + scales * np.tile(each - each.mean(), 2) for each in (x, y))
    samples = pd.DataFrame({"time": pd.Timestamp("2020-01-11"), "lon": lon, "lat": lat})
    first = lagvortex.select("height.zarr", time="2020-01-01")
    found = lagvortex.colocate(first, samples, source="height.nc")
    assert (found["vortex"].values >= 0).tolist() == (scales < 1).tolist()
    assert run("plot", "height.zarr", "--time=2020-01-01", "--source=height.nc", "-o", "m.png") == 0

    grown = lagvortex.census(heights(), end="2020-01-21", output="height.zarr", **FROM_HEIGHT)
    assert_begins_with(grown, stored)
    window = {"start": "2020-01-11", "days": 10, "resolution": 1 / 20, "preset": "outermost"}
    nodal, refined = (
        lagvortex.detect(heights(), geostrophy=each, **window) for each in ("nodal", None)
    )
    assert grown.radius.values[-1] == nodal.radius.item() != refined.radius.item()
    with pytest.raises(lagvortex.LagvortexError, match="geostrophy is nodal in the store"):
        lagvortex.census(heights(), output="height.zarr", geostrophy="refined", **FROM_HEIGHT)
