"""The stage that any criterion on the Cauchy–Green tensor starts with."""

from typing import Any

from lagvortex.advection.flow import FlowSource
from lagvortex.advection.grid import Lattice, Span, TensorGrid
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.strain import strain_grid
from lagvortex.criteria.tasks import SectorTasks, Tally, Task


def strain_tile(
    tally: Tally, motion: FlowSource, lattice: Lattice, box: Span, core: Span, rough: bool
) -> TensorGrid:
    with tally.timing("points"):
        view = Halfway(motion.flow(), lattice.dy if rough else None)
        grid = strain_grid(view.whole, lattice, box)
    tally.count_points(grid, core)
    return grid


def strain_task(sector: SectorTasks[Any], box: Span, rough: bool = False) -> Task[TensorGrid]:
    """A `rough` tile, which only says where to look, is advected by leaps."""
    return sector.task(
        "strain", strain_tile, sector.motion, sector.lattice, box, sector.core, rough
    )
