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
from distributed import Client, wait
from replay import GLOBE, STRIP, WHOLE, Record, load_kernels, window

from lagvortex.api.census import prepare, run
from lagvortex.kernels.tensor import CHANNELS
from lagvortex.pipeline.execution.engine import run_sectors
from lagvortex.pipeline.execution.granularity import fit_to_cluster
from lagvortex.pipeline.planning.window import WindowPlan

WINDOWS = 318
#: Simulated workers share a process, which keeps up only if their tasks take this much longer.
SLOW_MOTION = 3
SECTOR = (190, 224, -50, -16)
NO_DASHBOARD = "--no-dashboard", "--dashboard-address=127.0.0.1:0"
#: A tile goes to its sector's other worker at most. This allows as much again for stolen tasks.
BYTES_A_POINT = 2 * 4 * CHANNELS


class Played(NamedTuple):
    """For one window: tasks, the CPU time of scheduler, client and workers, and the wall time."""

    tasks: float
    scheduler: float
    client: float
    workers: float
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
        job = prepare(source, height="sla", days=30, output=folder / "a.zarr", **options)
        client = stack.enter_context(Client(scheduler_file=address[1]))
        program = "replay.py"
        stack.enter_context(running(program, client.scheduler.address, workers, record, pace))
        client.wait_for_workers(workers, timeout=300)

        def clocks() -> np.ndarray:
            remote = client.run_on_scheduler(
                lambda dask_scheduler: (dask_scheduler.n_tasks, time.process_time())
            )
            one = [next(iter(client.nthreads()))]
            (played,) = client.run(time.process_time, workers=one).values()
            return np.array([*remote, time.process_time(), played, time.monotonic()])

        before = clocks()
        with redirect_stdout(StringIO()), Speed() as speed:
            run(job, nullcontext(client))
        return Played(*(clocks() - before) / windows * [1, *[speed.factor] * 3, 1])


def tasks_of(plan: WindowPlan, candidates: int) -> float:
    jobs, group = plan.criterion.jobs(plan.settings), plan.execution.group
    each = 1 / (group // jobs) if group >= jobs else 2 + math.ceil(jobs / group)
    return sum(3 * sector.tiles + 5 for sector in plan.sectors) + 5 + candidates * each


def sharing_costs() -> tuple[float, float]:
    """A sector's core time on two workers, against that of one process; and the CPU time of a byte.

    Both workers at a border make its spline and its flow maps. The time for those is a share
    of the rest, which is the same work however fast the machine is just then.
    """
    shares, plan = [], window(SECTOR)
    for workers in (1, 2):
        with Client(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
            client.run(load_kernels)
            (finished,) = run_sectors(((plan, sector) for sector in plan.sectors), client)
            seconds, prepared = finished.tally.seconds.total(), finished.tally.prepared.total()
            shares.append(seconds / (seconds - prepared))
            sending = byte_seconds(client) if workers > 1 else 0
    return shares[1] / shares[0], sending


def byte_seconds(client: Client, size: int = 20 * 2**20, count: int = 40) -> float:
    """Of the two workers together, to send arrays of the size of a large tile."""
    one, other = client.nthreads()
    wait(arrays := client.map(np.ones, [size // 8] * count, workers=[one], pure=False))
    before = sum(client.run(time.process_time).values())
    with Speed() as speed:
        wait(client.map(len, arrays, workers=[other]))
    return (sum(client.run(time.process_time).values()) - before) * speed.factor / (size * count)


class Model(NamedTuple):
    record: Record
    #: The CPU time of scheduler, client and workers: for a task, and for the rest of a window.
    task_seconds: np.ndarray
    window_seconds: np.ndarray
    repeats: float
    byte_seconds: float

    def efficiency(
        self, plan: WindowPlan, cores: int, windows: int, pace: float = 1
    ) -> tuple[float, str]:
        candidates, useful = self.record.load(plan)
        fit = replace(plan, execution=fit_to_cluster(plan, cores, windows))
        # Larger tiles take in more land, which has a field but no candidates.
        work = pace * (useful + (fit.points - plan.points) * self.record.point_seconds[0])
        tasks = tasks_of(fit, candidates)
        scheduler, client, overhead = tasks * self.task_seconds + self.window_seconds
        moving = fit.points * BYTES_A_POINT * self.byte_seconds
        parallel = (work * self.repeats + overhead + moving) / cores
        # Workers idle while the first window is planned, and during the last sectors, which get a
        # worker for each tile. The client then stores the windows that were open.
        tiles = sum(sector.tiles for sector in fit.sectors)
        ends = work / tiles + client * (1 + cores / len(fit.sectors)) / 2
        wall = windows * max(scheduler, client, parallel) + ends
        how = (
            f"tile {fit.execution.tile}, group {fit.execution.group}, {tasks:,.0f} tasks; a "
            f"window takes the scheduler {scheduler:.1f} s, the client {client:.1f} and the "
            f"workers {parallel:.1f}; start and end take {ends:.1f}"
        )
        return windows * pace * useful / cores / wall, how


def main(path: Path, sizes: list[int]) -> None:
    record, globe = Record(path), window(WHOLE)
    for name, plan in (("strip", window(STRIP)), ("globe", globe)):
        print("The {}: {:,} candidates, {:,.0f} core-seconds".format(name, *record.load(plan)))
    fine, coarse = (play(path, 32, 3, 0, tile=1024, group=group) for group in (5, 620))
    task = (np.array(fine[1:4]) - coarse[1:4]) / (fine.tasks - coarse.tasks)
    model = Model(record, task, coarse[1:4] - task * coarse.tasks, *sharing_costs())
    print(
        f"Scheduler, client and workers: {(task * 1e3).round(2)} ms a task, "
        f"{model.window_seconds.round(1)} s a window. Two workers take "
        f"{model.repeats:.2f} times the work of one, and {model.byte_seconds * 1e9:.2f} ns a byte",
        flush=True,
    )
    for cores, shards in ((16, 1), (64, 1), (256, 1), (512, 1), (4096, 16), (4096, 32), (4096, 64)):
        longest = math.ceil(WINDOWS / shards)
        efficiency, how = model.efficiency(globe, cores // shards, longest)
        print(
            f"Projected, {cores:,} cores in {shards} shards: "
            f"{efficiency * WINDOWS / shards / longest:.0%} ({how})",
            flush=True,
        )
    for workers in sizes:
        windows = math.ceil(WINDOWS * workers / 4096)  # one shard of the largest run
        played = play(path, workers, windows, SLOW_MOTION)
        waiting = model._replace(repeats=1, byte_seconds=0)
        expected, how = waiting.efficiency(globe, workers, windows, SLOW_MOTION)
        work = SLOW_MOTION * record.load(globe)[1]
        print(
            f"{workers} simulated workers, {windows} windows: {work / workers / played.wall:.0%}, "
            f"with {played.tasks:,.0f} tasks, and {played.scheduler:.1f} and {played.client:.1f} s "
            f"a window in scheduler and client. The model gives {expected:.0%} ({how})",
            flush=True,
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The flow comes from an anomaly")
    main(Path(sys.argv[1]).resolve(), [int(word) for word in sys.argv[2:]])
