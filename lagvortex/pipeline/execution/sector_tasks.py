"""What a criterion's stages see of a sector, and a way to run them without Dask."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagvortex.advection.grid import Span
from lagvortex.criteria.tasks import T, Tally, Task
from lagvortex.geometry import Bounds
from lagvortex.pipeline.planning.region import place
from lagvortex.pipeline.planning.window import Sector, WindowPlan


class SectorFacts:
    """The part of `SectorTasks` that does not depend on how tasks are run."""

    def __init__(self, plan: WindowPlan, sector: Sector) -> None:
        self.settings, self.group = plan.settings, plan.execution.group
        self.lattice, self.core, self.walls = sector.lattice, sector.core, plan.region.walls
        self.zone = plan.zone_spans.get(sector.zone, sector.core)
        self.moments, self.snapshots = plan.moments, plan.snapshots
        self.common: Any = None
        self.tiles: dict[Span, Any] = {}
        self._cube, self._boxes = plan.cube, sector.boxes
        ends = [[(side.start, side.stop) for side in box] for box in sector.boxes]
        self._ends = np.array(ends).reshape(-1, 2, 2)

    def under(self, box: Span) -> list[Any]:
        starts, stops = np.array([(side.start, side.stop) for side in box]).T
        overlaps = ((self._ends[..., 0] < stops) & (self._ends[..., 1] > starts)).all(axis=1)
        return [self.tiles[self._boxes[k]] for k in np.flatnonzero(overlaps)]

    def placed(self, region: Bounds) -> Bounds:
        return place(self._cube, region).bounds


@dataclass
class Computed(Task[T]):
    value: T


class AtOnce(SectorFacts):
    """Runs each task as it is made, and counts it in one tally."""

    def __init__(self, plan: WindowPlan, sector: Sector, tally: Tally) -> None:
        super().__init__(plan, sector)
        self.motion: Any = Computed(plan.motion)
        self.shared_settings: Any = Computed(plan.settings)
        self._tally = tally

    def task(self, stage: str, function: Callable[..., T], *arguments: Any) -> Any:
        values, own = (a.value if isinstance(a, Computed) else a for a in arguments), Tally()
        value = function(own, *values)
        self._tally.add(own)
        return Computed(value)
