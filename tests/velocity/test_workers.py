"""Cubes stay lazy, travel light, and read safely on workers."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client
from velocity.layouts import save, save_each_map, small_ocean
from velocity.reading import ALL, open_files, opened, values

from lagvortex.velocity.readers import chunk_cache
from lagvortex.velocity.readers.netcdf import NetCDFFile

OCEAN = small_ocean(60)
EXPECTED = np.array([OCEAN.ugos, OCEAN.vgos])


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return save_each_map(OCEAN, tmp_path_factory.mktemp("archive"))


def early(source):
    cube = opened(source)
    return cube.window(cube.time[10], cube.time[14], 0)


def test_opening_reads_no_map(archive):
    with mock.patch.object(
        NetCDFFile, "stored", autospec=True, side_effect=NetCDFFile.stored
    ) as read:
        opened(archive)
    assert {call.args[1] for call in read.call_args_list} == {"time", "latitude", "longitude"}


def test_opening_a_dask_dataset_computes_nothing():
    def forbidden(block):
        raise AssertionError("computed")

    lazy = OCEAN.chunk(time=1)
    lazy.ugos.data = lazy.ugos.data.map_blocks(forbidden, meta=np.empty((0, 0, 0)))
    assert len(opened(lazy).time) == 60


def test_tiles_of_a_window_open_only_its_files_and_once_for_each_variable(archive):
    sent = pickle.dumps(early(archive))
    assert sent.count(b"map_0") == 5
    chunk_cache._maps.clear()
    with mock.patch("netCDF4.Dataset", wraps=netCDF4.Dataset) as opens:
        for row in range(0, 12, 3):
            pickle.loads(sent).read(ALL, slice(row, row + 3), ALL)
    assert opens.call_count == 10


def test_a_window_of_a_dataset_leaves_the_other_maps_behind():
    for dataset in (OCEAN, OCEAN.chunk(time=5)):
        assert len(pickle.dumps(early(dataset))) < OCEAN.nbytes / 3


def test_threads_share_the_files_and_leave_none_open(archive):
    cube = opened(archive)
    with ThreadPoolExecutor(4) as pool:
        rows = list(pool.map(lambda k: cube.read(ALL, slice(k, k + 2), ALL), range(0, 12, 2)))
    np.testing.assert_array_equal(np.concatenate(rows, axis=2), EXPECTED)
    assert not open_files(archive)


def test_a_worker_reads_files_without_importing_intake_or_xarray(archive):
    program = (
        "import pickle, sys; cube = pickle.load(sys.stdin.buffer);"
        "print(cube.read(*[slice(None)] * 3)[0][0, 0, 0], {'intake', 'xarray'} & set(sys.modules))"
    )
    sent = pickle.dumps(early(archive))
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert done.stdout.decode().split() == [str(EXPECTED[0, 10, 0, 0]), "set()"], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("processes", [False, True])
def test_any_dataset_reads_inside_the_only_thread_of_a_cluster(processes, archive):
    keywords = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        Client(processes=processes, host="127.0.0.1", protocol="tcp://", **keywords) as client,
        xr.open_mfdataset(archive.replace("*", "0[01]*")) as files,
    ):
        lazy = OCEAN.chunk(time=4, latitude=5)
        unchunked = xr.open_dataset(save(OCEAN, Path(archive).parent, "whole.nc"))
        for source in (archive, OCEAN, files, unchunked, lazy, lazy.persist()):
            read = client.submit(early(source).read, ALL, ALL, ALL, pure=False)
            np.testing.assert_array_equal(read.result(timeout=60), EXPECTED[:, 10:15])
            workers = psutil.Process().children(recursive=True)
            assert not any(open_files(archive, process) for process in workers)


def test_the_token_follows_the_data(tmp_path):
    tokens = []
    for ocean in (OCEAN, OCEAN.roll(latitude=1)):
        ocean.to_zarr(tmp_path / "o.zarr", mode="w", zarr_format=2)
        cube = early(tmp_path / "o.zarr")
        assert cube.token == early(tmp_path / "o.zarr").token
        np.testing.assert_array_equal(values(cube)[0], ocean.ugos[10:15])
        tokens += [cube.token, early(ocean).token]
    assert len(set(tokens)) == 4
