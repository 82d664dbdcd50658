"""Only what is needed is read, once, and nothing stays open. Counts, not times."""

import numpy as np
import pytest
import xarray as xr
from cachetools import LRUCache
from hypothesis import given
from hypothesis import strategies as st
from velocity import layouts
from velocity.reading import ALL, open_files, opened
from xarray.backends.netCDF4_ import NetCDF4ArrayWrapper

import lagvortex
from lagvortex.velocity.readers import chunk_cache, disk_cache
from lagvortex.velocity.readers.base import RawValues
from lagvortex.velocity.readers.netcdf import NetCDFFile


def spied(monkeypatch, owner, method):
    """The name and size of each read of maps."""
    reads, original = [], getattr(owner, method)

    def spy(self, *arguments):
        found = original(self, *arguments)
        numbers = getattr(found, "numbers", found)
        if np.ndim(numbers) > 1:
            reads.append((getattr(self, "variable_name", arguments[0]), numbers.size))
        return found

    monkeypatch.setattr(owner, method, spy)
    return reads


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A globe with levels and another variable, whole and in two halves."""
    folder = tmp_path_factory.mktemp("model")
    ocean = layouts.with_depth(layouts.on_globe(layouts.small_ocean(6)), [1.0, 9.0, 50.0])
    ocean["thetao"] = ocean.ugos.assign_attrs(units="degC")
    for name, times in (("whole", ALL), ("half_0", slice(3)), ("half_1", slice(3, None))):
        layouts.save(ocean.isel(time=times), folder, f"{name}.nc")
    return folder, ocean


OPENERS = {
    "plain": lambda folder: xr.open_dataset(folder / "whole.nc"),
    "chunks": lambda folder: xr.open_dataset(folder / "whole.nc", chunks={"time": 2}),
    "inline": lambda folder: xr.open_dataset(folder / "whole.nc", chunks={}, inline_array=True),
    "several": lambda folder: xr.open_mfdataset(f"{folder}/half_*.nc"),
    "turned": lambda folder: (
        xr.open_dataset(folder / "whole.nc")
        .chunk(longitude=700)
        .isel(latitude=slice(None, None, -1))
        .transpose("longitude", "time", "depth", "latitude")
    ),
}


@pytest.mark.parametrize("opener", OPENERS)
def test_a_box_of_a_lazy_dataset_reads_only_that_box(opener, model, monkeypatch):
    folder, ocean = model
    dataset = OPENERS[opener](folder)
    reads = spied(monkeypatch, NetCDF4ArrayWrapper, "_getitem")
    cube = opened(dataset, depth=9)
    assert not reads
    window = cube.window(cube.time[1], cube.time[4], 0, (0.5, 1, -32, -31))
    assert {name for name, _ in reads} == {"ugos", "vgos"}
    assert max(size for _, size in reads) <= 6 * 12 * 70
    reads.clear()
    u, _ = window.read(slice(1, 4), slice(2, 9), slice(1, 6))
    np.testing.assert_array_equal(u, ocean.ugos[2:5, 1, 2:9, 1:6])
    assert sum(size for _, size in reads) == 2 * u.size
    assert not open_files(folder / "any")
    assert not dataset.ugos.variable._in_memory


def test_a_computed_dataset_is_still_right(model):
    folder, ocean = model
    with OPENERS["several"](folder) as dataset, xr.set_options(keep_attrs=True):
        u, _ = opened((2 * dataset).roll(latitude=1)).read(slice(2, 4), ALL, slice(0, 8))
    np.testing.assert_array_equal(u, 2 * ocean.ugos.roll(latitude=1)[2:4, 0, :, :8])


@pytest.mark.parametrize("as_source", [str, xr.open_dataset])
def test_an_input_can_be_saved_over_after_a_call(as_source, ocean, tmp_path):
    for sign in (1, -1):
        flow = ocean.copy(data={n: sign * (0.1 + ocean[n].values / 99) for n in ocean})
        path = layouts.save(flow, tmp_path, encoding={n: {"zlib": True} for n in ocean})
        source = as_source(path)
        assert np.sign(lagvortex.advect(source, [-1], [-31], days=2).lon[-1, 0] + 1) == sign
        assert not open_files(path)


@st.composite
def spans(draw, length):
    start = draw(st.integers(0, length - 1))
    return slice(start, draw(st.integers(start + 1, length)))


@given(
    chunks=st.tuples(st.integers(1, 6), st.integers(1, 200), st.integers(1, 300)),
    boxes=st.lists(st.tuples(spans(5), spans(150), spans(290)), min_size=2, max_size=4),
    maps=st.sampled_from([1, 50_000, 10**7]),
)
def test_tiles_give_the_stored_numbers_whatever_is_kept(chunks, boxes, maps):
    numbers = np.random.default_rng(0).integers(-999, 999, (5, 150, 290), "i2")
    tiling = chunk_cache.ChunkLayout(
        chunks[0],
        chunk_cache.AxisChunks(150, chunks[1], 32),
        chunk_cache.AxisChunks(290, chunks[2], 32),
    )
    key = object()
    for box in boxes:
        found = tiling.read(key, box, lambda *wanted: RawValues(numbers[wanted]), maps)
        np.testing.assert_array_equal(found.numbers, numbers[box])


@pytest.mark.parametrize(
    ("disk", "columns"), [(False, (1200, 1104, 1240, 1200)), (True, (1200, 0, 2400, 600))]
)
def test_a_map_that_is_one_chunk_is_unpacked_once(disk, columns, tmp_path, monkeypatch):
    """Though the window is five times the memory: for nearby blocks, and with a disk for all."""
    monkeypatch.setattr(disk_cache.DiskCache, "has_room", lambda _: disk)
    u = np.random.default_rng(0).random((4, 256, 2560), "f4")
    dims, units = ("time", "lat", "lon"), {"units": "m/s"}
    axes = {
        "time": xr.date_range("2006", periods=4),
        "lat": np.arange(256) / 8,
        "lon": np.arange(2560) / 8,
    }
    ocean = xr.Dataset({"uo": (dims, u, units), "vo": (dims, u, units)}, axes)
    encoding = {name: {"chunksizes": (1, 256, 2560)} for name in ocean}
    cube = opened(layouts.save(ocean, tmp_path, encoding=encoding))
    monkeypatch.setattr(chunk_cache, "_maps", LRUCache(2 * u.nbytes // 5, lambda kept: kept.size))
    reads = spied(monkeypatch, NetCDFFile, "stored")
    for first in columns:
        box = ALL, slice(100, 228), slice(first, first + 128)
        np.testing.assert_array_equal(cube.read(*box)[0], u[box])
    assert sum(size for _, size in reads) == 2 * u.size
    assert chunk_cache._maps.currsize > chunk_cache._maps.maxsize / 2


@given(st.lists(st.binary(min_size=1, max_size=40), min_size=1))
def test_the_disk_gives_back_what_was_put_or_nothing(pieces):
    ring = disk_cache.DiskCache(100)
    found = [ring.get(spot) for spot in [ring.put(piece) for piece in pieces]]
    assert found[-1] == pieces[-1]
    assert all(back in (piece, None) for back, piece in zip(found, pieces, strict=True))
