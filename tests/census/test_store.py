"""The store against what was put in, with a fault injected at each point where it writes."""

import errno
import fcntl
import json
import os
import shutil
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from census.windows import MadeUpCensus, read
from hypothesis import given, settings
from hypothesis import strategies as st
from results.made_up import Eddy, made_up

import lagvortex
from lagvortex import LagvortexError
from lagvortex.results.opening import as_result
from lagvortex.results.store import growing_tables as store_tables
from lagvortex.results.store.status import Status
from lagvortex.results.windows import missing_windows

EDDIES = [
    Eddy(-179.5, -30, u=-0.03),
    Eddy(10, 20, polarity=-1, dies=60),
    Eddy(50, 40, v=0.01, born=15),
]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """Windows straddle chunks, as they do in a real census. Syncing only costs time here."""
    monkeypatch.setattr(store_tables, "_CHUNK_ROWS", 4)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.mark.parametrize("calendar", ["standard", "360_day", "float"])
def test_store_holds_what_was_put_in(tmp_path, calendar):
    path = MadeUpCensus(EDDIES, calendar=calendar).run(tmp_path / "a.zarr", range(5))
    truth = made_up(EDDIES, 15.0 * np.arange(5), calendar=calendar, sphere=calendar != "float")
    inexact = ["track_distance", "stretching", "measured_stretching"]  # λ is made up by row
    for stored in (read(path), read(path, consolidated=False), as_result(path).load()):
        xr.testing.assert_equal(stored.drop_vars(inexact), truth.drop_vars(inexact))
        np.testing.assert_allclose(stored.track_distance, truth.track_distance, rtol=1e-4)
        assert stored.attrs["every"] == 15


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_windows_without_vortices(tmp_path, calendar):
    census = MadeUpCensus([Eddy(0, 30, born=30)], calendar=calendar)
    path = tmp_path / "a.zarr"
    assert not read(census.run(path, [])).variables
    assert read(census.run(path, [1])).sizes["vortex"] == 0
    census.run(path, [2])
    stored = read(census.run(path, [0]))
    assert stored.sizes["window"] == 3
    assert list(stored.time.values) == [stored.window_time.values[2]]


@pytest.mark.slow
@settings(max_examples=5)
@given(st.permutations(range(5)), st.integers(0, 5))
def test_order_of_finishing_changes_nothing(tmp_path_factory, order, first_run):
    folder, census = tmp_path_factory.mktemp("order"), MadeUpCensus(EDDIES)
    census.run(folder / "a.zarr", order[:first_run])
    assert Status(folder / "a.zarr").committed == sorted(order[:first_run])
    census.run(folder / "a.zarr", order)
    xr.testing.assert_identical(
        read(folder / "a.zarr"), read(census.run(folder / "b.zarr", range(5)))
    )


def test_tracks_break_at_a_long_hole_until_it_is_filled(tmp_path):
    census, path = MadeUpCensus(EDDIES[:1]), tmp_path / "a.zarr"
    assert list(read(census.run(path, [0, 3, 4])).track) == [0, 1, 1]
    assert list(read(census.run(path, [1])).track_age) == [0, 15, 45, 60]
    assert list(read(census.run(path, [2])).track) == [0, 0, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("before", [[], [0, 2]], ids=["new store", "retried window"])
def test_a_kill_at_any_write(tmp_path, monkeypatch, before):
    census = MadeUpCensus(EDDIES)
    windows = sorted({0, 1, *before})
    whole = read(census.run(tmp_path / "whole.zarr", windows))
    start = tmp_path / "start.zarr"
    census.run(start, before) if before else start.mkdir()

    # What a kill leaves is the folder as it is at that instant, draft and all.
    states, arrays_seen = [], count()

    def copying(act):
        def copy_then_act(path, *target, **options):
            # All arrays are treated alike, so a sample of their files is enough.
            folder = Path(target[0] if target else path).parent
            of_array = folder.parent == start and folder.name != "_census"
            if path.exists() and (not of_array or next(arrays_seen) % 37 == 0):
                states.append(shutil.copytree(start, tmp_path / f"{len(states)}.zarr"))
            return act(path, *target, **options)

        return copy_then_act

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying(Path.replace))
        patch.setattr(Path, "unlink", copying(Path.unlink))
        census.run(start, windows)

    assert len(states) > 12
    untracked = whole.drop_vars(["track", "track_age", "track_distance"])
    for state in states:
        if (state / ".zmetadata").exists() and (seen := read(state)).variables:
            starts = seen.window_time.values
            expected = untracked.isel(
                vortex=np.isin(whole.time, starts),
                candidate=np.isin(whole.candidate_time, starts),
                window=np.isin(whole.window_time, starts),
            )
            xr.testing.assert_equal(seen[list(expected.data_vars)], expected)
        census.run(state, windows)
        xr.testing.assert_identical(read(state), whole)
        for copy in state.glob("*/.zarray"):
            assert copy.read_text() == (start / copy.relative_to(state)).read_text()
        assert not list(state.rglob("*.npz"))


@pytest.mark.parametrize("writes", [0, 5, 20, 70, 110])
def test_full_disk(tmp_path, monkeypatch, writes):
    census, path, done = MadeUpCensus(EDDIES), tmp_path / "a.zarr", count()

    def sync(descriptor):
        if next(done) >= writes:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(LagvortexError, match=r"No space left.*same command"):
            census.run(path, range(2))
    whole = read(census.run(tmp_path / "b.zarr", range(2)))
    xr.testing.assert_identical(read(census.run(path, range(2))), whole)


