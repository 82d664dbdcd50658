"""The LAVD field beside NumbaCS's, from the same gridded velocity on a plane, each on one core.

Usage: python benchmarks/lavd.py PYTHON_WITH_NUMBACS
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import intake
import numpy as np
import xarray as xr
from common import planar_agulhas

import lagvortex
from lagvortex.advection.rates import rates_at
from lagvortex.advection.rotation import MeanVorticity, lavd_at
from lagvortex.api.detect import prepare
from lagvortex.velocity.sources.catalog import SHIPPED

#: NumbaCS is run on every so-many-th point each way. Its time for a point does not depend on that.
SUBSAMPLE = 4
#: The times at which NumbaCS samples each path: its default, and one more for Simpson's rule.
MOMENTS = 51


def cases() -> Iterator[tuple[str, xr.Dataset, dict[str, Any]]]:
    gyre = intake.open_catalog(SHIPPED["lagvortex"])["double-gyre-lcstool"].to_dask()
    gyre = gyre.sel(time=slice(-2, 12)).isel(time=slice(None, None, 4)).load()
    yield (
        "Double gyre",
        gyre,
        {"start": 0, "days": 10, "region": (0, 2, 0, 1), "resolution": 1 / 400},
    )
    # Away from the record's ends, where NumbaCS's spline is a natural one.
    ocean = {"start": 28, "days": 30, "region": (-8, 12, -40, -24), "resolution": 1 / 32}
    yield "Agulhas", planar_agulhas(), ocean


def with_fixed_mean(source: xr.Dataset, case: dict[str, Any], field: xr.DataArray) -> np.ndarray:
    """Our LAVD with NumbaCS's ω̄, which is the mean over the fixed grid and not over its water."""
    flow = prepare(source, method="lavd", **case).motion.flow()
    points, moments = np.array(np.meshgrid(field.x, field.y)), np.linspace(0, case["days"], MOMENTS)
    means = [np.nanmean(rates_at(flow, points, moment).vorticity) for moment in moments]
    return lavd_at(flow, MeanVorticity(moments, np.array([means, np.ones(MOMENTS)])), points)[
        ..., 0
    ]


def main(numbacs_python: str, file: Path) -> None:
    print(
        f"{'Core-µs a point':<16}{'lagvortex':>10}{'NumbaCS':>10}{'ratio':>8}{'RMS difference':>16}"
        f"{'with its mean':>16}"
    )
    for name, source, case in cases():
        lagvortex.lavd_field(source, **case | {"resolution": 20 * case["resolution"]})
        source = source.assign(u=source.u * 1)  # a new source, of which nothing is cached
        began = time.process_time()
        field = lagvortex.lavd_field(source, **case).lavd
        ours = (time.process_time() - began) / field.size

        field = field[::SUBSAMPLE, ::SUBSAMPLE]
        data = {"data_x": source.x, "data_y": source.y, **source.fillna(0), "time": source.time}
        np.savez(file, x=field.x, y=field.y, moments=MOMENTS, **case, **data)
        command = numbacs_python, Path(__file__).with_name("numbacs_lavd.py"), file
        subprocess.run(command, check=True, env=os.environ | {"NUMBA_NUM_THREADS": "1"})
        with np.load(file) as peer:
            theirs, truth = peer["seconds"] / field.size, peer["lavd"]
        errors = "".join(
            f"{np.sqrt(np.nanmean((each - truth) ** 2) / np.nanmean(each**2)):>16.2%}"
            for each in (field.values, with_fixed_mean(source, case, field))
        )
        print(f"{name:<16}{ours * 1e6:>10.2f}{theirs * 1e6:>10.1f}{theirs / ours:>8.1f}{errors}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, dask.config.set(scheduler="synchronous"):
        main(sys.argv[1], Path(scratch, "case.npz"))
