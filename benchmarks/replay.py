"""A real search of a strip of the globe, recorded so that simulated workers can play it back.

As a program, it is those workers: python benchmarks/replay.py SCHEDULER WORKERS RECORD PACE
"""

import asyncio
import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import dask
import numpy as np
import xarray as xr
from common import Speed, data_file
from distributed import Worker

from lagvortex import detect
from lagvortex.advection.grid import Lattice, Span
from lagvortex.api.detect import prepare
from lagvortex.criteria.tasks import Shortlist, Tally, Verdict, Vortex
from lagvortex.pipeline.execution.assemble import sector_result
from lagvortex.pipeline.execution.backtracking import traced_back
from lagvortex.pipeline.execution.engine import run_sectors
from lagvortex.pipeline.execution.graph import StageCall, TaskOutput
from lagvortex.pipeline.planning.window import Sector, WindowPlan

GLOBE = "global_sla_1992_weekly.nc"
STRIP, WHOLE = (190, 207, -60, 60), (0, 360, -70, 70)


class Copy(NamedTuple):
    """A verdict of the strip, by its number, and how far east it is moved."""

    row: int
    east: float


def window(region: tuple[float, ...]) -> WindowPlan:
    return prepare(data_file(GLOBE), height="sla", start="1992-10-28", days=30, region=region)


def _moved(row: Mapping[str, Any], east: float) -> dict[str, Any]:
    return {name: value + east if name.endswith("{x}") else value for name, value in row.items()}


