"""What a release stored still opens whole, and no other search or flow is added to it."""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from census.windows import contents
from released.make_samples import LEVELS, geostrophic, heights, two_levels
from results.made_up import run

import lagvortex
from lagvortex.results.provenance import source_of
from lagvortex.results.store.status import Status
from lagvortex.tracking.link import lacks_links
from lagvortex.velocity import open_velocity

pytestmark = pytest.mark.filterwarnings("ignore::lagvortex.LagvortexWarning")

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
#: These read and search as the package does now, so their censuses go on.
ALIKE = ["3979bf1.tar.xz"]
EARLIER = [name for name in RELEASES if name not in ALIKE]
#: The first had one method, one level and no shards.
later_releases = pytest.mark.parametrize(
    "folder", [name for name in EARLIER if name != "7fd7111.tar.xz"], indirect=True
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


def stored_files():
    for release in RELEASES:
        with tarfile.open(Path(__file__).with_name(release)) as archive:
            names = {Path(name).parts[0] for name in archive.getnames() if Path(name).parts}
        yield from ((release, name) for name in sorted(names))


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "name"), list(stored_files()), indirect=["folder"])
def test_it_opens_whole_and_is_summarised_plotted_and_exported(folder, name):
    stored = as_stored(name)
    count = stored.sizes["vortex"]
    with lagvortex.open_result(name) as result:
        assert result.sizes["vortex"] == count > 0
        assert_begins_with(result, stored)
        first = result.radius.sel(time=stored.time.values[0])
        assert first.size == (stored.time == stored.time[0]).sum()
        assert "doi:" in result.references or "imported" in result.attrs
        assert result.attrs["method"] == stored.attrs.get("method", "geodesic")
        assert (result.turns > 0).all() or not stored.moment[-1]
        attrs = result.attrs
        assert lagvortex.Settings.from_json(result.settings).days == stored.moment[-1]
    summary = lagvortex.stats.summary(name)
    assert summary.loc["vortices"].sum() == 2 * count  # By polarity, and both together.
    pd.testing.assert_frame_equal(lagvortex.stats.summary(stored), summary)
    assert run("summary", name) == run("summary", name, "--methods") == 0
    assert run("plot", name, "-o", "map.png", "--no-background", "--dpi", 40) == 0
    assert (folder / "map.png").stat().st_size > 3000
    for output in ("out.csv", "out.parquet", "out.nc"):
        assert run("export", name, output) == 0
    assert pd.read_csv("out.csv")["radius"].values == pytest.approx(stored.radius.values)
    assert_begins_with(as_stored("out.nc"), stored)
    with lagvortex.open_result("out.nc") as again:
        for key in ("settings", "source_options", "lagvortex_version"):
            assert again.attrs[key] == attrs[key]
    xr.testing.assert_identical(as_stored(name), stored)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ALIKE, indirect=True)
def test_a_killed_census_of_the_same_search_is_finished(folder):
    resumed = lagvortex.census("synthetic-ocean", output="killed.zarr", **CENSUS)
    finished = as_stored("finished.zarr")
    assert as_stored("killed.zarr").sizes["window"] == finished.sizes["window"]
    np.testing.assert_allclose(resumed.radius, finished.radius, rtol=0.03)


@pytest.mark.parametrize("folder", EARLIER, indirect=True)
@pytest.mark.parametrize("name", ["killed.zarr", "finished.zarr"])
def test_a_census_is_neither_resumed_nor_extended(folder, name, capsys):
    before = contents(name)
    with pytest.raises(lagvortex.LagvortexError, match=r"reading_version is [1-4] .*new output"):
        lagvortex.census("synthetic-ocean", output=name, **CENSUS | {"end": "2020-01-31"})
    assert run("status", name) == 0
    assert "same command" not in capsys.readouterr().out
    assert contents(name) == before


@pytest.mark.slow
def test_a_finished_census_is_a_part_that_merges_whole(folder):
    assert run("merge", "finished.zarr", "-o", "all.zarr") == 0
    assert_begins_with(as_stored("all.zarr"), as_stored("finished.zarr"))
    merged, part = (lacks_links(as_stored(each)) for each in ("all.zarr", "finished.zarr"))
    assert merged == part


@pytest.mark.slow
@later_releases
def test_shards_of_levels_are_merged_but_not_extended(folder):
    parts = ["shard-1.zarr", "shard-2.zarr"]
    for _ in range(2):
        assert run("merge", *parts, "-o", "all.zarr") == 0
    result = lagvortex.open_result("all.zarr").load()
    stored = np.hstack([as_stored(part).radius.values for part in parts])
    np.testing.assert_array_equal(result.radius, stored)
    assert lagvortex.tracks(lagvortex.select(result, depth=0)).windows.max() == 2
    assert (lagvortex.columns(result).levels == 2).sum() == 2
    with pytest.raises(lagvortex.LagvortexError, match="reading_version is"):
        lagvortex.census(two_levels(), output="all.zarr", **LEVELS)


@pytest.mark.slow
@later_releases
def test_a_shard_is_not_merged_with_one_of_this_release(folder, capsys):
    lagvortex.census(two_levels(), end="2020-01-09", shard="2/2", output="new.zarr", **LEVELS)
    assert run("merge", "shard-1.zarr", "new.zarr", "-o", "all.zarr") == 1
    assert "shard-1.zarr and" in capsys.readouterr().err
    assert not (folder / "all.zarr").exists()


