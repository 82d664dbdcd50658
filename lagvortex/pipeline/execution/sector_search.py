"""The search of one sector: its graph is built and submitted in steps, as each shapes the next."""

from collections.abc import Generator, Iterator, MutableMapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from lagvortex.criteria.tasks import Shortlist, T, Tally, Verdict
from lagvortex.geometry import Array
from lagvortex.pipeline.execution.assemble import sector_result, with_variables
from lagvortex.pipeline.execution.backtracking import gaps_by_lag, traced_back
from lagvortex.pipeline.execution.graph import Node, SectorGraph, WindowInputs, as_delayed
from lagvortex.pipeline.execution.life_expectancy import life_expectancies
from lagvortex.pipeline.execution.placement import WorkerPlacer
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import Sector, WindowPlan

if TYPE_CHECKING:
    from distributed import Client

#: How many candidates, or groups of them, are submitted at once. The workers start on the first
#: batch while the client builds the next.
_CANDIDATES_A_BATCH, _GROUPS_A_BATCH = 8, 128
#: The progress bar assumes that this share of a sector's time goes to its field.
_FIELD_SHARE = 0.3


class Finished(NamedTuple):
    """A sector that has ended, with either its result or its error."""

    plan: WindowPlan
    sector: Sector
    result: xr.Dataset | None
    error: BaseException | None
    tally: Tally

    @property
    def vortices(self) -> int:
        """The number of its vortices, before those that overlap others are removed."""
        return 0 if self.result is None else int((self.result["offered"].values > 0).sum())

    @property
    def times(self) -> Array:
        """The times of the maps that it depends on."""
        earlier = [self.plan.earlier.cube.time] if self.plan.earlier else []
        read = (rows["time"] for rows in self.tally.fingerprints)
        return np.concatenate([self.plan.cube.time, *earlier, *read])


class SharedByRun(NamedTuple):
    """What the searches of one run have in common."""

    client: "Client | None"
    progress: Progress
    placer: WorkerPlacer
    #: The first sector of each window submits these, and the others use them.
    windows: MutableMapping[WindowPlan, WindowInputs]


