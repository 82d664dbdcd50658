"""From a candidate's hints to its one boundary: which hints are tried, and in what order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np

from lagvortex.advection.curves import Orbit, sampled
from lagvortex.advection.flow import Flow
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.kinematics import turns_half_way
from lagvortex.advection.verification import converged_flow, encloses_land
from lagvortex.criteria.search.boundary import (
    TRIAL_POINTS,
    Boundary,
    admissible,
    first_proven,
)
from lagvortex.criteria.search.hint import (
    SOUND,
    Hint,
    at_start,
    roughly_at_start,
    too_concave,
)
from lagvortex.criteria.search.integration import Section
from lagvortex.criteria.search.outermost.refinement import Refinement, exact_line
from lagvortex.criteria.search.settings import SearchSettings
from lagvortex.criteria.walls import clearance
from lagvortex.geometry import Bounds

#: Refinement goes on beyond the section, to a radius of this many section lengths.
_LARGEST = 2.0
#: A gap in a family is at least this share of the section, so that several seeds lie in it.
_LEAST_GAP = 0.15
#: A vortex whose radius is under this share of the section holds off no curve round it.
_LEAST_CORE = 0.1
#: Hints are tried at this ratio of radii, which a band round one spans.
_APART, _MANY = 1.04, 3
#: A hint is not tried if it is too concave by this much.
_CONCAVITY = 0.1
#: Nor if it crosses the region's edge by this share of its radius.
_OVER_WALL = 0.15
#: A boundary's first reserve has at most this share of its radius, and the hint of its last this.
_RESERVE, _LAST_RESERVE = 0.97, 0.72
#: Of the orbits that leaps give, so many are put to the proof.
_PROOFS = 2
#: One of those will do if it has this share of the largest's radius.
_BORNE_OUT = 0.99


@dataclass
class OutermostSearch:
    view: Halfway
    settings: SearchSettings
    walls: Bounds
    #: For the enclosure test, if the settings ask for it.
    section: Section | None
    hints: list[Hint]
    #: What to report if no orbit passes.
    outcome: str = "no_closed_orbit"

    def run(self) -> list[Boundary]:
        """The outermost boundary, then its reserves, which stand in if it meets a neighbour."""
        if not (found := list(self._outward())):
            return []
        best, refinement = found[-1]
        if not self.settings.offers_reserves:
            return [best]
        reserves = [self._proven(refinement, _RESERVE)]
        reserves += [found[-2][0] if len(found) > 1 else self._well_inside(refinement.radius)]
        offered = [best]
        for reserve in filter(None, reserves):  # Only if they all meet can no two be reported.
            if all(reserve.orbit.shape.intersects(each.orbit.shape) for each in offered):
                offered.append(reserve)
        return offered

    def _well_inside(self, radius: float) -> Boundary | None:
        """For a vortex whose rim another's curve cuts through, which would otherwise be lost."""
        inner = (h for h in self.hints if h.is_sound and h.radius < _LAST_RESERVE * radius)
        if (hint := next(filter(self._in_range, inner), None)) is None or not self._plausible(hint):
            return None
        refinement = Refinement(self.view, self.settings, self._admit, least=0, largest=0)
        refinement.run(hint)
        return self._proven(refinement, 1) if refinement.passed else None

    def _outward(self) -> Iterator[tuple[Boundary, Refinement]]:
        """Ever larger boundaries, as far as the first wide ring in which no λ-line nearly closes.

        A closed orbit beyond such a ring bounds a body of water that holds the vortex, not the
        vortex, unless that body makes a whole turn itself. So groups of hints are tried from the
        core outward, and a stray hint in the ring bridges nothing unless it leads to a true orbit.
        """
        splits = self._splits()
        radius, tried, farthest = 0.0, 0.0, np.inf
        while tried < farthest:
            outer = min([farthest, *(split for split in splits if split > tried)])
            group, tried = [hint for hint in self.hints if tried <= hint.radius < outer], outer
            if better := self._best_of(group, radius):
                yield better
                radius = better[1].radius
                # A family that only leaves the range of λ goes on, and may come back into it.
                if better[0].limits["range"] and not self._in_range(group[0]):
                    farthest = np.inf
                elif self._holds_off(radius):
                    farthest = self._across_gap(max(radius, group[0].radius))
        if turning := self._turning_body(tried, radius):
            yield turning

    def _holds_off(self, radius: float) -> bool:
        return radius > _LEAST_CORE * self.settings.section_length

    def _across_gap(self, radius: float, share: float = 1) -> float:
        """The radius beyond this share of a gap that starts at another."""
        ratio, least = self.settings.family_gap**share, _LEAST_GAP * self.settings.section_length
        return float(max(ratio * radius, radius + share * least))

    def _splits(self) -> list[float]:
        """The radii of the hints that have half a gap inside them. Each begins a group."""
        radii = (hint.radius for hint in reversed(self.hints))
        return [
            outer
            for inner, outer in pairwise(radii)
            if self._holds_off(inner) and outer > self._across_gap(inner, 0.5)
        ]

    def _turning_body(self, untried: float, least: float) -> tuple[Boundary, Refinement] | None:
        """The best of the hints from the radius `untried` on, if its water makes a whole turn."""
        beyond = (h for h in self.hints if h.radius >= untried and h.is_usable)
        found = self._best_of(list(filter(self._turns_once, beyond)), least)
        return found if found and self._turns_once(found[1].passed[-1][0]) else None

    def _turns_once(self, line: Hint) -> bool:
        return turns_half_way(self.view.flow, line.points) >= 1

    def _best_of(self, hints: list[Hint], least: float) -> tuple[Boundary, Refinement] | None:
        """Try hints from the largest inward, until one leads to a boundary beyond `least`."""
        hints = [hint for hint in hints if hint.is_usable and hint.radius > least]
        while hints:
            alike = [hint for hint in hints if hint.radius > hints[0].radius / _APART]
            hint = min(alike, key=lambda each: max(each.departure, SOUND))
            if not self._plausible(hint):  # Curves of the other sign can have quite another shape.
                hints = [each for each in alike if each.sign != hint.sign] + hints[len(alike) :]
                continue
            # Where many lines close, one band that misses is no proof that none is true.
            other = max(alike, key=lambda each: abs(each.radius - hint.radius))
            for each in (hint, other) if len(alike) >= _MANY else (hint,):
                refinement, boundary = self._refined(self.view, each, least)
                if boundary:
                    return boundary, refinement
                if not refinement.lost_its_lines:
                    break
            hints = hints[len(alike) :]
        return None

    def _refined(
        self, view: Halfway, hint: Hint, least: float
    ) -> tuple[Refinement, Boundary | None]:
        """What the proof does not bear out is refined again, on a truer view."""
        refinement = Refinement(view, self.settings, self._admit, least, self._largest)
        refinement.run(hint)
        if not refinement.passed:
            return refinement, None
        boundary = self._proven(refinement, 1)
        line, largest = refinement.passed[-1]
        proven = boundary.orbit.radius if boundary else 0
        if proven >= _BORNE_OUT * largest.radius:
            return refinement, boundary
        if refinement.view is not view.exact:
            truer = view.exact
        elif view.flow is self.view.flow and not boundary:  # A rim can be faster than the trial's.
            truer = replace(view.exact, flow=view.flow.finer())
        else:
            return refinement, boundary
        again, better = self._refined(truer, line, least)
        if boundary and not (better and better.orbit.radius > proven):
            return refinement, boundary
        return again, better

    @property
    def _largest(self) -> float:
        return _LARGEST * self.settings.section_length

    def _in_range(self, hint: Hint) -> bool:
        return self.settings.lambda_min < hint.stretching < self.settings.lambda_max

    def _plausible(self, hint: Hint) -> bool:
        start = roughly_at_start(self.view, hint)
        beyond = -clearance(start, self.walls) * self.view.geometry.x_scale(hint.points[1, 0])
        return not (
            beyond > _OVER_WALL * hint.radius
            or too_concave(start, self.settings.concavity + _CONCAVITY)
        )

    def _admit(self, orbit: Orbit) -> bool:
        if not admissible(self.section, self.walls, self.settings, orbit):
            return False
        if encloses_land(self.view.flow, orbit.curve, 0):
            self.outcome = "land"
            return False
        self.outcome = "land" if self.outcome == "land" else "failed_check"
        return True

    @cached_property
    def _inner_orbits(self) -> list[Orbit]:
        """The sound hints, made exact. Each keeps its λ if it can, as those are the sweep's."""
        made: list[Hint] = []
        for hint in self.hints:
            again = (
                abs(line.stretching - hint.stretching) < 1e-9
                and abs(line.radius / hint.radius - 1) < _APART - 1
                for line in made
            )
            if hint.is_sound and not any(again):
                made += exact_line(self.view.exact, hint, self.settings)
        orbits = at_start(self.view.exact, made, self.settings.vertices) if made else []
        return [orbit for orbit in orbits if orbit]

    def _proven(self, refinement: Refinement, share: float) -> Boundary | None:
        nested = [orbit for _, orbit in refinement.passed]
        nested += self._inner_orbits if self.settings.family else []
        found = first_proven(
            view := refinement.view,
            islice(refinement.ranked(share), None if view is view.exact else _PROOFS),
            nested,
            lambda orbit: orbit.radius > self._largest,
            self.walls,
            self.settings,
        )
        if found == "land":
            self.outcome = "land"
        return None if isinstance(found, str) else found


def outermost_boundaries(
    flow: Flow,
    hints: list[Hint],
    section: Section | None,
    walls: Bounds,
    settings: SearchSettings,
) -> list[Boundary] | str:
    """What `OutermostSearch.run` finds, or the reason that it finds nothing."""
    if not hints:
        return "no_closed_orbit"
    middle, view = hints[len(hints) // 2], settings.view(flow, rough=True)
    trial = view.to_start.carry(sampled(middle.points, TRIAL_POINTS))
    if (finer := converged_flow(view.flow, trial, middle.radius)) is not view.flow:
        view = settings.view(finer, rough=True)
    search = OutermostSearch(view, settings, walls, section, hints)
    return search.run() or search.outcome
