"""The efficiency of a global census on many cores: a model, and its check on simulated workers.

Usage: python benchmarks/projection.py RECORD.pickle [WORKERS ...]

A strip of the real globe is searched once and kept in RECORD, which takes a few minutes. Censuses
of copies of it then run with the real client, scheduler and store, and workers that only wait.
"""

import math
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from common import Speed, data_file
from distributed import Client
from replay import GLOBE, STRIP, WHOLE, Record, load_kernels, window

from lagvortex.api.census import prepare, run
from lagvortex.api.detect import search
from lagvortex.pipeline.execution.granularity import fitted
from lagvortex.pipeline.planning.window import WindowPlan

WINDOWS, SIMULATED_WINDOWS = 318, 4
SECTOR = (190, 224, -50, -16)
NO_DASHBOARD = "--no-dashboard", "--dashboard-address=127.0.0.1:0"
#: Twice what workers send each other in hosts.py, and how fast one does so while otherwise idle.
BYTES_A_POINT, BYTES_A_SECOND = 40, 100e6


class Played(NamedTuple):
    """For one window: tasks, the CPU time of the scheduler and of the client, and the wall time."""

    tasks: float
    scheduler: float
    client: float
    wall: float


def repeated(path: Path, windows: int) -> Path:
    """The globe's maps again and again, for the client to plan each window from."""
    with xr.open_dataset(data_file(GLOBE)) as globe:
        weeks = np.arange(windows * 30 // 7 + 8)
        dates = globe.time.values[0] + weeks * np.timedelta64(7, "D")
        maps = globe.load().isel(time=weeks % globe.sizes["time"])
        maps.assign_coords(time=dates).drop_encoding().to_netcdf(path)
    return path


@contextmanager
def running(*words: Any) -> Iterator[None]:
    """In this folder, from which the scheduler must import what `replay` puts in a graph."""
    command, here = [sys.executable, *map(str, words)], Path(__file__).parent
    process = subprocess.Popen(command, cwd=here, stderr=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.kill()
        process.wait()


def play(record: Path, workers: int, windows: int, pace: float, **options: Any) -> Played:
    """With a scheduler in a process of its own, as in deploy/allocation.sbatch."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        address = "--scheduler-file", folder / "scheduler.json", "--host=127.0.0.1", "--port=0"
        stack.enter_context(running("-m", "dask", "scheduler", *address, *NO_DASHBOARD))
        end = np.datetime64("1992-10-28") + 30 * windows
        options = {"start": "1992-10-28", "end": str(end), "region": WHOLE} | options
        source = repeated(folder / "sla.nc", windows)
        job = prepare(source, days=30, output=folder / "a.zarr", **options)
        client = stack.enter_context(Client(scheduler_file=address[1]))
        program = "replay.py"
        stack.enter_context(running(program, client.scheduler.address, workers, record, pace))
        client.wait_for_workers(workers, timeout=300)

        def clocks() -> np.ndarray:
            remote = client.run_on_scheduler(
                lambda dask_scheduler: (dask_scheduler.n_tasks, time.process_time())
            )
            return np.array([*remote, time.process_time(), time.monotonic()])

        before = clocks()
        with redirect_stdout(StringIO()), Speed() as speed:
            run(job, nullcontext(client))
        return Played(*(clocks() - before) / windows * [1, speed.factor, speed.factor, 1])


def tasks_of(plan: WindowPlan, candidates: int) -> float:
    jobs, group = plan.criterion.jobs(plan.settings), plan.execution.group
    each = 1 / (group // jobs) if group >= jobs else 2 + math.ceil(jobs / group)
    return sum(3 * sector.tiles + 5 for sector in plan.sectors) + candidates * each


def repeated_work() -> float:
    """The core time of a sector on a team of four workers, against that of one process.

    Workers on a border each make its spline and its leaps.
    """
    seconds = []
    for workers in (1, 4):
        with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
            client.run(load_kernels)
            with Speed() as speed:
                total = search([window(SECTOR)], client)[1].total()
            seconds.append(total * speed.factor)
    return seconds[1] / seconds[0]


class Model(NamedTuple):
    record: Record
    #: The CPU time of the scheduler and of the client: for a task, and for the rest of a window.
    task_seconds: np.ndarray
    window_seconds: np.ndarray
    repeats: float

    def efficiency(self, plan: WindowPlan, cores: int, windows: int) -> tuple[float, str]:
        useful = self.record.load(plan)[1]  # larger tiles take in more land
        plan = replace(plan, execution=fitted(plan, cores, windows))
        candidates, work = self.record.load(plan)
        tasks = tasks_of(plan, candidates)
        scheduler, client = tasks * self.task_seconds + self.window_seconds
        moving = plan.points * BYTES_A_POINT / BYTES_A_SECOND
        # A worker is taken to lose as much on a task as those two spend on it.
        parallel = (work * self.repeats + tasks * self.task_seconds.sum() + moving) / cores
        # The client plans the first window, and stores the last, while the workers wait.
        wall = windows * max(scheduler, client, parallel) + client
        how = (
            f"tile {plan.execution.tile}, group {plan.execution.group}, {tasks:,.0f} tasks; a "
            f"window takes the scheduler {scheduler:.1f} s, the client {client:.1f} and the "
            f"workers {parallel:.1f}"
        )
        return windows * useful / cores / wall, how


def main(path: Path, sizes: list[int]) -> None:
    record, globe = Record(path), window(WHOLE)
    for name, plan in (("strip", window(STRIP)), ("globe", globe)):
        print("The {}: {:,} candidates, {:,.0f} core-seconds".format(name, *record.load(plan)))
    fine, coarse = (play(path, 8, 3, 0, tile=1024, group=group) for group in (31, 620))
    task = (np.array(fine[1:3]) - coarse[1:3]) / (fine.tasks - coarse.tasks)
    rest = np.array([coarse.scheduler, coarse.client]) - task * coarse.tasks
    model = Model(record, task, rest, repeated_work())
    print(
        f"Scheduler and client: {(task * 1e3).round(2)} ms a task, {rest.round(1)} s a window. "
        f"A team works {model.repeats:.2f} times as long as one process",
        flush=True,
    )
    for cores, shards in ((16, 1), (64, 1), (256, 1), (512, 1), (4096, 16), (4096, 32)):
        longest = math.ceil(WINDOWS / shards)
        efficiency, how = model.efficiency(globe, cores // shards, longest)
        print(
            f"Projected, {cores:,} cores in {shards} shards: "
            f"{efficiency * WINDOWS / shards / longest:.0%} ({how})",
            flush=True,
        )
    for workers in sizes:
        windows = SIMULATED_WINDOWS
        played = play(path, workers, windows, 1)
        expected, how = model._replace(repeats=1).efficiency(globe, workers, windows)
        work = record.load(globe)[1]
        print(
            f"{workers} simulated workers, {windows} windows: {work / workers / played.wall:.0%}, "
            f"with {played.tasks:,.0f} tasks, and {played.scheduler:.1f} and {played.client:.1f} s "
            f"a window in scheduler and client. The model gives {expected:.0%} ({how})",
            flush=True,
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The flow comes from an anomaly")
    main(Path(sys.argv[1]).resolve(), [int(word) for word in sys.argv[2:]])
