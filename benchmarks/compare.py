"""lagvortex beside NumbaCS on the Agulhas case, on the same cores: `make benchmark`.

Usage: python benchmarks/compare.py PYTHON_WITH_NUMBACS
"""

import json
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from common import AGULHAS_CASE, data_file, lagvortex, measured

from lagvortex.advection.grid import Span, filled
from lagvortex.advection.halfway import Halfway
from lagvortex.api.detect import prepare
from lagvortex.pipeline.planning.window import numbers

CORES = 2
#: The whole detection is timed this often, and the median is reported.
ROUNDS = 3
#: NumbaCS is timed on every so-many-th point of the 1/60° grid, each way.
SUBSAMPLE = 6


def main(numbacs_python: str, folder: Path) -> None:
    source = data_file("agulhas_2006_weekly.nc")
    plan = prepare(source, **AGULHAS_CASE)
    flow, lattice = plan.motion.flow(), plan.lattice()
    span = Span(numbers(plan.region.y, lattice.dy), numbers(plan.region.x, lattice.dx))
    x, y = lattice.position(span.columns[::SUBSAMPLE], span.rows[::SUBSAMPLE])
    points = np.meshgrid(x[::3], y[::3])
    converged = replace(flow, step=flow.step / 16).carry(points).reshape(2, -1)
    valid, ours = np.isfinite(converged[0]), {}
    for name, resolution in (("strain_field", None), ("the search", lattice.dy)):
        # Loads the kernels, with leaps of another length.
        filled(lattice, Span(range(4), range(4)), Halfway(flow.finer(), resolution).tensor_at)
        view, began = Halfway(flow, resolution), time.process_time()
        filled(lattice, span, view.tensor_at)
        seconds = (time.process_time() - began) / span.size
        errors = np.hypot(*(view.whole.carry(points).reshape(2, -1) - converged))[valid]
        ours[name] = seconds, np.median(np.nan_to_num(errors, nan=np.inf))
    with xr.open_dataset(source) as data:
        days = (data.time - data.time[0]).values / np.timedelta64(1, "D")
        cube = {"lon": data.longitude, "lat": data.latitude, "u": data.ugos, "v": data.vgos}
        cube = {name: values.values.astype(float) for name, values in cube.items()}
    np.savez(folder / "case.npz", x=x, y=y, days=plan.days, time=days, valid=valid, **cube)
    script, threads = Path(__file__).with_name("numbacs_side.py"), {"NUMBA_NUM_THREADS": str(CORES)}
    peer = measured(numbacs_python, script, folder / "case.npz", env=os.environ | threads)
    timed = json.loads(peer.output)
    theirs, their_wall = (timed[name] / (len(x) * len(y)) for name in ("cpu", "wall"))

    print(f"{'Tensor':<14}{'core-µs a point':>18}{'median error, °':>18}{'speed':>8}")
    for name, (seconds, error) in (ours | {"NumbaCS": (theirs, timed["error"])}).items():
        print(f"{name:<14}{seconds * 1e6:>18.1f}{error:>18.1e}{theirs / seconds:>8.0f}")
    print(f"NumbaCS's peak memory on the subsample: {peer.total:.0f} MiB\n")

    lagvortex("detect", "double-gyre", "--workers", 1)  # Fills the cache of compiled kernels.
    case = ("--start", "2006-11-29", "--days", 90, "--region=-10,12,-40,-22", "--overwrite")
    command = ("detect", source, *case, "-o", folder / "out.nc", "--workers")
    rounds = [[lagvortex(*command, workers) for workers in (1, CORES)] for _ in range(ROUNDS)]
    one, both = (sorted(runs)[ROUNDS // 2] for runs in zip(*rounds, strict=True))
    print(
        "Seconds on 1 and 2 workers:", [[round(run.seconds, 1) for run in each] for each in rounds]
    )
    print(both.output[both.output.index("Step ") : both.output.index("Candidates:")])
    whole = their_wall * span.size
    print(f"Whole detection, command to file, on {CORES} workers: {both.seconds:.1f} s")
    print(
        f"NumbaCS's tensor alone on {CORES} cores: {whole:.0f} s; ratio: {whole / both.seconds:.0f}"
    )
    print(f"One worker: {one.seconds:.1f} s, {one.seconds / both.seconds:.2f} times as long")
    print(
        f"Peak memory, MiB: client {both.main:.0f}, worker {both.worker:.0f}, all {both.total:.0f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
