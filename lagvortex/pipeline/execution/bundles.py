"""Several candidates in one task, for large clusters.

The candidates stay with the workers. The client gets a ticket for each, and makes no graph of its
jobs, since it could not keep up with hundreds of workers.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lagvortex.advection.grid import Span, TensorGrid
from lagvortex.criteria.tasks import Shortlist, Tally, Task, Verdict
from lagvortex.pipeline.execution.graph import Node, SectorGraph
from lagvortex.pipeline.execution.sector_tasks import AtOnce, Computed
from lagvortex.pipeline.planning.motion import Motion
from lagvortex.pipeline.planning.window import Sector, WindowPlan


class Ticket(NamedTuple):
    """Stands for a candidate: its place in the shortlist, and the tiles that its verdict reads."""

    number: int
    tiles: tuple[int, ...]


class _Rehearsal(AtOnce):
    """Runs nothing, and notes which tiles are asked for."""

    def tiles_read(self, stages: Any, candidate: Any) -> tuple[int, ...]:
        self._read: set[int] = set()
        stages.verdict(self, candidate)
        return tuple(sorted(self._read))

    def under(self, box: Span) -> list[Any]:
        self._read.update(found := super().under(box))
        return found

    def task(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return Computed(None)


def tickets(
    tally: Tally, plan: WindowPlan, motion: Motion, sector: Sector, listed: Shortlist[Any]
) -> Shortlist[Ticket]:
    rehearsal, stages = _Rehearsal(plan.with_motion(motion), sector, tally), plan.criterion.stages()
    rehearsal.tiles = {box: number for number, box in enumerate(sector.boxes)}
    read = (rehearsal.tiles_read(stages, each) for each in listed.candidates)
    return replace(listed, candidates=list(map(Ticket._make, enumerate(read))), verdicts=[])


def bundle(
    graph: SectorGraph, sector: Sector, listing: Task[Shortlist[Any]], hand: Sequence[Ticket]
) -> Node[list[Verdict]]:
    tiles = sorted({tile for ticket in hand for tile in ticket.tiles})
    known = graph.window.plan, graph.motion, graph.common, sector, listing
    read = (graph.tiles[sector.boxes[tile]] for tile in tiles)
    return graph.aside("boundary", _verdicts, *known, [each.number for each in hand], *read)


def _verdicts(
    tally: Tally,
    plan: WindowPlan,
    motion: Motion,
    common: Any,
    sector: Sector,
    listed: Shortlist[Any],
    numbers: list[int],
    *tiles: TensorGrid,
) -> list[Verdict]:
    graph: Any = AtOnce(plan.with_motion(motion), sector, tally)
    graph.common, graph.tiles = Computed(common), {tile.span: Computed(tile) for tile in tiles}
    stages: Any = plan.criterion.stages()
    return [stages.verdict(graph, listed.candidates[number]).value for number in numbers]
