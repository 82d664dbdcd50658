"""Run sectors on Dask, a few at a time, so that memory is bounded and workers do not idle."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import dask
import xarray as xr

from lagvortex.criteria.tasks import Shortlist, T, Tally, Task
from lagvortex.pipeline.execution.assemble import sector_result
from lagvortex.pipeline.execution.bundles import bundle, tickets
from lagvortex.pipeline.execution.graph import (
    Done,
    Node,
    SectorGraph,
    WindowTasks,
    as_delayed,
    collect,
)
from lagvortex.pipeline.execution.later import (
    Columns,
    life_tasks,
    needs_tracing,
    traced_back,
    with_later,
)
from lagvortex.pipeline.execution.placement import Teams
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import Sector, WindowPlan

if TYPE_CHECKING:
    from distributed import Client

#: Candidates sent to the scheduler at once. The workers start on the first while more are built.
_BATCH, _BUNDLE_BATCH = 8, 128
#: About this part of a sector's time goes to its field, for the progress.
_FIELD_SHARE = 0.3


#: For as long as a window's plan lives.
_Shared = WeakKeyDictionary[WindowPlan, WindowTasks]


class Finished(NamedTuple):
    plan: WindowPlan
    sector: Sector
    result: xr.Dataset | None
    error: BaseException | None
    tally: Tally

    @property
    def vortices(self) -> int:
        """Before overlaps are removed."""
        return 0 if self.result is None else int((self.result["offered"].values > 0).sum())


def current_client() -> "Client | None":
    """The client that Dask itself would use, if any."""
    from distributed import Client

    scheduler = dask.base.get_scheduler()
    owner = getattr(scheduler, "__self__", None)
    return owner if isinstance(owner, Client) else None


def threads_of(client: "Client | None") -> int:
    """Of its workers now. Without a client there is no scheduler to spare, so none count."""
    return 0 if client is None else sum(client.nthreads().values())


def run_sectors(
    work: Iterable[tuple[WindowPlan, Sector]],
    client: "Client | None",
    progress: Progress | None = None,
    count: int = 1,
) -> Iterator[Finished]:
    """Search about `count` sectors, and yield each as it ends. One that fails stops no other."""
    progress = progress or Progress(0, "sector", 0, quiet=True)
    shared: _Shared = WeakKeyDictionary()
    teams = Teams(count)
    searches = (
        _Search(plan, sector, client, -rank, progress, shared, teams)
        for rank, (plan, sector) in enumerate(work)
    )
    if client is None:
        for search in searches:
            while not isinstance(step := search.advance(), Finished):
                search.awaited = step
            yield step
        return

    from distributed import as_completed

    waiting: dict[Any, _Search] = {}
    completed = as_completed(loop=client.loop)
    try:
        while True:
            room = len(waiting) < teams.sectors_in_flight(client.nthreads)
            if not room or (search := next(searches, None)) is None:  # type: ignore[assignment]
                if not waiting:
                    return
                search = waiting.pop(next(completed))
            if isinstance(step := search.advance(), Finished):
                yield step
            else:
                search.awaited, waiting[step] = step, search
                completed.add(step)
    finally:
        completed.clear()
        waiting.clear()
        progress.underway.clear()


def _tabulated(
    tally: Tally,
    plan: WindowPlan,
    motion: Motion,
    sector: Sector,
    listed: Shortlist[Any],
    *judged: Any,
) -> xr.Dataset:
    """On a worker, as one client cannot do it for a large cluster. A bundle gives a list."""
    verdicts = [one for each in judged for one in (each if isinstance(each, list) else [each])]
    result = sector_result(plan.with_motion(motion), sector, listed.verdicts + verdicts, tally)
    tally.valid.clear()
    return result


def _candidates_alone(_: Tally, listed: Shortlist[T]) -> Shortlist[T]:
    return replace(listed, verdicts=[])


class _Search:
    """One sector on its way through the two stages."""

    def __init__(
        self,
        plan: WindowPlan,
        sector: Sector,
        client: "Client | None",
        priority: int,
        progress: Progress,
        shared: _Shared,
        teams: Teams,
    ) -> None:
        self._shared, self._teams, self._team = shared, teams, teams.form(sector.boxes)
        self.plan, self.sector, self.client, self.priority = plan, sector, client, priority
        self._progress, self._share = progress, plan.share_of(sector)
        #: The part of the search before this stage, that of each of its tasks, and their futures.
        self._gauge: tuple[float, float, list[Any]] = 0, 0, []
        progress.underway.add(self._work_done)
        #: The future that the next stage needs, or without a client its value.
        self.awaited: Any = None
        self._stages = self._run()

    def advance(self) -> Any:
        """Start the next stage, and return what to await; at the end, a Finished."""
        try:
            value, self.awaited = self.awaited, None
            return self._stages.send(value.result() if self.client and value else value)
        except StopIteration as stop:
            finished = stop.value
        except Exception as error:
            self._stages.close()
            finished = Finished(self.plan, self.sector, None, error, Tally())
        self._teams.release(self._team)
        self._progress.underway.remove(self._work_done)
        self._progress.advance(self._share)
        self._gauge = 1, 0, []
        return finished

    def _work_done(self) -> float:
        before, each, futures = self._gauge
        return self._share * (before + each * sum(one is None or one.done() for one in futures))

    def _announce(self, stage: str) -> None:
        """A lone sector of a detection would otherwise say nothing until it ends."""
        plan = self.plan
        if plan.link_after is None and plan.depth is None and len(plan.sectors) == 1:
            self._progress.say(stage)

    def _run(self) -> Generator[Any, Any, Finished]:
        plan, sector, stages = self.plan, self.sector, self.plan.criterion.stages()
        bundled = plan.execution.group // plan.criterion.jobs(plan.settings)
        with self._span("candidates"):
            window = self._window(plan)
            graph = SectorGraph(plan, sector, window)
            self._gauge = 0, _FIELD_SHARE / (sector.tiles + 2), []
            graph.tiles = {
                box: graph.on(worker, stages.field, graph, box)
                for box, worker in zip(sector.boxes, self._team.workers, strict=True)
            }
            listing, known = stages.shortlist(graph), (window.plan, window.motion, sector)
            outline = (
                graph.aside("candidates", tickets, *known, listing)
                if bundled
                else graph.aside("candidates", _candidates_alone, listing)
            )
            self._persist([*graph.tiles.values(), listing, outline])
        self._announce(f"the field and its candidates on {sector.tiles} tiles")
        listed: Done[Shortlist[Any]] = yield outline.started

        self._announce(plan.criterion.describe_jobs(plan.settings, len(listed.value.candidates)))
        hands = self._teams.deal(self._team, listed.value, max(bundled, 1))
        self._gauge = _FIELD_SHARE, (1 - _FIELD_SHARE) / max(len(hands), 1), []
        tasks: Iterator[Task[Any]] = (
            graph.on(worker, bundle, graph, sector, listing, hand)
            if bundled
            else graph.on(worker, stages.verdict, graph, *hand)
            for worker, hand in hands
        )
        judged: list[Task[Any]] = []
        with self._span("boundaries"):
            while some := list(islice(tasks, _BUNDLE_BATCH if bundled else _BATCH)):
                self._persist(some)
                judged += some
            table = graph.summing("collect", _tabulated, *known, listing, *judged)
            if needs_tracing(plan):
                table = graph.task("earlier", traced_back, *known[:2], window.earlier, table)
            self._persist([table])
        graph.tiles.clear()
        del judged, listing, outline  # so that the workers can drop what is done with
        collected: Done[xr.Dataset] = yield table.started

        self._gauge = 1, 0, []
        result, tally = collected.value, collected.tally
        if plan.settings.life_expectancy:
            with self._span("beyond"):
                lives = life_tasks(plan, graph, result, lambda of: self._window(of).common)
                self._persist([columns := graph.task("collect", collect, *lives)])
            followed: Done[list[Columns]] = yield columns.started
            tally.add(followed.tally)
            result = with_later(plan, result, followed.value)
        return Finished(plan, sector, result, None, tally)

    def _window(self, plan: WindowPlan) -> WindowTasks:
        """The first sector starts them for all."""
        if plan not in self._shared:
            window = SectorGraph(plan, self.sector).window
            self._persist([task for task in window if task])
            self._shared[plan] = window
        return self._shared[plan]

    def _persist(self, tasks: list[Task[T]]) -> None:
        """Start these tasks, and let later ones use their results."""
        nodes = cast(list[Node[T]], tasks)
        made = as_delayed(nodes)
        if self.client is None:
            started = [each.dask[each.key] for each in dask.persist(*made, optimize_graph=False)]
        else:
            # First in, first out: batches that ran side by side would each hold their patches.
            order = {"priority": self.priority, "fifo_timeout": 0}
            # As `persist` does in the end, which would first rewrite the graph for each of them.
            started = self.client.get(made[0].dask, [n.key for n in nodes], sync=False, **order)
        for node, each in zip(nodes, started, strict=True):
            node.start_as(each)
        self._gauge[2].extend(node.started if self.client else None for node in nodes)

    def _span(self, stage: str) -> AbstractContextManager[Any]:
        if self.client is None:
            return nullcontext()
        from distributed import span

        return span(f"window {self.plan.label}", stage)
