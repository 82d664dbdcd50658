"""The size of tasks follows the cluster, and changes no result."""

import pytest
import xarray as xr
from distributed import Client

import lagvortex
from lagvortex.api.detect import prepare
from lagvortex.pipeline.execution.granularity import fit_to_cluster


def choice(plan, threads, windows=10_000):
    execution = fit_to_cluster(plan, threads, windows)
    return execution.tile, execution.group


def test_tasks_grow_with_the_cluster_unless_the_user_has_chosen(ocean):
    plan = prepare(ocean, days=30)
    tiles, groups = zip(*(choice(plan, threads) for threads in (0, 2, 32, 256, 1024)), strict=True)
    assert (tiles[:2], groups[:2]) == ((256, 256), (1, 1))
    assert 256 < tiles[3] <= tiles[4]
    assert 5 <= groups[2] < groups[3]
    assert choice(prepare(ocean, days=30, group=1), 256) == (tiles[3], 1)
    assert choice(prepare(ocean, days=30, tile=256), 256) == (256, groups[3])
    assert choice(plan, 256, windows=1) == (256, 5)  # or else most threads would have no task


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "paper"])  # The second's groups need tiles.
def test_a_large_cluster_says_its_choice_and_finds_the_same(ocean_file, capsys, preset):
    case = {"days": 20, "resolution": 1 / 20, "preset": preset}
    alone = lagvortex.detect(ocean_file, **case)
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with Client(n_workers=1, threads_per_worker=64, dashboard_address=None, **options) as big:
        xr.testing.assert_identical(lagvortex.detect(ocean_file, tile=70, **case), alone)
        stages = set(big.cluster.scheduler.task_prefixes)
    assert "boundary" in stages
    assert "orbits" not in stages
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("For 64 threads: --tile 70 --group")
    assert alone.sizes["vortex"]


@pytest.mark.slow
def test_a_large_cluster_plans_ahead_and_the_user_still_hears_of_gaps(ocean, tmp_path):
    ocean.drop_isel(time=25).to_netcdf(gappy := tmp_path / "gappy.nc")
    case = {"days": 10, "resolution": 1 / 20, "lambda_step": 0.1, "sector": 128}
    with pytest.warns(lagvortex.LagvortexWarning, match="Maps are missing"):
        alone = lagvortex.census(gappy, output=tmp_path / "alone.zarr", **case).load()
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with Client(n_workers=1, threads_per_worker=32, dashboard_address=None, **options) as big:
        with pytest.warns(lagvortex.LagvortexWarning, match="Maps are missing") as heard:
            found = lagvortex.census(gappy, output=tmp_path / "big.zarr", **case).load()
        assert any(each.filename == __file__ for each in heard)  # and not only on the worker
        assert big.cluster.scheduler.task_prefixes["plan"].state_counts["memory"] == 3
    xr.testing.assert_equal(found, alone)
    assert alone.earlier_lon.notnull().any()
