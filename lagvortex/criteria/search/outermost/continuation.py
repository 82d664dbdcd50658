"""Continuation: from one closed line outward through its family, one tubular grid at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np

from lagvortex.advection.curves import Orbit
from lagvortex.advection.verification import rough_misses, search_miss
from lagvortex.criteria.search.closed_line import (
    ClosedLine,
    at_start,
    estimated_turns,
    is_too_concave,
    outlines_at_start,
)
from lagvortex.criteria.search.outermost.guesses import Accuracy
from lagvortex.criteria.search.outermost.tube import Tube
from lagvortex.criteria.search.stop import StopRule

#: The steps across a tube. An initial guess may lie on either side of its orbits. From an orbit the
#: family is followed outward, and one step inward lets the interpolation reach that orbit.
_BOTH_WAYS, _OUTWARD = range(-5, 7), range(-1, 9)
#: The last tubes are narrower by this factor, to find the end of the family to within 1% in radius.
_NARROWING = 0.3
#: Where larger lines close but fail, another tube is made only if the last grew the area by this
#: factor. Creeping on costs a tenth more time, for 0.3% of the area.
_STALLED = 1.02
#: Lines get the rough check this many at a time, which spreads the cost of a call.
_BATCH = 4
#: A line gets the full check only if it misses the rough one by less than this multiple of the
#: tolerance. Of the lines beyond it, one in fifteen would pass, and then a neighbour mostly does.
_PROMISING = 1.2
#: A tube moves to the line that came nearest to passing if that missed by less than the first
#: multiple of the tolerance, and again whenever the miss falls by the second factor. Round a poor
#: guess, the lines of a sound family can miss by ten.
_NEAR_MISS, _PROGRESS = 16.0, 0.9


@dataclass
class Continuation:
    """Follows one family of orbits outward, at one accuracy. All radii are those at mid-window."""

    accuracy: Accuracy
    stop: StopRule
    #: Only orbits between these radii count.
    least: float = 0.0
    most: float = math.inf
    #: All lines that closed.
    lines: list[ClosedLine] = field(default_factory=list)
    #: The lines that were tried in vain, each with one of `stop.REFUSALS`.
    refused: list[tuple[ClosedLine, str]] = field(default_factory=list)
    #: The lines that pass the check, with their orbits at the start, largest first. A tube's
    #: smaller lines are checked only when they are asked for, as the largest is mostly proven.
    passing: Iterator[tuple[ClosedLine, Orbit]] = field(default_factory=lambda: iter(()))
    _outermost: ClosedLine | None = None
    #: The line that failed the check by the least, and its miss.
    _nearest: ClosedLine | None = None
    _least_miss: float = math.inf

    @property
    def radius(self) -> float:
        return self._outermost.radius if self._outermost else self.least

    def beyond(self, radius: float, refusal: str) -> list[ClosedLine]:
        """List the lines of a larger radius that were refused for this reason."""
        return [line for line, why in self.refused if why == refusal and line.radius > radius]

    def begin(self, guess: ClosedLine) -> bool:
        """Search the tube round a guess, and tell whether an orbit passes.

        A sheared rim's tube is narrow, and may hold only a part of the family that fails. So it
        moves the way that the miss falls, unless the composed maps may be the cause of the miss.
        """
        self._step(guess, _BOTH_WAYS)
        bound = _NEAR_MISS if self.accuracy.metrics.resolution is None else 0
        while self._nearest and not self._outermost and self._least_miss < bound:
            bound = _PROGRESS * self._least_miss
            self._step(self._nearest, _BOTH_WAYS)
        return bool(self._outermost)

    def run(self, guess: ClosedLine) -> None:
        """Go on until the area stops growing, or the stop rule ends the family."""
        self.begin(guess)
        before = 0.0
        for narrowing in (1, _NARROWING):
            # At least one narrow tube is made, whatever ended the wide ones.
            first = narrowing < 1
            while self._outermost and (first or self._goes_on(before)):
                before, first = self.radius, False
                self._step(self._outermost, _OUTWARD, narrowing)

    def _goes_on(self, before: float) -> bool:
        """Tell whether another tube may add area, after the last began at the radius `before`."""
        larger = (line for line in self.lines if line.radius > self.radius)
        following = min(larger, key=lambda line: line.radius, default=None)
        growth = 1 + self.stop.settings.refine_tolerance
        if following:
            slow = self.beyond(self.radius, "too_few_turns")
            if following.radius > self.most or any(following is line for line in slow):
                return False
            growth = max(growth, _STALLED)
        return self.radius**2 > growth * before**2

    def _step(self, middle: ClosedLine, offsets: range, narrowing: float = 1) -> None:
        """Search one tube, and go out to the largest of its lines that passes."""
        (metrics, stations, _), settings = self.accuracy, self.stop.settings
        tube = Tube(metrics, middle, stations, offsets, narrowing)
        self.lines += (lines := tube.orbits(settings.lambda_min, settings.lambda_max))
        lines = [line for line in lines if self.radius < line.radius <= self.most]
        if lines and settings.rim_turns_min:
            turns = estimated_turns(metrics, outlines_at_start(metrics, lines))
            slow = turns < settings.rim_turns_min
            self.refused += [(line, "too_few_turns") for line in compress(lines, slow)]
            lines = list(compress(lines, ~slow))
        passing = self._checked(lines)
        if largest := next(passing, None):
            self._outermost, self.passing = largest[0], chain([largest], passing, self.passing)

    def _checked(self, lines: list[ClosedLine]) -> Iterator[tuple[ClosedLine, Orbit]]:
        """Yield the lines that pass, with their orbits, and record why the others do not."""
        metrics, stop, settings = self.accuracy.checked, self.stop, self.stop.settings
        for line, miss in self._roughly_checked(lines):
            orbit = at_start(metrics, [line], settings.vertices)[0] if miss < _PROMISING else None
            if orbit and not stop.fits(orbit):
                self.refused.append((line, "no_closed_orbit"))
            elif not orbit or (miss := search_miss(metrics, orbit, settings)) > 1:
                self.refused.append((line, "failed_check"))
                if 1 < miss < self._least_miss:
                    self._nearest, self._least_miss = line, miss
            elif refusal := stop.refusal(metrics.flow, orbit):
                self.refused.append((line, refusal))
            else:
                yield line, orbit

    def _roughly_checked(self, lines: list[ClosedLine]) -> Iterator[tuple[ClosedLine, float]]:
        """Yield each line with its miss on a few points, unless it is plainly too concave."""
        metrics, settings = self.accuracy.checked, self.stop.settings
        size = 1  # The largest line often passes, so it goes alone.
        while batch := lines[:size]:
            lines, size = lines[size:], _BATCH
            outlines = outlines_at_start(metrics, batch)
            claimed = np.array([line.stretching for line in batch])
            for k, miss in enumerate(rough_misses(metrics, outlines, claimed, settings)):
                if np.isnan(miss):
                    self.refused.append((batch[k], "rim_meets_land"))
                elif is_too_concave(outlines[:, k], settings.concavity, margin=0.01):
                    self.refused.append((batch[k], "no_closed_orbit"))
                else:
                    yield batch[k], miss
