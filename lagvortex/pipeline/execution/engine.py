"""Run sectors on Dask, a few at a time, so that memory is bounded and workers do not idle."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, cast
from weakref import WeakKeyDictionary

import dask
import xarray as xr

from lagvortex.criteria.tasks import Shortlist, T, Tally, Task
from lagvortex.pipeline.execution.assemble import sector_result
from lagvortex.pipeline.execution.graph import Done, Node, SectorGraph, collect
from lagvortex.pipeline.execution.later import Columns, later_tasks, with_later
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


#: What the sectors of each window have in common, for as long as its plan lives.
_Shared = WeakKeyDictionary[WindowPlan, Task[Any] | None]


class Finished(NamedTuple):
    plan: WindowPlan
    sector: Sector
    result: xr.Dataset | None
    error: BaseException | None
    #: Core-seconds by step.
    seconds: dict[str, float]
    #: Those of them that went into the field and the shortlist.
    shortlist_seconds: float = 0.0

    @property
    def vortices(self) -> int:
        """Before overlaps are removed."""
        return 0 if self.result is None else int((self.result["offered"] > 0).sum())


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
        #: A future, or without a client a task, whose value the next stage needs.
        self.awaited: Any = None
        self._stages = self._run()

    def advance(self) -> Any:
        """Start the next stage, and return what to await; at the end, a Finished."""
        try:
            value, self.awaited = self.awaited, None
            if value is not None:
                value = value.result() if self.client else value.compute(optimize_graph=False)
            return self._stages.send(value)
        except StopIteration as stop:
            finished = stop.value
        except Exception as error:
            self._stages.close()
            finished = Finished(self.plan, self.sector, None, error, {})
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
        plan, sector = self.plan, self.sector
        graph, stages = SectorGraph(plan, sector), plan.criterion.stages()
        with self._span("candidates"):
            self._persist([graph.motion, graph.shared_settings])
            graph.common = self._common(plan, graph)
            self._gauge = 0, _FIELD_SHARE / (sector.tiles + 1), []
            graph.tiles = {
                box: graph.on(worker, stages.field, graph, box)
                for box, worker in zip(sector.boxes, self._team.workers, strict=True)
            }
            self._persist(list(graph.tiles.values()))
            (listing,) = self._persist([stages.shortlist(graph)])
            awaited = self._submit(listing)
        self._announce(f"the field and its candidates on {sector.tiles} tiles")
        listed: Done[Shortlist[Any]] = yield awaited

        candidates = listed.value.candidates
        self._announce(plan.criterion.describe_jobs(plan.settings, len(candidates)))
        bundled = plan.execution.group // plan.criterion.jobs(plan.settings)
        hands = self._teams.deal(self._team, listed.value, max(bundled, 1))
        self._gauge = _FIELD_SHARE, (1 - _FIELD_SHARE) / max(len(hands), 1), []
        verdict = partial(stages.verdict, graph)
        tasks: Iterator[Task[Any]] = (
            graph.on(worker, graph.bundle, "boundary", verdict, hand)
            if bundled
            else graph.on(worker, verdict, *hand)
            for worker, hand in hands
        )
        judged: list[Task[Any]] = []
        with self._span("boundaries"):
            while some := list(islice(tasks, _BUNDLE_BATCH if bundled else _BATCH)):
                judged += self._persist(some)
            known = plan.without_data(), graph.motion, sector, listing
            awaited = self._submit(graph.summing("collect", _tabulated, *known, *judged))
        graph.tiles.clear()
        judged = []  # so that the workers can drop what is done with
        collected: Done[xr.Dataset] = yield awaited

        self._gauge = 1, 0, []
        result, tally = collected.value, collected.tally
        if later := later_tasks(plan, graph, result, self._common):
            with self._span("beyond"):
                awaited = self._submit(graph.task("collect", collect, *later))
            followed: Done[list[Columns]] = yield awaited
            tally.add(followed.tally)
            result = with_later(plan, result, followed.value)
        return Finished(
            plan, sector, result, None, dict(tally.seconds), sum(listed.tally.seconds.values())
        )

    def _common(self, plan: WindowPlan, graph: SectorGraph | None = None) -> Task[Any] | None:
        """The first sector that needs it starts it for all of its window."""
        if plan not in self._shared:
            task = plan.criterion.stages().common(graph or SectorGraph(plan, self.sector))
            self._shared[plan] = task and self._persist([task])[0]
        return self._shared[plan]

    def _persist(self, tasks: list[Task[T]]) -> list[Task[T]]:
        """Start these tasks, and let later ones use their results."""
        nodes = cast(list[Node[T]], tasks)
        made = [node.delayed for node in nodes]
        if self.client is None or not made:
            started = dask.persist(*made, optimize_graph=False)
        else:
            # First in, first out: batches that ran side by side would each hold their patches.
            started = self.client.persist(
                made, optimize_graph=False, priority=self.priority, fifo_timeout=0
            )
        for node, each in zip(nodes, started, strict=True):
            node.start_as(each)
        self._gauge[2].extend(node.started if self.client else None for node in nodes)
        return tasks

    def _submit(self, task: Task[Any]) -> Any:
        made = cast(Node[Any], task).delayed
        if self.client is None:
            return made
        return self.client.compute(made, optimize_graph=False, priority=self.priority)

    def _span(self, stage: str) -> AbstractContextManager[Any]:
        if self.client is None:
            return nullcontext()
        from distributed import span

        return span(f"window {self.plan.label}", stage)
