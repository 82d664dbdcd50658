"""A real search of a strip of the globe, recorded so that simulated workers can play it back.

As a program, it is those workers: python benchmarks/replay.py SCHEDULER WORKERS RECORD PACE
"""

import asyncio
import pickle
import sys
import time
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import dask
import numpy as np
from common import data_file
from distributed import Worker

from lagvortex import detect
from lagvortex.advection.grid import Lattice, Span
from lagvortex.api.detect import prepare
from lagvortex.criteria.tasks import Shortlist, Tally, Verdict, Vortex
from lagvortex.pipeline.execution.engine import run_sectors
from lagvortex.pipeline.execution.graph import Done, _Bound
from lagvortex.pipeline.planning.window import WindowPlan

GLOBE = "global_sla_1992_weekly.nc"
STRIP = (190, 207, -60, 60)


class Copy(NamedTuple):
    """A verdict of the strip, by its number, and how far east it is moved."""

    row: int
    east: float
    #: As a candidate of the default method has it.
    scale: tuple[()] = ()


def window(region: tuple[float, ...]) -> WindowPlan:
    return prepare(data_file(GLOBE), start="1992-10-28", days=30, region=region)


def _moved(row: Mapping[str, Any], east: float) -> dict[str, Any]:
    return {name: value + east if name.endswith("{x}") else value for name, value in row.items()}


class Record:
    """The strip's verdicts. Side by side, copies of them fill a region of any width."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            _record(path)
        results, self.points = pickle.loads(path.read_bytes())
        listed = [done for done in results if isinstance(done.value, Shortlist)]
        swept = [done for done in results if isinstance(done.value, Verdict)]
        self.point_seconds = sum(done.tally.seconds.total() for done in listed) / self.points
        #: Of the first verdicts. The others were settled with the shortlist.
        self.seconds = [done.tally.seconds.total() for done in swept]
        self._verdicts = [done.value for done in swept]
        self._verdicts += [verdict for done in listed for verdict in done.value.verdicts]
        rows = [verdict.candidate for verdict in self._verdicts]
        self._x, self._y = (np.array([row[f"candidate_{{{k}}}"] for row in rows]) for k in "xy")

    def inside(self, lattice: Lattice, core: Span) -> tuple[list[Copy], list[Copy]]:
        """A sector's candidates: those that get a sweep, and the others."""
        copies, width = [], STRIP[1] - STRIP[0]
        for k in range(360 // width):
            east = lattice.x0 - self._x.min() + k * width
            rows = np.flatnonzero(core.holds(*lattice.index(self._x + east, self._y)))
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
        field = self.point_seconds * plan.points
        return len(swept), field + sum(self.seconds[row] for row in swept)


def load_kernels() -> None:
    with dask.config.set(scheduler="sync"):
        detect(data_file(GLOBE), start="1992-10-14", days=20, region=(150, 156, -42, -36))


def _record(path: Path) -> None:
    load_kernels()
    plan, results, call = window(STRIP), [], _Bound.__call__

    def recording(bound: _Bound[Any], *inputs: Done[Any]) -> Done[Any]:
        done = call(bound, *inputs)
        if isinstance(done.value, Shortlist | Verdict):
            results.append(deepcopy(done))
        return done

    with patch.object(_Bound, "__call__", recording), dask.config.set(scheduler="sync"):
        for finished in run_sectors(((plan, sector) for sector in plan.sectors), None):
            assert finished.error is None, finished.error
    path.write_bytes(pickle.dumps((results, plan.points)))


async def simulate(scheduler: str, workers: int, record: Record, pace: float) -> None:
    """Workers that sleep for `pace` times what each task took. Tiles and patches are left empty."""
    call = _Bound.__call__

    def strain(tally: Tally, _: Lattice, box: Span, core: Span, *more: Any) -> None:
        time.sleep(pace * record.point_seconds * box.size)
        if (own := box & core).size:
            tally.valid.append((own, np.full(-(-own.size // 8), 255, np.uint8)))

    def shortlist(tally: Tally, lattice: Lattice, core: Span, *_: Any) -> Shortlist[Copy]:
        swept, others = record.inside(lattice, core)
        places = [record.place(lattice, copy) for copy in swept]
        return Shortlist(swept, places, [record.verdict(copy) for copy in others])

    def boundary(tally: Tally, copy: Copy, *_: Any) -> Verdict:
        time.sleep(pace * record.seconds[copy.row])
        return record.verdict(copy)

    stand_ins = {each.__name__: each for each in (strain, shortlist, boundary)}

    def playing(bound: _Bound[Any], *inputs: Done[Any]) -> Done[Any]:
        if bound.function.__name__ == "_traced_back":  # as if there were no earlier data
            bound.slots = ((None,), *bound.slots[1:])
        elif ".criteria." in bound.function.__module__:
            function = stand_ins.get(bound.function.__name__, lambda *_: None)
            bound = _Bound(function, tuple(filter(None, bound.slots)), bound.taken_over)
        return call(bound, *inputs)

    # They share one process, which must not spend its time on watching each of them.
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.admin.tick.interval": "10s",
        "distributed.admin.system-monitor.interval": "100s",
        "distributed.admin.system-monitor.gil.enabled": False,
    }
    options = {"nthreads": 1, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
    with patch.object(_Bound, "__call__", playing), dask.config.set(quiet):
        running = [await Worker(scheduler, host="127.0.0.1", **options) for _ in range(workers)]
        await asyncio.gather(*(worker.finished() for worker in running))


if __name__ == "__main__":
    import replay  # so that what the client unpickles is not of `__main__`

    address, workers, path, pace = sys.argv[1:]
    asyncio.run(replay.simulate(address, int(workers), replay.Record(Path(path)), float(pace)))
