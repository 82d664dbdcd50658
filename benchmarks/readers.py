"""The package's NetCDF reader beside xarray, and its search for axes beside cf-xarray's.

python benchmarks/readers.py [--files 300]

The second part needs cf-xarray, and the producers' files in LAGVORTEX_DATA.
"""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from common import data_file
from scipy.ndimage import gaussian_filter

from lagvortex.velocity import open_velocity
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.readers.base import Contents
from lagvortex.velocity.readers.netcdf import NetCDFFile


def write_archive(folder: Path, files: int, step: float, shape: tuple[int, int]) -> None:
    """Files laid out as DUACS's: one day each, packed, and compressed as one chunk a map.

    With eddies of a degree and a third of land, a quarter-degree map is as large as a real one.
    """
    noise = np.random.default_rng(0).normal(size=(3, *shape))
    land = gaussian_filter(noise[0], 5 / step, mode="wrap")
    with netCDF4.Dataset(first := folder / "day_00000.nc", "w") as file:
        for name, values, units in (
            ("time", [20_000], "days since 1950-01-01"),
            ("latitude", step * (np.arange(shape[0]) + 0.5 - shape[0] / 2), "degrees_north"),
            ("longitude", step * np.arange(shape[1]), "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", (name,)).units = units
            file[name][:] = values
        for name, pattern in zip(("ugos", "vgos"), noise[1:], strict=True):
            maps = file.createVariable(
                name, "i4", tuple(file.dimensions), zlib=True, complevel=1, chunksizes=(1, *shape)
            )
            maps.setncatts({"units": "m/s", "scale_factor": 1e-4})
            eddies = gaussian_filter(pattern, 0.5 / step, mode="wrap")
            maps[0] = np.ma.masked_where(land > np.quantile(land, 2 / 3), eddies / eddies.std() / 8)
    for day in range(1, files):
        with netCDF4.Dataset(shutil.copy(first, folder / f"day_{day:05}.nc"), "a") as file:
            file["time"][0] += day
            file["ugos"].add_offset = file["vgos"].add_offset = day / 1e5  # an unsteady flow


def seconds(call: Callable[[], Any]) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def compare_opening(files: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_archive(Path(folder), files, 0.25, (72, 144))
        paths = sorted(Path(folder).glob("*.nc"))
        for some in (paths[:4], paths):  # The first round only imports the libraries.
            ours = seconds(lambda some=some: open_velocity(some))
            theirs = seconds(lambda some=some: xr.open_mfdataset(some).close())
    print(f"To open {files} files: {ours:.1f} s here, and {theirs:.1f} s with open_mfdataset.")


def compare_axes() -> None:
    import cf_xarray  # noqa: F401

    counts, paths = {"here": 0, "with cf-xarray": 0}, []
    for entry in sorted(data_file("producers/menor.nc").parent.iterdir()):
        paths.append(
            max(entry.iterdir(), key=lambda each: each.stat().st_size) if entry.is_dir() else entry
        )
    for path in paths:
        roles = set(map(role, Contents(NetCDFFile(str(path))).values()))
        counts["here"] += "time" in roles and ({"lon", "lat"} <= roles or {"x", "y"} <= roles)
        with xr.open_dataset(path, decode_cf=False) as file:
            dataset = file.set_coords(list(file.data_vars))
            keys = {*dataset.cf.coordinates, *dataset.cf.axes}
        placed = {"longitude", "latitude"} <= keys or {"X", "Y"} <= keys
        counts["with cf-xarray"] += placed and not keys.isdisjoint({"time", "T"})
    print(f"Of {len(paths)} producers' files, time and position are found in: {counts}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=300)
    compare_opening(parser.parse_args().files)
    compare_axes()