class Record:
    """The strip's verdicts. Side by side, copies of them fill a region of any width."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            _record(path)
        results, self.points, speed = pickle.loads(path.read_bytes())
        listed = [done for done in results if isinstance(done.value, Shortlist)]
        swept = [done for done in results if isinstance(done.value, Verdict)]
        seconds = sum((done.tally.seconds for done in listed), Counter())
        field = seconds.pop("points")
        #: For a grid point: of the field, and of all else up to the shortlist.
        self.point_seconds = np.array([field, seconds.total()]) * speed / self.points
        #: Of the first verdicts. The others were settled with the shortlist.
        self.seconds = [done.tally.seconds.total() * speed for done in swept]
        self._verdicts = [done.value for done in swept]
        self._verdicts += [verdict for done in listed for verdict in done.value.verdicts]
        rows = [verdict.candidate for verdict in self._verdicts]
        self._x, self._y = (np.array([row[f"candidate_{{{k}}}"] for row in rows]) for k in "xy")

    def inside(self, lattice: Lattice, core: Span) -> tuple[list[Copy], list[Copy]]:
        """A sector's candidates: those that get a sweep, and the others."""
        copies, width = [], STRIP[1] - STRIP[0]
        in_strip = (self._x - STRIP[0]) % 360 < width
        for east in range(-720 // width * width, 720, width):
            rows = np.flatnonzero(in_strip & core.holds(*lattice.index(self._x + east, self._y)))
            copies += [Copy(row, east) for row in rows.tolist()]
        swept = [copy for copy in copies if copy.row < len(self.seconds)]
        others = [copy for copy in copies if copy.row >= len(self.seconds)]
        return sorted(swept, key=lambda copy: -self.seconds[copy.row]), others

    def place(self, lattice: Lattice, copy: Copy) -> tuple[Any, Any]:
        return lattice.index(self._x[copy.row] + copy.east, self._y[copy.row])

    def verdict(self, copy: Copy) -> Verdict:
        old, east = self._verdicts[copy.row], copy.east
        vortices = tuple(Vortex(_moved(vortex.row, east)) for vortex in old.vortices)
        return replace(old, candidate=_moved(old.candidate, east), vortices=vortices)

    def load(self, plan: WindowPlan) -> tuple[int, float]:
        """A window's candidates with a sweep, and its core-seconds."""
        swept = [c.row for each in plan.sectors for c in self.inside(each.lattice, each.core)[0]]
        field = self.point_seconds.sum() * plan.points
        return len(swept), field + sum(self.seconds[row] for row in swept)


def load_kernels() -> None:
    with dask.config.set(scheduler="sync"):
        detect(
            data_file(GLOBE), height="sla", start="1992-10-14", days=20, region=(150, 156, -42, -36)
        )


def _record(path: Path) -> None:
    load_kernels()
    plan, results, call = window(STRIP), [], StageCall.__call__

    def recording(bound: StageCall[Any], *inputs: TaskOutput[Any]) -> TaskOutput[Any]:
        done = call(bound, *inputs)
        if isinstance(done.value, Shortlist | Verdict):
            results.append(deepcopy(done))
        return done

    watched = patch.object(StageCall, "__call__", recording)
    with watched, dask.config.set(scheduler="sync"), Speed() as speed:
        for finished in run_sectors(((plan, sector) for sector in plan.sectors), None):
            assert finished.error is None, finished.error
    path.write_bytes(pickle.dumps((results, plan.points, speed.factor)))


class _Played(NamedTuple):
    """A sector: what the client gets of it, and the times of its candidates and of its table."""

    shortlist: Shortlist[Any]
    seconds: list[float]
    table: xr.Dataset
    table_seconds: float


def _played(record: Record, plan: WindowPlan, sector: Sector) -> _Played:
    swept, others = record.inside(sector.lattice, sector.core)
    places = [record.place(sector.lattice, copy) for copy in swept]
    verdicts = [record.verdict(copy) for copy in swept + others]
    tally = Tally(valid=[(sector.core, np.full(-(-sector.core.size // 8), 255, np.uint8))])
    began = time.process_time()
    table = sector_result(plan, sector, verdicts, tally)
    table = traced_back(tally, plan, plan.motion, None, table)
    seconds = time.process_time() - began
    shortlist = Shortlist([], places, [None] * len(swept), [])
    return _Played(shortlist, [record.seconds[copy.row] for copy in swept], table, seconds)


async def simulate(scheduler: str, workers: int, record: Record, pace: float) -> None:
    """Workers that sleep for `pace` times what each task of a global census took.

    They share one process, so they compute nothing, and send each other only empty results.
    """
    globe = replace(window(WHOLE), link_after=30)
    sectors = {sector.key: _played(record, globe, sector) for sector in globe.all_sectors()}

    by_seeds = {
        (each.lattice, globe.with_seed_margin(each, each.core)): sectors[each.key]
        for each in globe.all_sectors()
    }

    def strain(_: Lattice, box: Span, *__: Any) -> None:
        time.sleep(pace * record.point_seconds[0] * box.size)

    def screen(lattice: Lattice, box: Span, *_: Any) -> None:
        water = sum(part.size for part in globe.wet_tiles(lattice, box))
        time.sleep(pace * record.point_seconds[1] * water)

    def verdicts(_: None, sector: Sector, numbers: list[int]) -> None:
        time.sleep(pace * sum(sectors[sector.key].seconds[number] for number in numbers))

    def tabulated(sector: Sector) -> str:
        time.sleep(pace * sectors[sector.key].table_seconds)
        return sector.key

    #: By the name of a stage's function. They get those of its arguments that are no tasks.
    stand_ins: dict[str, Callable[..., Any]] = {
        "strain": strain,
        "screen": screen,
        "shortlist": lambda lattice, seeded, *_: by_seeds[lattice, seeded].shortlist,
        "_grouped_verdicts": verdicts,
        "_tabulate": tabulated,
    }

    def playing(bound: StageCall[Any], *inputs: TaskOutput[Any]) -> TaskOutput[Any]:
        if bound.function is traced_back:
            return TaskOutput(sectors[inputs[-1].value].table, Tally())
        if bound.function.__name__ == "_for_client":
            return inputs[0]
        stand_in = stand_ins.get(bound.function.__name__, lambda *_: None)
        return TaskOutput(stand_in(*bound.constants), Tally())

    # The process must not spend its time on watching each of them.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "10s",
        "distributed.admin.system-monitor.interval": "100s",
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    options = {"nthreads": 1, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
    with patch.object(StageCall, "__call__", playing), dask.config.set(quiet):
        running = [await Worker(scheduler, host="127.0.0.1", **options) for _ in range(workers)]
        await asyncio.gather(*(worker.finished() for worker in running))


if __name__ == "__main__":
    import replay  # so that what the client unpickles is not of `__main__`

    address, workers, path, pace = sys.argv[1:]
    asyncio.run(replay.simulate(address, int(workers), replay.Record(Path(path)), float(pace)))
