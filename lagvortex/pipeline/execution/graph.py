"""A criterion's stages as Dask tasks."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import mode
from typing import Any, Generic, NamedTuple, cast
from uuid import uuid4

import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from lagvortex.advection.grid import Span
from lagvortex.criteria.tasks import T, Tally, Task
from lagvortex.geometry import Bounds
from lagvortex.pipeline.planning.region import place
from lagvortex.pipeline.planning.window import Sector, WindowPlan


@dataclass
class Done(Generic[T]):
    """A task's value, with its own tally and those that it has taken over."""

    value: T
    tally: Tally

    def __sizeof__(self) -> int:
        return int(self.value.__sizeof__())


@dataclass(eq=False)
class Node(Generic[T]):
    """A `Task`. Its Dask task gives a `Done`."""

    stage: str
    function: Callable[..., T]
    key: tuple[str, int]
    call: Callable[..., Done[T]]
    inputs: "list[Node[Any]]"
    #: The first task to use this one takes over its tally, so that each is counted once.
    tallied: bool = False
    #: Its future, or without a client its result.
    started: Any = None
    #: The address of the worker that should run it, if it matters.
    worker: str | None = None

    @property
    def delayed(self) -> Delayed:
        """With one flat graph, which costs far less than `dask.delayed`'s layer for each task."""
        tasks: dict[Any, Any] = {}
        workers = self.add_to(tasks)
        wishes = {"workers": workers.get, "allow_other_workers": workers.__contains__}
        layer = MaterializedLayer(tasks, wishes if workers else None)
        name = "-".join(map(str, self.key))
        return Delayed(self.key, HighLevelGraph({name: layer}, {name: set()}), layer=name)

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

    def start_as(self, persisted: Delayed) -> None:
        self.started, self.inputs = persisted.dask[self.key], []

    def hand_over_tally(self) -> bool:
        first, self.tallied = not self.tallied, True
        return first


class SectorGraph:
    """`SectorTasks` named (stage-window-run, number), which the dashboard groups by stage."""

    def __init__(self, plan: WindowPlan, sector: Sector) -> None:
        self.settings, self.group = plan.settings, plan.execution.group
        self.lattice, self.core, self.walls = sector.lattice, sector.core, plan.region.walls
        self.zone = plan.zone_spans.get(sector.zone, sector.core)
        self.moments, self.snapshots = plan.moments, plan.snapshots
        self._worker: str | None = None
        self._suffix, self._count = f"{plan.label}-{uuid4().hex[:8]}", 0
        self.motion: Any = self.task("velocity", given, plan.motion)
        self.shared_settings: Any = self.task("settings", given, plan.settings)
        self.common: Any = None
        self._cube = plan.cube
        self.tiles: dict[Span, Any] = {}
        self._boxes = sector.boxes
        ends = [[(side.start, side.stop) for side in box] for box in sector.boxes]
        self._ends = np.array(ends).reshape(-1, 2, 2)

    def task(self, stage: str, function: Callable[..., T], *arguments: Any) -> Node[T]:
        """Arguments that are not tasks are bound to the function, so Dask never looks inside."""
        inputs = [each for each in arguments if isinstance(each, Node)]
        slots = tuple(None if isinstance(each, Node) else (each,) for each in arguments)
        bound = _Bound(function, slots, tuple(each.hand_over_tally() for each in inputs))
        # Only what advects gains from a worker's cache. The rest follows its inputs.
        advects = self._worker and self.motion in inputs
        worker = self._worker if advects else self._worker_of_tiles(inputs)
        return Node(stage, function, self._next_key(stage), bound, inputs, worker=worker)

    def on(self, worker: str | None, make: Callable[..., Task[T]], *arguments: Any) -> Task[T]:
        """The task that `make` gives, with those that it needs, all wishing for one worker."""
        self._worker = worker
        try:
            return make(*arguments)
        finally:
            self._worker = None

    def _worker_of_tiles(self, inputs: list[Node[Any]]) -> str | None:
        """The one that has most of the tiles among these, which alone have started with a wish."""
        workers = [each.worker for each in inputs if each.worker and each.started]
        return mode(workers) if workers else None

    def summing(self, stage: str, function: Callable[..., T], *arguments: Any) -> Node[T]:
        """A task whose tally holds those of its inputs already as it begins."""
        node = self.task(stage, function, *arguments)
        cast(_Bound[T], node.call).sums_first = True
        return node

    def bundle(
        self, stage: str, make: Callable[[Any], Task[T]], items: Sequence[Any]
    ) -> Node[list[T]]:
        """One task that does, item by item, all the tasks that `make` gives each."""
        before = self._count
        outside: dict[Node[Any], int] = {}
        programs = []
        for item in items:
            steps: dict[Node[Any], _Step] = {}
            _add_steps(cast(Node[T], make(item)), before, steps, outside)
            programs.append(list(steps.values()))
        call = _Bundle(list(outside.values()), programs)
        return Node(stage, collect, self._next_key(stage), call, list(outside), worker=self._worker)

    def _next_key(self, stage: str) -> tuple[str, int]:
        self._count += 1
        return f"{stage}-{self._suffix}", self._count

    def under(self, box: Span) -> list[Any]:
        starts, stops = np.array([(side.start, side.stop) for side in box]).T
        overlaps = ((self._ends[..., 0] < stops) & (self._ends[..., 1] > starts)).all(axis=1)
        return [self.tiles[self._boxes[k]] for k in np.flatnonzero(overlaps)]

    def placed(self, region: Bounds) -> Bounds:
        return place(self._cube, region).bounds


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


class _Step(NamedTuple):
    """A task in a bundle. It and its inputs go by the numbers in their keys."""

    number: int
    call: Callable[..., Done[Any]]
    inputs: list[int]


def _add_steps(
    node: Node[Any], before: int, steps: dict[Node[Any], _Step], outside: dict[Node[Any], int]
) -> None:
    """A task after those that it needs. Any with a number up to `before` stays a Dask task."""
    if (number := node.key[1]) <= before:
        outside[node] = number
    elif node not in steps:
        for each in node.inputs:
            _add_steps(each, before, steps, outside)
        steps[node] = _Step(number, node.call, [each.key[1] for each in node.inputs])


class _Bundle:
    def __init__(self, inputs: list[int], programs: list[list[_Step]]) -> None:
        # As bytes, which the scheduler passes on without a look.
        self.inputs, self.programs = inputs, pickle.dumps(programs)

    def __call__(self, *inputs: Done[Any]) -> Done[list[Any]]:
        values, tally = [], Tally()
        for steps in pickle.loads(self.programs):
            known = dict(zip(self.inputs, inputs, strict=True))  # drops the last item's patch
            for step in steps:
                known[step.number] = last = step.call(*(known[k] for k in step.inputs))
            values.append(last.value)
            tally.add(last.tally)
        return Done(values, tally)
