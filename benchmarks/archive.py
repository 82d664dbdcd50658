"""Time opening an archive of daily files, and reading a 90-day window of it tile by tile.

python benchmarks/archive.py [--files 3650]
"""

import argparse
import itertools
import pickle
import tempfile
import time
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np

from lagvortex.velocity import open_velocity

ROWS, COLUMNS, BLOCK = 256, 384, 128


def write_archive(folder: Path, files: int) -> None:
    """Files laid out as DUACS's: packed, compressed, one day each."""
    lat, lon = -60 + 0.25 * np.arange(ROWS), 0.25 * np.arange(COLUMNS)
    pattern = (3000 * np.outer(np.cos(lat), np.sin(lon))).astype("i4")
    for day in range(files):
        with netCDF4.Dataset(folder / f"dt_allsat_phy_l4_{day:05}.nc", "w") as file:
            for name, values, units in (
                ("time", [20_000 + day], "days since 1950-01-01"),
                ("latitude", lat, "degrees_north"),
                ("longitude", lon, "degrees_east"),
            ):
                file.createDimension(name, len(values))
                file.createVariable(name, "f4", (name,)).units = units
                file[name][:] = values
            for name, units in (("adt", "m"), ("ugos", "m/s"), ("vgos", "m/s")):
                maps = file.createVariable(
                    name, "i4", tuple(file.dimensions), zlib=True, complevel=1
                )
                maps[0] = pattern + day % 100
                maps.setncatts({"units": units, "scale_factor": 1e-4})


def measure(folder: Path) -> None:
    with mock.patch("netCDF4.Dataset", wraps=netCDF4.Dataset) as opens:

        def report(step: str, began: float) -> float:
            print(f"{step:<38}{time.perf_counter() - began:7.2f} s {opens.call_count:7,} opens")
            opens.reset_mock()
            return time.perf_counter()

        clock = time.perf_counter()
        cube = open_velocity(folder / "*.nc")
        clock = report(f"Open {len(cube.time):,} files", clock)
        start = cube.time[len(cube.time) // 2] - 45
        sent = pickle.dumps(cube.window(start, start + 90, margin=8))
        clock = report(f"Check a 90-day window ({len(sent) / 1e3:.0f} kB)", clock)
        corners = list(itertools.product(range(0, ROWS, BLOCK), range(0, COLUMNS, BLOCK)))
        for step, some in (("first tile", corners[:1]), ("other tiles", corners[1:])):
            for row, column in some:
                block = slice(row, row + BLOCK), slice(column, column + BLOCK)
                pickle.loads(sent).read(slice(None), *block)
            clock = report(f"Read the {step} ({len(some)})", clock)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=3650, help="at least 92")
    files = parser.parse_args().files
    with tempfile.TemporaryDirectory() as folder:
        write_archive(Path(folder), files)
        measure(Path(folder))


if __name__ == "__main__":
    main()
