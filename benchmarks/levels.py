"""A worker's peak memory against the number of levels. Needs 700 MB of scratch space.

Each level is 40 MB of wavy jets, chunked by map. They have no vortices and are searched coarsely,
so that what a worker keeps of the velocity is most of its memory.

Usage: python benchmarks/levels.py
"""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from common import lagvortex

COUNTS, SIDE, DAYS = (1, 2, 4, 8, 16), 400, 30


def write_jets(path: Path) -> None:
    axes = {
        "time": (np.arange(DAYS + 1.0), "days since 2020-01-01"),
        "depth": (100.0 * np.arange(max(COUNTS)), "m"),
        "lat": (10 + np.arange(SIDE) / 12, "degrees_north"),
        "lon": (np.arange(SIDE) / 12, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        for name in ("uo", "vo"):
            file.createVariable(name, "f4", tuple(axes), chunksizes=(1, 1, SIDE, SIDE))
            file[name].units = "m/s"
        lon, lat = np.meshgrid(axes["lon"][0], axes["lat"][0])
        for day, level in np.ndindex(DAYS + 1, max(COUNTS)):
            wave = np.sin(lon / 3 + lat / 7 + day / 20 + level)
            file["uo"][day, level] = 0.02 + 0.003 * lat + 0.003 * wave
            file["vo"][day, level] = -0.007 * wave


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_jets(source := Path(scratch, "jets.nc"))
        flags = "--days", DAYS, "--resolution", "1/6", "--workers", 1
        lagvortex("detect", source, *flags)  # Fills the cache of compiled kernels.
        for count in COUNTS:
            depths = ",".join(str(100 * level) for level in range(count))
            run = lagvortex("detect", source, "--depth", depths, *flags)
            print(f"{count:>2} levels: peak MiB: worker {run.worker:.0f}, client {run.main:.0f}")
