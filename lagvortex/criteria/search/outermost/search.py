"""From the jobs' closed lines to a candidate's boundary: continuation, stop and check."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lagvortex.advection.flow import Flow
from lagvortex.advection.turning import rim_turns
from lagvortex.advection.verification import prove
from lagvortex.criteria.search.boundary import Boundary, nested_family
from lagvortex.criteria.search.closed_line import (
    ClosedLine,
    at_start,
    largest_first,
    one_of_each_size,
)
from lagvortex.criteria.search.outermost.continuation import Continuation
from lagvortex.criteria.search.outermost.guesses import Guess, initial_guesses
from lagvortex.criteria.search.stop import REFUSALS, StopRule

#: The accurate pass costs five times the quick one, so it is made only for a radius that is this
#: much larger. That is about the uncertainty of a radius.
_LEAST_GAIN = 1.03
#: A second search, for a core or a fallback boundary, looks within this share of the radius. That
#: clears a neighbour that only touches, and keeps most of the area.
_INNER = 0.8
#: A core of under this share of the section, 17 km in the ocean, is finer than altimetry resolves,
#: so it cannot stand for the water round it.
_LEAST_CORE = 0.1


class Proven(NamedTuple):
    """A boundary, and the line at mid-window that it is made from."""

    boundary: Boundary
    line: ClosedLine


def outermost_boundaries(
    flow: Flow, lines: list[ClosedLine], stop: StopRule, scanned: Sequence[ClosedLine] = ()
) -> list[Boundary] | str:
    """Return the boundary and any fallback boundary inside it, or the reason that there is none.

    The `scanned` lines are too rough for a family, but they may show one that the jobs missed.
    """
    search, settings = CandidateSearch(flow, [*lines, *scanned], stop), stop.settings
    if not (outer := search.outermost()):
        return search.outcome
    offered = [(search.separate_core(outer) or outer).boundary]
    inner = search.outermost(_INNER * outer.line.radius) if settings.has_fallback else None
    # The two must meet, or else both could be reported.
    if inner and inner.boundary.orbit.shape.intersects(offered[0].orbit.shape):
        offered.append(inner.boundary)
    return [search.with_family(each, lines) for each in offered] if settings.family else offered


class CandidateSearch:
    """Tries a candidate's initial guesses, and remembers why lines were refused."""

    def __init__(self, flow: Flow, lines: list[ClosedLine], stop: StopRule) -> None:
        self.metrics, self.stop = stop.settings.metrics(flow, rough=True), stop
        self.guesses = initial_guesses(self.metrics, lines, stop)
        self._continuations: list[Continuation] = []

    @property
    def refused(self) -> list[tuple[ClosedLine, str]]:
        """The lines that are no boundary, each with one of `REFUSALS`."""
        if all(guess.turns < self.stop.settings.rim_turns_min for guess in self.guesses):
            return [(guess.line, "too_few_turns") for guess in self.guesses]
        return [pair for each in self._continuations for pair in each.refused]

    @property
    def outcome(self) -> str:
        """Why no boundary was found."""
        return max((why for _, why in self.refused), key=REFUSALS.index, default=REFUSALS[0])

    def outermost(self, most: float = math.inf) -> Proven | None:
        """Continue from the largest guess that obeys the stop rule and leads to a boundary."""
        for guess in self.guesses:
            slow = guess.turns < self.stop.settings.rim_turns_min
            if guess.line.radius <= most and not slow and (proven := self._continued(guess, most)):
                return proven
        return None

    def separate_core(self, outer: Proven) -> Proven | None:
        """Find a core that makes a whole turn, parted by a wide gap from a slower boundary.

        That outer curve bounds a body of water which holds the vortex, and not the vortex itself.
        """
        settings, boundary = self.stop.settings, outer.boundary
        least, most = _LEAST_CORE * settings.section_length, outer.line.radius / settings.family_gap
        if not (
            settings.rim_turns_min
            and any(least < line.radius < most and turns >= 1 for line, turns, _ in self.guesses)
            and rim_turns(boundary.metrics.flow, boundary.orbit.curve) < 1
        ):
            return None
        # The gap counts if no orbit passes between the largest core and the outer family.
        edge = max(_INNER, settings.family_gap**-0.5) * outer.line.radius
        in_gap = (guess for guess in self.guesses if most < guess.line.radius < edge)
        if any(
            Continuation(each.passes[0], self.stop, most, edge).begin(each.line) for each in in_gap
        ):
            return None
        core = self.outermost(edge)
        return core if core and least < core.line.radius < most else None

    def with_family(self, boundary: Boundary, lines: list[ClosedLine]) -> Boundary:
        """Add the nested orbits that the jobs and the continuations have closed on the way."""
        metrics, settings = boundary.metrics.exact, self.stop.settings
        on_tubes = [line for each in self._continuations for line in each.lines]
        lines = one_of_each_size(lines) + one_of_each_size(on_tubes)
        orbits = filter(None, at_start(metrics, lines, settings.vertices))
        return replace(boundary, family=nested_family(metrics, boundary.orbit, orbits, settings))

    def _continued(self, guess: Guess, most: float) -> Proven | None:
        """Make a quick pass, and then an accurate one if larger lines close but fail the check."""
        # What is proven and stored never has a longer time step than the window's.
        exact = min(guess.passes[-1].metrics, self.metrics.exact, key=lambda each: each.flow.step)
        settings, middle, best, radius, tried = self.stop.settings, guess.line, None, 0.0, []
        for accuracy in guess.passes:
            tried.append(family := Continuation(accuracy, self.stop, radius, most))
            family.run(middle)
            if best and family.radius == radius:  # The family may go on short of the failed lines.
                family.run(best.line)
            for line, orbit in family.passing:
                if (check := prove(exact, orbit, settings)).passes(settings):
                    best, radius = Proven(Boundary(orbit, check, exact), line), line.radius
                    break
                family.refused.append((line, "rim_meets_land" if check.beached else "failed_check"))
            if not (failed := largest_first(family.beyond(_LEAST_GAIN * radius, "failed_check"))):
                break
            middle = failed[len(failed) // 2]
        self._continuations += tried
        if best and any(each.beyond(radius, "too_few_turns") for each in tried):
            return Proven(replace(best.boundary, limited_by_turns=True), best.line)
        return best