def assert_placed_rightly(result, source):
    """Colocate points just inside and just outside the first boundary, at its window's end."""
    stored = result if isinstance(result, xr.Dataset) else as_stored(result)
    x, y = (stored[f"advected_{axis}"].values[0, -1, :-1] for axis in ("lon", "lat"))
    scales = np.repeat([0.99, 1.01], len(x))
    lon, lat = (each.mean() + scales * np.tile(each - each.mean(), 2) for each in (x, y))
    end = stored.time.values[0] + pd.Timedelta(days=stored.moment.values[-1])
    samples = pd.DataFrame({"time": end, "lon": lon, "lat": lat})
    first = lagvortex.select(result, time="2020-01-01")
    placed = lagvortex.colocate(first, samples, source=source)
    assert (placed["vortex"].values >= 0).tolist() == (scales < 1).tolist()


def of_release(name):
    return pytest.mark.parametrize("folder", [f"{name}.tar.xz"], indirect=True)


@pytest.mark.slow
@of_release("78e7fa8")
def test_a_census_from_height_keeps_its_nodal_geostrophy(folder):
    heights().to_netcdf("height.nc")
    assert run("merge", "height.zarr", "-o", "merged.zarr") == 0
    for result in ("height.zarr", "merged.zarr"):
        assert_placed_rightly(result, "height.nc")
    assert lagvortex.Settings.from_json(lagvortex.open_result(result).settings).rim_turns_min == 0
    assert run("plot", "height.zarr", "--time=2020-01-01", "--source=height.nc", "-o", "m.png") == 0


@pytest.mark.slow
@of_release("d11a230")
def test_geostrophic_velocities_keep_their_divergence(folder):
    geostrophic().to_netcdf("flow.nc")
    assert run("export", "geostrophic.nc", "out.zarr") == 0
    for result in ("geostrophic.nc", as_stored("geostrophic.nc"), "out.zarr"):
        assert_placed_rightly(result, "flow.nc")
    assessed = lagvortex.assess("geostrophic.nc", error=1e-4, members=2, source="flow.nc")
    assert (assessed.retention > 0.95).all()
    assert run("plot", "geostrophic.nc", "--source=flow.nc", "-o", "map.png", "--dpi=40") == 0

    # Today's default is another flow, so the checks above can tell the two apart.
    relabelled = as_stored("geostrophic.nc").assign_attrs(lagvortex_version="1.3.0")
    with pytest.raises((lagvortex.LagvortexError, AssertionError)):
        assert_placed_rightly(relabelled, "flow.nc")


@pytest.mark.slow
@of_release("d11a230")
def test_an_anomaly_in_daily_means_is_read_as_it_was(folder):
    flow = geostrophic().rename(ugos="ue", vgos="ve")
    for name, way in (("ue", "eastward"), ("ve", "northward")):
        standard = f"surface_geostrophic_{way}_sea_water_velocity_assuming_sea_level_for_geoid"
        flow[name].attrs["standard_name"] = standard
    flow.assign_attrs(title="daily mean fields", source="CMEMS").to_netcdf("flow.nc")
    result = as_stored("geostrophic.nc").assign_attrs(velocity="ue, ve (m/s); anomaly")
    assert_placed_rightly(result, "flow.nc")
    lagvortex.export(result, "anomaly.nc")
    assert json.loads(as_stored("anomaly.nc").source_options)["u"] == "ue"
    assert run("plot", "anomaly.nc", "--source=flow.nc", "-o", "map.png", "--dpi=40") == 0


@pytest.mark.slow
@of_release("d11a230")
def test_maps_far_apart_and_blocks_of_zeros_are_read_as_they_were(folder):
    flow = geostrophic().isel(time=[0, 12]).copy(deep=True)
    for name in flow:
        flow[name][1, :5, :5] = 0
    cube = open_velocity(*source_of(lagvortex.open_result("geostrophic.nc"), flow))
    u, _ = cube.window(*cube.time, 0).read(slice(None), slice(None), slice(None))
    np.testing.assert_allclose(u, flow.ugos, atol=1e-6)


@pytest.mark.slow
@of_release("7fd7111")
def test_netcdf_of_the_first_release_is_opened_checked_and_opened_again(folder):
    """A fault here ends the process, so it has one of its own."""
    script = (
        "import pickle, lagvortex as v; first = v.open_result('result.nc')\n"
        "for _ in range(2): v.check('result.nc'); again = v.open_result('result.nc').load()\n"
        "assert pickle.loads(pickle.dumps(first)).load().identical(again)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.returncode == 0, done.stderr


@of_release("78e7fa8")
def test_a_merge_knows_the_searches_and_retired_settings_of_its_parts(folder, capsys):
    assert Status(Path("shard-1.zarr")).identity.searches == (
        as_stored("shard-1.zarr").window_search_version.item(),
    )
    commit = Path("shard-2.zarr/.zmetadata")
    was = r"\"classifier\": \"index\""
    commit.write_text(commit.read_text().replace(was, was.replace("index", "circle")))
    assert run("merge", "shard-1.zarr", "shard-2.zarr", "-o", "all.zarr") == 1
    assert "classifier is index in shard-1.zarr and circle in" in capsys.readouterr().err
