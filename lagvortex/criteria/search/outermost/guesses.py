"""Initial guesses: which of the jobs' closed lines continuation may start from."""

from typing import NamedTuple

from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.criteria.search.closed_line import (
    MARGIN,
    ClosedLine,
    estimated_turns,
    is_too_concave,
    one_of_each_size,
    outlines_at_start,
)
from lagvortex.criteria.search.stop import StopRule
from lagvortex.criteria.search_bounds import clearance
from lagvortex.geometry import Array


class Guess(NamedTuple):
    """A closed line from which continuation may start."""

    line: ClosedLine
    #: An estimate of its `rim_turns`. NaN if some of its water meets land.
    turns: float


def initial_guesses(
    metrics: MidWindowMetrics, lines: list[ClosedLine], stop: StopRule
) -> list[Guess]:
    """Keep the lines that may have an orbit beside them with a boundary's place and shape."""
    if not (chosen := one_of_each_size(lines)):
        return []
    outlines = outlines_at_start(metrics, chosen)
    guesses = map(Guess, chosen, estimated_turns(metrics, outlines).tolist())
    return [
        guess
        for guess, outline in zip(guesses, outlines.swapaxes(0, 1), strict=True)
        if _may_fit(metrics, guess.line, outline, stop)
    ]


def _may_fit(metrics: MidWindowMetrics, line: ClosedLine, outline: Array, stop: StopRule) -> bool:
    beyond = -clearance(outline, stop.search_bounds) * metrics.geometry.x_scale(line.points[1, 0])
    return not (beyond > MARGIN * line.radius or is_too_concave(outline, stop.settings.concavity))
