"""The tasks that every search for contours round a peak has, whatever its field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lagvortex.advection.grid import TensorGrid
from lagvortex.criteria.contouring.peaks import Peak, shortlist_of, with_halo
from lagvortex.criteria.tasks import SectorTasks, Shortlist, Task, Verdict


@dataclass(frozen=True)
class ContourStages:
    """A criterion adds `common` and `field`. Its settings must have a `reach`."""

    #: The name of the task that screens a tile.
    screen_name: str
    #: This lists a box's peaks, each with the area in which its contours close.
    screen: Callable[..., list[tuple[Peak, float]]]
    #: This judges one peak.
    boundary: Callable[..., Verdict]

    def shortlist(self, sector: SectorTasks[Any]) -> Task[Shortlist[Peak]]:
        known, found = (sector.lattice, sector.shared_settings, sector.search_bounds), []
        for box in sector.tiles:
            if (own := box & sector.core).size:
                near = sector.under(with_halo(sector.lattice, own, sector.settings.reach))
                found.append(sector.task(self.screen_name, self.screen, *known, own, *near))
        return sector.task(
            "candidates", shortlist_of, sector.lattice, sector.settings.reach, *found
        )

    def verdict(
        self, sector: SectorTasks[Any], candidate: Peak, tiles: list[Task[TensorGrid]]
    ) -> Task[Verdict]:
        known = sector.motion, sector.shared_settings, sector.search_bounds
        times = sector.moments, sector.snapshots
        return sector.task("boundary", self.boundary, *known, times, candidate, *tiles)