class SectorSearch:
    """Submits the tasks that find a sector's candidates, and then those that judge them."""

    def __init__(self, plan: WindowPlan, sector: Sector, priority: int, run: SharedByRun) -> None:
        self._plan, self._sector, self._priority = plan, sector, priority
        self._client, self._progress, self._placer, self._windows = run
        self._placement = self._placer.place_tiles(sector.boxes)
        self._begin_step(0, 0)
        self._progress.underway.add(self._work_done)
        self._awaited: Node[Any] | None = None
        self._steps = self._search()

    def advance(self) -> Any:
        """Submit the next step, and return the future to wait for. After the last, a `Finished`."""
        try:
            output = self._awaited and self._awaited.output
            self._awaited = self._steps.send(output.result() if output and self._client else output)
            return self._awaited.output
        except StopIteration as stop:
            finished = stop.value
        except Exception as error:
            self._steps.close()
            finished = Finished(self._plan, self._sector, None, error, Tally())
        self._awaited = None
        self._placer.release(self._placement)
        self._progress.underway.remove(self._work_done)
        self._progress.advance(self._plan.share_of(self._sector))
        self._begin_step(1, 0)
        return finished

    def _search(self) -> Generator[Node[Any], Any, Finished]:
        """Yield each node whose output the next step needs. `advance` sends that output back."""
        plan, sector = self._plan, self._sector
        candidates_a_task = plan.execution.group // plan.criterion.jobs(plan.settings)
        candidates_a_task = max(candidates_a_task, plan.criterion.least_candidates_a_task)

        with self._span("candidates"):
            window = self._window_inputs(plan)
            graph = SectorGraph(plan, sector, window)
            self._begin_step(0, _FIELD_SHARE / (sector.tiles + 2))
            shortlist = graph.shortlist(self._placement.workers)
            for_client = graph.task(
                "candidates", _for_client, shortlist, not candidates_a_task, adds_tallies=False
            )
            self._submit([*graph.tiles.values(), shortlist, for_client])
        self._announce(f"the field and its candidates on {sector.tiles} tiles")
        listed: Shortlist[Any] = (yield for_client).value

        self._announce(plan.criterion.describe_jobs(plan.settings, len(listed.places)))
        groups = self._placer.place_candidates(
            self._placement, listed.places, max(candidates_a_task, 1)
        )
        self._begin_step(_FIELD_SHARE, (1 - _FIELD_SHARE) / max(len(groups), 1))
        nodes: Iterator[Node[Any]] = (
            graph.grouped_verdicts(shortlist, listed.boxes, numbers, worker)
            if candidates_a_task
            else graph.verdict(listed, numbers[0], worker)
            for worker, numbers in groups
        )
        batch_size = _GROUPS_A_BATCH if candidates_a_task else _CANDIDATES_A_BATCH
        verdicts: list[Node[Any]] = []
        with self._span("boundaries"):
            while batch := list(islice(nodes, batch_size)):
                self._submit(batch)
                verdicts += batch
            flow = window.plan, window.motion
            table = graph.task("collect", _tabulate, *flow, sector, shortlist, *verdicts)
            if gaps_by_lag(plan.days, plan.link_after):
                table = graph.task("earlier", traced_back, *flow, window.earlier, table)
            self._submit([table])
        # The workers can drop a task's output only when the client holds no future of it.
        graph.tiles.clear()
        del verdicts, shortlist, for_client
        tabulated = yield table
        result, tally = tabulated.value, tabulated.tally

        self._begin_step(1, 0)
        if plan.settings.life_expectancy:
            with self._span("life expectancy"):
                lives = life_expectancies(plan, graph, result, self._window_inputs)
                self._submit([lives])
            expectancies = yield lives
            tally.add(expectancies.tally)
            result = with_variables(plan, result, expectancies.value)
        return Finished(plan, sector, result, None, tally)

    def _window_inputs(self, plan: WindowPlan) -> WindowInputs:
        if plan not in self._windows:
            window = SectorGraph(plan, self._sector).window
            self._submit([node for node in window if node])
            self._windows[plan] = window
        return self._windows[plan]

    def _submit(self, nodes: Sequence[Node[Any]]) -> None:
        """Start these nodes, or without a client compute them. Later nodes use their outputs."""
        delayed = as_delayed(nodes)
        if self._client is None:
            outputs = dask.compute(*delayed, optimize_graph=False)
        else:
            # `Client.compute` would first rewrite the graph for each node. Batches run first in,
            # first out, since each batch that has begun holds its candidates' patches in memory.
            keys = [node.key for node in nodes]
            outputs = self._client.get(
                delayed[0].dask, keys, sync=False, priority=self._priority, fifo_timeout=0
            )
        for node, output in zip(nodes, outputs, strict=True):
            node.set_output(output)
        self._step[2].extend(outputs if self._client else [None] * len(nodes))

    def _begin_step(self, share_before: float, share_a_task: float) -> None:
        # One tuple, since the progress bar reads it from another thread. The list gets the futures.
        self._step: tuple[float, float, list[Any]] = share_before, share_a_task, []

    def _work_done(self) -> float:
        before, each, futures = self._step
        done = sum(future is None or future.done() for future in futures)
        return self._plan.share_of(self._sector) * (before + each * done)

    def _announce(self, step: str) -> None:
        """Name the step in a detection of one sector, which would else be silent until it ends."""
        plan = self._plan
        if plan.link_after is None and plan.depth is None and len(plan.sectors) == 1:
            self._progress.say(step)

    def _span(self, step: str) -> AbstractContextManager[Any]:
        """Group the tasks by window and step, for the dashboard."""
        if self._client is None:
            return nullcontext()
        from distributed import span

        return span(f"window {self._plan.label}", step)


def _for_client(_: Tally, listed: Shortlist[T], with_candidates: bool) -> Shortlist[T]:
    """Leave on the worker what the client does not need in order to build the next step."""
    return replace(listed, candidates=listed.candidates if with_candidates else [], verdicts=[])


def _tabulate(
    tally: Tally,
    plan: WindowPlan,
    motion: Motion,
    sector: Sector,
    listed: Shortlist[Any],
    *judged: Verdict | list[Verdict],
) -> xr.Dataset:
    """Make the sector's result on a worker, as one client could not for a large cluster."""
    verdicts = [one for each in judged for one in (each if isinstance(each, list) else [each])]
    result = sector_result(plan.with_motion(motion), sector, listed.verdicts + verdicts, tally)
    tally.valid.clear()
    return result
