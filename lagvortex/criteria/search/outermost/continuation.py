"""Continuation: from one closed line outward through its family, one tubular grid at a time."""

import math
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

from lagvortex.advection.curves import Orbit
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.advection.verification import passes
from lagvortex.criteria.search.closed_line import (
    ClosedLine,
    at_start,
    estimated_turns,
    outlines_at_start,
)
from lagvortex.criteria.search.outermost.tube import Tube
from lagvortex.criteria.search.stop import StopRule

#: The steps across a tube: both ways from an initial guess, and outward from an orbit.
_FIRST, _OUTWARD = range(-5, 7), range(-1, 9)
#: The last tubes are narrower by this factor, to find the end of the family to within 1% in radius.
_NARROWING = 0.3
#: Where larger lines close but fail, another tube is made only if
#: the last grew the area by this factor.
_STALLED = 1.02
#: This many lines are advected to the start together. It saves time, and changes no result.
_BATCH = 4


class Accuracy(NamedTuple):
    """The accuracy of one pass of continuation."""

    #: These give the tensor on the tubes, which have so many stations.
    metrics: MidWindowMetrics
    stations: int
    #: These advect lines to the start, and check them. An error near the start grows through the
    #: whole window, so they must be the more exact.
    checked: MidWindowMetrics


@dataclass
class Continuation:
    """Follows one family of orbits outward, at one accuracy. All radii are those at mid-window."""

    accuracy: Accuracy
    stop: StopRule
    #: Only orbits between these radii count.
    least: float = 0.0
    most: float = math.inf
    #: Ever larger lines that have passed the check, with their orbits at the start.
    passed: list[tuple[ClosedLine, Orbit]] = field(default_factory=list)
    #: The lines that were tried in vain, each with one of `stop.REFUSALS`.
    refused: list[tuple[ClosedLine, str]] = field(default_factory=list)
    #: All lines that closed.
    lines: list[ClosedLine] = field(default_factory=list)

    @property
    def radius(self) -> float:
        return self.passed[-1][0].radius if self.passed else self.least

    def beyond(self, radius: float, refusal: str) -> list[ClosedLine]:
        """List the lines of a larger radius that were refused for this reason."""
        return [line for line, why in self.refused if why == refusal and line.radius > radius]

    def begin(self, guess: ClosedLine) -> bool:
        """Search the tube round a guess, and tell whether an orbit in it passes."""
        self._step(guess, _FIRST)
        return bool(self.passed)

    def run(self, guess: ClosedLine) -> None:
        """Go on until the area stops growing, or the stop rule ends the family."""
        if not self.begin(guess):
            return
        self._step_while_growing(0, narrowing=1)
        before = self.radius
        self._step(self.passed[-1][0], _OUTWARD, _NARROWING)
        self._step_while_growing(before, _NARROWING)

    def _step_while_growing(self, before: float, narrowing: float) -> None:
        while self._goes_on(before):
            before = self.radius
            self._step(self.passed[-1][0], _OUTWARD, narrowing)

    def _goes_on(self, before: float) -> bool:
        """Tell whether another tube may add area, after the last began at the radius `before`."""
        beyond = (line for line in self.lines if line.radius > self.radius)
        following = min(beyond, key=lambda line: line.radius, default=None)
        growth = 1 + self.stop.settings.refine_tolerance
        if following:
            slow = self.beyond(self.radius, "too_few_turns")
            if following.radius > self.most or any(following is line for line in slow):
                return False
            growth = max(growth, _STALLED)
        return self.radius**2 > growth * before**2

    def _step(self, middle: ClosedLine, offsets: range, narrowing: float = 1) -> None:
        """Keep the largest line of one tube that passes."""
        (metrics, stations, _), settings = self.accuracy, self.stop.settings
        tube = Tube(metrics, middle, stations, offsets, narrowing)
        self.lines += (lines := tube.orbits(settings.lambda_min, settings.lambda_max))
        lines, size = [line for line in lines if self.radius < line.radius <= self.most], 1
        if lines and settings.rim_turns_min:
            slow = (
                estimated_turns(metrics, outlines_at_start(metrics, lines)) < settings.rim_turns_min
            )
            self.refused += [(line, "too_few_turns") for line in compress(lines, slow)]
            lines = list(compress(lines, ~slow))
        while lines and not self._any_passes(lines[:size]):  # The first often does.
            lines, size = lines[size:], _BATCH

    def _any_passes(self, lines: list[ClosedLine]) -> bool:
        metrics, stop = self.accuracy.checked, self.stop
        orbits = at_start(metrics, lines, stop.settings.vertices)
        fitting = [orbit for orbit in orbits if orbit and stop.fits(orbit)]
        checks = passes(metrics, fitting, stop.settings)
        for line, orbit in zip(lines, orbits, strict=True):
            if orbit and orbit not in fitting:
                self.refused.append((line, "no_closed_orbit"))
            elif not orbit or not next(checks):
                self.refused.append((line, "failed_check"))
            elif refusal := stop.refusal(metrics.flow, orbit):
                self.refused.append((line, refusal))
            else:
                self.passed.append((line, orbit))
                return True
        return False
