"""Initial guesses: which of the jobs' closed lines continuation may start from."""

from typing import NamedTuple

from lagvortex.advection.halfway import Halfway
from lagvortex.criteria.search.closed_line import (
    MARGIN,
    ClosedLine,
    estimated_turns,
    is_hook,
    one_of_each_size,
    outlines_at_start,
)
from lagvortex.criteria.search.stop import Stop
from lagvortex.criteria.search_bounds import clearance
from lagvortex.geometry import Array


class Guess(NamedTuple):
    line: ClosedLine
    #: An estimate of its `rim_turns`. NaN if some of its water meets land.
    turns: float


def initial_guesses(view: Halfway, lines: list[ClosedLine], stop: Stop) -> list[Guess]:
    """Those lines that may have an orbit beside them whose place and shape are a boundary's."""
    if not (chosen := one_of_each_size(lines)):
        return []
    outlines = outlines_at_start(view, chosen)
    guesses = map(Guess, chosen, estimated_turns(view, outlines).tolist())
    return [
        guess
        for guess, outline in zip(guesses, outlines.swapaxes(0, 1), strict=True)
        if _may_fit(view, guess.line, outline, stop)
    ]


def _may_fit(view: Halfway, line: ClosedLine, outline: Array, stop: Stop) -> bool:
    beyond = -clearance(outline, stop.search_bounds) * view.geometry.x_scale(line.points[1, 0])
    return not (beyond > MARGIN * line.radius or is_hook(outline, stop.settings.concavity))
