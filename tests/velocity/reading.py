"""Short ways to open and read a cube in tests."""

import os

import numpy as np
import psutil
import pytest
from hypothesis import strategies as st

from lagvortex.cli import main
from lagvortex.velocity import SourceOptions, open_velocity

ALL = slice(None)


def opened(source, **options):
    return open_velocity(source, SourceOptions(**options))


def whole(cube):
    return cube.window(cube.time[0], cube.time[-1], 0)


def values(cube):
    return np.array(cube.read(ALL, ALL, ALL))


def errors(cube, flow):
    """On (y, x), the greatest of any map, against a flow that gives east + i north."""
    u, v = values(cube)
    return np.abs(u + 1j * v - flow(*np.meshgrid(cube.x, cube.y))).max(axis=0)


def cuts(length):
    return st.lists(st.integers(0, length), min_size=2, max_size=2, unique=True).map(
        lambda ends: slice(*sorted(ends))
    )


def inspect(capsys, *arguments):
    with pytest.raises(SystemExit) as status:
        main(["inspect", *map(str, arguments)])
    printed = capsys.readouterr()
    return status.value.code, printed.out + printed.err


def open_files(beside, process=None):
    """The files that a process holds open in the folder of a path."""
    held = (process or psutil.Process()).open_files()
    return [each.path for each in held if each.path.startswith(os.path.dirname(beside))]


def assert_same_flow(cube, ocean, atol=1e-8):
    """The cube holds the clean ocean's values at its places and dates, and land elsewhere."""
    dates = [f"{date:%Y-%m-%d}" for date in ocean.indexes["time"]]
    assert [cube.clock.label(time) for time in cube.time] == dates
    np.testing.assert_allclose(cube.y, ocean.latitude, atol=1e-9)
    assert np.ptp(np.diff(cube.x)) < 1e-9
    apart = np.abs((cube.x - ocean.longitude.values[:, None] + 180) % 360 - 180)
    assert apart.min(axis=1).max() < 1e-9
    found, expected = values(cube), np.array([ocean.ugos, ocean.vgos])
    np.testing.assert_allclose(found[..., apart.argmin(axis=1)], expected, rtol=0, atol=atol)
    assert np.isfinite(found).sum() == np.isfinite(expected).sum()