@pytest.mark.slow
def test_appending_touches_no_more_files_as_the_store_grows(tmp_path, monkeypatch):
    census, path = MadeUpCensus([Eddy(10 * k, 30) for k in range(4)]), tmp_path / "a.zarr"
    touched, costs = [], []
    real_open = Path.open
    monkeypatch.setattr(Path, "open", lambda *a, **k: touched.append(a[0]) or real_open(*a, **k))
    with census.open(path, 20) as store:
        for number in range(20):
            touched.clear()
            store.save_window(number, census.window(number))
            store.commit()
            costs.append(len(touched))
    assert costs[-1] < 1.1 * costs[3]


def test_a_second_run_is_refused(tmp_path):
    census, path = MadeUpCensus(EDDIES), tmp_path / "a.zarr"
    with census.open(path, 1):
        assert Status(path).running
        with pytest.raises(LagvortexError, match="Another census is running"):
            census.run(path, [0])
    assert not Status(path).running


def test_file_system_without_locks(tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    census, path = MadeUpCensus(EDDIES), tmp_path / "a.zarr"
    with pytest.raises(LagvortexError, match="LAGVORTEX_STORE_LOCKING=off"):
        census.run(path, [0])
    monkeypatch.setenv("LAGVORTEX_STORE_LOCKING", "off")
    assert read(census.run(path, [0])).sizes["window"] == 1


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_another_census_is_refused_by_its_differences(tmp_path):
    census = MadeUpCensus(EDDIES)
    path, first = census.run(tmp_path / "a.zarr", [0]), census.identity
    before = files(path)
    census.identity = replace(first, every=7.5, settings=replace(first.settings, seeds=50))
    with pytest.raises(LagvortexError, match=r"every is 15.0 in the store and 7.5 now; seeds is"):
        census.run(path, [1])
    census.identity = replace(first, sample=[1.0, 0.251])
    with pytest.raises(LagvortexError, match="the velocities differ"):
        census.run(path, [1])
    assert files(path) == before

    census.identity = replace(first, provenance=first.provenance | {"source": "moved.nc"})
    assert read(census.run(path, [1])).sizes["window"] == 2


def test_a_store_without_work_takes_other_settings(tmp_path):
    path = MadeUpCensus(EDDIES, days=60).run(tmp_path / "a.zarr", [])
    assert json.loads(read(MadeUpCensus(EDDIES).run(path, [0])).settings)["days"] == 30


def test_what_is_no_store_is_left_alone(tmp_path):
    census = MadeUpCensus(EDDIES)
    (tmp_path / "file.zarr").write_text("mine")
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "data.zarr", zarr_format=2)
    damaged, newer = (census.run(tmp_path / f"{name}.zarr", [0]) for name in ("damaged", "newer"))
    (damaged / ".zmetadata").unlink()
    text = (newer / ".zmetadata").read_text()
    (newer / ".zmetadata").write_text(text.replace('"format_version": 1', '"format_version": 9'))
    before = files(tmp_path)
    for name, message in {
        "file.zarr": "not a census store",
        "data.zarr": "not a census store",
        "damaged.zarr": "Restore it",
        "newer.zarr": "format version 9",
        "out.nc": r"must end in \.zarr",
        "no/such.zarr": "does not exist",
    }.items():
        with pytest.raises(LagvortexError, match=message):
            census.run(tmp_path / name, [0])
    assert files(tmp_path) == before


@pytest.mark.parametrize("calendar", ["standard", "360_day", "float"])
def test_plain_xarray_reads_a_lost_chunk_as_missing(calendar, tmp_path):
    path = MadeUpCensus([Eddy(0, 30)], calendar=calendar).run(tmp_path / "a.zarr", range(2))
    with lagvortex.open_result(path) as result:
        assert (result.track.dtype, result.polarity.dtype) == ("i8", "i1")
        xr.testing.assert_equal(read(path).track, as_result(result).track)
        xr.testing.assert_equal(read(path).time, as_result(result).time)
    names = ["radius", "boundary_x" if calendar == "float" else "boundary_lon", "track", "polarity"]
    for name in names:
        next((path / name).glob("0*")).unlink()
    assert all(read(path)[name].isnull().all() for name in names)
    (path / "time/0").unlink()
    if calendar == "360_day":  # cftime has no missing date, so xarray refuses.
        with pytest.raises((ValueError, OverflowError)):
            read(path)
    else:
        assert read(path).time.isnull().all()


def test_a_start_late_in_the_range_of_nanoseconds_is_stored(tmp_path):
    census, late = MadeUpCensus(EDDIES[:1]), np.datetime64("2250-01-01", "ns")
    window = census.window(0)
    names = ("time", "candidate_time", "window_time")
    with census.open(tmp_path / "a.zarr", 1) as store:
        store.save_window(0, window.assign({k: xr.full_like(window[k], late) for k in names}))
        store.commit()
    assert read(tmp_path / "a.zarr").time.values.astype("M8[ns]") == late


@pytest.mark.parametrize("calendar", ["standard", "float"])
def test_a_missing_window_is_named_once(tmp_path, calendar):
    census = MadeUpCensus(EDDIES[:1], every=100 / 7, calendar=calendar)
    with census.open(tmp_path / "a.zarr", 3) as store:
        for number in (0, 2):
            store.save_window(number, census.window(number))
        store.commit()
    missing = missing_windows(as_result(tmp_path / "a.zarr"))
    assert {kind: len(starts) for kind, starts in missing.items()} == {"unfinished": 1}
