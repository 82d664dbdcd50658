"""A criterion's stages as Dask tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import mode
from typing import Any, Generic, NamedTuple, cast
from uuid import uuid4

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from lagvortex.criteria.tasks import T, Tally, Task
from lagvortex.pipeline.execution.sector_tasks import SectorFacts
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import Sector, WindowPlan


@dataclass
class Done(Generic[T]):
    """A task's value, with its own tally and those that it has taken over."""

    value: T
    tally: Tally

    def __sizeof__(self) -> int:
        return int(self.value.__sizeof__())


@dataclass(eq=False)
class Node(Task[T]):
    """Its Dask task gives a `Done`."""

    key: tuple[str, int]
    call: Callable[..., Done[T]]
    inputs: "list[Node[Any]]"
    #: The first task to use this one takes over its tally, so that each is counted once.
    tallied: bool = False
    #: Its future, or without a client its result.
    started: Any = None
    #: The address of the worker that should run it, if it matters.
    worker: str | None = None

    def add_to(self, tasks: dict[Any, Any]) -> dict[Any, str]:
        """Gives the workers that the added tasks wish for."""
        workers: dict[Any, str] = {}
        if self.key not in tasks:
            keys = (each.key for each in self.inputs)
            tasks[self.key] = (self.call, *keys) if self.started is None else self.started
            if self.worker and self.started is None:
                workers[self.key] = self.worker
            for each in self.inputs:
                workers |= each.add_to(tasks)
        return workers

    def start_as(self, started: Any) -> None:
        self.started, self.inputs = started, []

    def hand_over_tally(self) -> bool:
        first, self.tallied = not self.tallied, True
        return first


def as_delayed(nodes: Sequence[Node[Any]]) -> list[Delayed]:
    """All on one flat graph, which costs far less than `dask.delayed`'s layer for each task."""
    tasks: dict[Any, Any] = {}
    workers = {key: worker for node in nodes for key, worker in node.add_to(tasks).items()}
    wishes = {"workers": workers.get, "allow_other_workers": workers.__contains__}
    name = "-".join(map(str, nodes[0].key))
    layer = MaterializedLayer(tasks, wishes if workers else None)
    graph = HighLevelGraph({name: layer}, {name: set()})
    return [Delayed(node.key, graph, layer=name) for node in nodes]


class WindowTasks(NamedTuple):
    """What the sectors of a window have in common."""

    motion: Task[Motion]
    settings: Task[Any]
    #: `WindowPlan.without_data`, and `WindowPlan.earlier`.
    plan: Task[WindowPlan]
    earlier: Task[Motion] | None
    #: `Stages.common`.
    common: Task[Any] | None = None


class SectorGraph(SectorFacts):
    """`SectorTasks` named (stage-window-run, number), which the dashboard groups by stage."""

    def __init__(self, plan: WindowPlan, sector: Sector, shared: WindowTasks | None = None) -> None:
        """Without the tasks that it `shared` with its window's other sectors, it makes them."""
        super().__init__(plan, sector)
        self._worker: str | None = None
        self._suffix, self._count = f"{plan.label}-{uuid4().hex[:8]}", 0
        self.window = shared or WindowTasks(
            self.task("velocity", given, plan.motion),
            self.task("settings", given, plan.settings),
            self.task("settings", given, plan.without_data()),
            self.task("velocity", given, plan.earlier) if plan.earlier else None,
        )
        self.motion: Any = self.window.motion
        self.shared_settings: Any = self.window.settings
        if not shared:
            self.window = self.window._replace(common=plan.criterion.stages().common(self))
        self.common = self.window.common

    def task(self, stage: str, function: Callable[..., T], *arguments: Any) -> Node[T]:
        return self._node(stage, function, arguments, Node.hand_over_tally)

    def aside(self, stage: str, function: Callable[..., T], *arguments: Any) -> Node[T]:
        """A task that leaves the tallies of its inputs to others."""
        return self._node(stage, function, arguments, lambda _: False)

    def _node(
        self,
        stage: str,
        function: Callable[..., T],
        arguments: tuple[Any, ...],
        takes_tally: Callable[[Node[Any]], bool],
    ) -> Node[T]:
        """Arguments that are not tasks are bound to the function, so Dask never looks inside."""
        inputs = [each for each in arguments if isinstance(each, Node)]
        slots = tuple(None if isinstance(each, Node) else (each,) for each in arguments)
        bound = _Bound(function, slots, tuple(map(takes_tally, inputs)))
        # Only what advects gains from a worker's cache. The rest follows its inputs.
        advects = self._worker and self.motion in inputs
        worker = self._worker if advects else self._worker_of_tiles(inputs)
        return Node(self._next_key(stage), bound, inputs, worker=worker)

    def on(self, worker: str | None, make: Callable[..., Task[T]], *arguments: Any) -> Task[T]:
        """The task that `make` gives, with those that it needs, all wishing for one worker."""
        self._worker = worker
        try:
            return make(*arguments)
        finally:
            self._worker = None

    def _worker_of_tiles(self, inputs: list[Node[Any]]) -> str | None:
        """The one that has most of the tiles among these."""
        workers = [each.worker for each in inputs if each.worker and each in self.tiles.values()]
        return mode(workers) if workers else None

    def summing(self, stage: str, function: Callable[..., T], *arguments: Any) -> Node[T]:
        """A task whose tally holds those of its inputs already as it begins."""
        node = self.task(stage, function, *arguments)
        cast(_Bound[T], node.call).sums_first = True
        return node

    def _next_key(self, stage: str) -> tuple[str, int]:
        self._count += 1
        return f"{stage}-{self._suffix}", self._count


def given(_: Tally, value: T) -> T:
    return value


def collect(_: Tally, *values: T) -> list[T]:
    return list(values)


class _Bound(Generic[T]):
    """A stage with some arguments fixed: each slot holds its value, or None for an input."""

    def __init__(
        self,
        function: Callable[..., T],
        slots: tuple[tuple[Any] | None, ...],
        taken_over: tuple[bool, ...],
    ) -> None:
        self.function, self.slots, self.taken_over = function, slots, taken_over
        self.sums_first = False

    def __call__(self, *inputs: Done[Any]) -> Done[T]:
        tally, remaining = Tally(), iter(inputs)
        arguments = (slot[0] if slot else next(remaining).value for slot in self.slots)
        inherited = Tally()
        for each in compress(inputs, self.taken_over):
            (tally if self.sums_first else inherited).add(each.tally)
        value = self.function(tally, *arguments)
        tally.add(inherited)
        return Done(value, tally)
