"""Continuation: from one closed line outward through its family, one tubular grid at a time."""

import math
from dataclasses import dataclass, field
from itertools import compress

from lagvortex.advection.curves import Orbit
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.verification import passes
from lagvortex.criteria.search.outermost.closed_line import (
    ClosedLine,
    at_start,
    estimated_turns,
    outlines_at_start,
)
from lagvortex.criteria.search.outermost.tube import Layout, Tube
from lagvortex.criteria.search.stop import Stop

#: The tube round an initial guess reaches both ways, and is wide enough for the patch's error.
_FIRST = Layout(range(-5, 7), least_step=0.003)
#: The tube round an orbit reaches outward, and follows the shear alone.
_OUTWARD = Layout(range(-1, 9), least_step=0)
#: Lines that are carried to the start together. It saves time, and changes no result.
_BATCH = 4


@dataclass
class Continuation:
    """Of one family, at one accuracy. All radii are those half way through the window."""

    view: Halfway
    stations: int
    stop: Stop
    #: Only orbits between these radii count.
    least: float = 0.0
    most: float = math.inf
    #: The largest line that has passed the check, with its orbit at the start.
    last: tuple[ClosedLine, Orbit] | None = None
    #: The lines that were tried in vain, each with one of `stop.REFUSALS`.
    refused: list[tuple[ClosedLine, str]] = field(default_factory=list)
    #: All that closed.
    lines: list[ClosedLine] = field(default_factory=list)

    @property
    def radius(self) -> float:
        return self.last[0].radius if self.last else self.least

    def beyond(self, radius: float, refusal: str) -> list[ClosedLine]:
        """The lines of a larger radius that were refused for this reason."""
        return [line for line, why in self.refused if why == refusal and line.radius > radius]

    def run(self, guess: ClosedLine) -> None:
        """Go on until the area stops growing, or the stop rule ends the family."""
        before, growth = 0.0, 1 + self.stop.settings.refine_tolerance
        self._step(guess, _FIRST)
        while self.last and before**2 * growth < self.radius**2 and not self._has_ended():
            before = self.radius
            self._step(self.last[0], _OUTWARD)

    def _has_ended(self) -> bool:
        """Whether the very next line turns too little or is too large."""
        beyond = (line for line in self.lines if line.radius > self.radius)
        following = min(beyond, key=lambda line: line.radius, default=None)
        slow = self.beyond(self.radius, "too_few_turns")
        return following is not None and (
            following.radius > self.most or any(following is line for line in slow)
        )

    def _step(self, middle: ClosedLine, layout: Layout) -> None:
        """Keep the largest line of one tube that passes."""
        view, settings = self.view, self.stop.settings
        tube = Tube(view, middle, self.stations, layout)
        self.lines += (lines := tube.orbits(settings.lambda_min, settings.lambda_max))
        lines, size = [line for line in lines if self.radius < line.radius <= self.most], 1
        if lines and settings.rim_turns_min:
            slow = estimated_turns(view, outlines_at_start(view, lines)) < settings.rim_turns_min
            self.refused += [(line, "too_few_turns") for line in compress(lines, slow)]
            lines = list(compress(lines, ~slow))
        while lines and not self._any_passes(lines[:size]):  # The first often does.
            lines, size = lines[size:], _BATCH

    def _any_passes(self, lines: list[ClosedLine]) -> bool:
        # An error near the start grows through the whole window, so composed maps will not do.
        view, stop = self.view.exact, self.stop
        orbits = at_start(view, lines, stop.settings.vertices)
        fitting = [orbit for orbit in orbits if orbit and stop.fits(orbit)]
        checks = passes(view, fitting, stop.settings)
        for line, orbit in zip(lines, orbits, strict=True):
            if orbit and orbit not in fitting:
                self.refused.append((line, "no_closed_orbit"))
            elif not orbit or not next(checks):
                self.refused.append((line, "failed_check"))
            elif refusal := stop.refusal(view.flow, orbit):
                self.refused.append((line, refusal))
            else:
                self.last = line, orbit
                return True
        return False
