"""The task graph of a sector, in two stages: the second's shape is the first's result."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import numpy as np
from dask import delayed
from dask.delayed import Delayed

from lagvortex.method.candidates import Candidate
from lagvortex.method.grid import Lattice, Span
from lagvortex.pipeline import tasks
from lagvortex.pipeline.plan import WindowPlan


class Graph:
    """Makes tasks named (stage-window-run, number), which the dashboard groups by stage."""

    def __init__(self, plan: WindowPlan) -> None:
        self.plan, self._count = plan, 0
        self._suffix = f"{plan.label}-{uuid4().hex[:8]}"
        self.motion = self.literal("velocity", plan.motion)
        self.settings = self.literal("settings", plan.settings)

    def _key(self, stage: str) -> tuple[str, int]:
        self._count += 1
        return f"{stage}-{self._suffix}", self._count

    def literal(self, stage: str, value: Any) -> Delayed:
        return self.task(stage, _Held(value))

    def task(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        """Arguments that are not tasks are bound to the function, so Dask never looks inside."""
        slots = tuple(None if isinstance(each, Delayed) else (each,) for each in arguments)
        inputs = (each for each in arguments if isinstance(each, Delayed))
        call = delayed(_Bound(function, slots), name=stage, traverse=False)
        return call(*inputs, dask_key_name=self._key(stage))

    def strain(self, lattice: Lattice, boxes: tuple[Span, ...], core: Span) -> list[Delayed]:
        return [self.task("strain", tasks.strain, self.motion, lattice, box, core) for box in boxes]

    def shortlist(self, lattice: Lattice, core: Span, tiles: "Tiles") -> Delayed:
        """Stage 1: from the tiles to the candidates."""
        settings, found = self.plan.settings, []
        for box, own in zip(tiles.boxes, tiles.tasks, strict=True):
            others = (
                tile
                for tile in tiles.under(tasks.singularity_box(box, settings))
                if tile is not own
            )
            found.append(
                self.task("singularities", tasks.singularities, box, self.settings, own, *others)
            )
        regions = self.task("pairs", tasks.regions, lattice, core, self.settings, *found)
        screened = [
            self.task(
                "screen",
                tasks.screen,
                lattice,
                box,
                self.settings,
                regions,
                *tiles.under(tasks.screen_box(lattice, box, settings)),
            )
            for box in tiles.boxes
        ]
        return self.task("candidates", tasks.shortlist, lattice, core, regions, *screened)

    def verdict(self, lattice: Lattice, candidate: Candidate, tiles: "Tiles") -> Delayed:
        """Stage 2: a task for each λ, which depends on nothing but the candidate's patch."""
        plan, group = self.plan, self.plan.execution.group
        near = tiles.under(candidate.span(lattice))
        section = self.task("patch", tasks.patch, candidate, lattice, self.settings, *near)
        lambdas = plan.settings.lambdas.tolist()
        jobs = [
            self.task(
                "orbits",
                tasks.sweeps,
                section,
                tuple(lambdas[k : k + group]),
                plan.settings.refining,
            )
            for k in range(0, len(lambdas), group)
        ]
        times = plan.moments, plan.snapshots
        return self.task(
            "boundary",
            tasks.boundary,
            self.motion,
            candidate,
            section,
            self.settings,
            plan.region.walls,
            times,
            *jobs,
        )


class Tiles:
    """The strain tasks of a sector, by their boxes."""

    def __init__(self, boxes: tuple[Span, ...], made: list[Delayed]) -> None:
        self.boxes, self.tasks = boxes, made
        self._ends = np.array([[(side.start, side.stop) for side in box] for box in boxes]).reshape(
            -1, 2, 2
        )

    def under(self, box: Span) -> list[Delayed]:
        starts, stops = np.array([(side.start, side.stop) for side in box]).T
        overlaps = ((self._ends[..., 0] < stops) & (self._ends[..., 1] > starts)).all(axis=1)
        return [self.tasks[k] for k in np.flatnonzero(overlaps)]


class _Held:
    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


class _Bound:
    """A function with some arguments fixed: each slot holds its value, or None for an input."""

    def __init__(self, function: Callable[..., Any], slots: tuple[tuple[Any] | None, ...]) -> None:
        self.function, self.slots = function, slots

    def __call__(self, *inputs: Any) -> Any:
        remaining = iter(inputs)
        return self.function(*(slot[0] if slot else next(remaining) for slot in self.slots))
