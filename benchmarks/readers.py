"""The package's NetCDF reader beside xarray, and its search for axes beside cf-xarray's.

python benchmarks/readers.py [--files 300]

The second part needs cf-xarray, and the producers' files in LAGVORTEX_DATA.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from archive import write_archive
from common import data_file

from lagvortex.velocity import open_velocity
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.readers.netcdf import NetCDFFile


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
        roles = {role(*each) for each in NetCDFFile(str(path)).variables().items()}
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
