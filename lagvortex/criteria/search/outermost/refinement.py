"""Grow a boundary outward on bands, until the outermost orbit that passes stops growing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from lagvortex.advection.curves import Orbit
from lagvortex.advection.halfway import Halfway
from lagvortex.advection.verification import first_passing
from lagvortex.criteria.search.hint import Hint, at_start, largest_first
from lagvortex.criteria.search.outermost.band import Band, Guide
from lagvortex.criteria.search.settings import SearchSettings


class _Layout(NamedTuple):
    #: The arguments of `Guide.spacing`.
    spacing: tuple[float, float, float]
    offsets: range


#: The first band round a hint allows for the patch's error, and later ones follow the shear.
_ROUGH, _FINE = (
    _Layout((0.3, 0.003, 0.025), range(-5, 7)),
    _Layout((0.15, 0.0003, 0.02), range(-4, 5)),
)
_CLIMB = _Layout((0.3, 0.0, 0.03), range(-1, 9))
#: Stations for each vertex of a boundary. Few step over the smallest singularities, at which a
#: family would end in a kink. More are tried where lines close, but fail the check.
_DENSITIES = (0.5, 1, 2)
#: A sound hint in whose band no line closes gets these others, with their densities.
_SECOND_LOOKS = (_Layout((0.15, 0.001, 0.012), range(-7, 9)), 0.5), (_ROUGH, 1)
#: The densities of the bands that follow if lines close but fail, each along a line of the last.
_TRIES = (0.5, 1, 1, 2)
#: A climb takes more stations only for a line that is larger by the first factor, and leaves its
#: leaps for the flow itself only for the second.
_WORTH, _WORTH_EXACT = 1.005, 1.03
#: A climb narrows its band by this factor whenever it stalls: so many times on leaps, and beyond.
_ZOOM, _ZOOMS, _EXACT_ZOOMS = 0.35, 2, 1
_MOST_BANDS = 24
#: Orbits checked in one advection.
_BATCH = 4


@dataclass
class Refinement:
    """The bands round one hint. `passed` holds ever larger orbits that passed the check."""

    #: Once it has become exact, it stays so.
    view: Halfway
    settings: SearchSettings
    #: Whether an orbit may be a boundary, whatever its stretching.
    admit: Callable[[Orbit], bool]
    #: Only orbits of a radius above the first count, and the climb stops beyond the second.
    least: float
    largest: float
    passed: list[tuple[Hint, Orbit]] = field(default_factory=list)
    _lines: list[Hint] = field(default_factory=list)
    _newest: list[Hint] = field(default_factory=list)
    _density: float = _DENSITIES[0]

    @property
    def radius(self) -> float:
        """Half way through the window, as are all radii here."""
        return self.passed[-1][0].radius if self.passed else self.least

    @property
    def lost_its_lines(self) -> bool:
        """Whether none closed in the last band, while more stations were still to be tried."""
        return not self._newest and self._density < _DENSITIES[-1]

    def run(self, hint: Hint) -> None:
        """Look for a true orbit beside the hint, and follow its family outward."""
        failed = self._search(hint, _ROUGH)
        for layout, density in _SECOND_LOOKS if hint.is_sound else ():
            if not self._lines:
                self._density = density
                failed = self._search(hint, layout)
        last: Hint | None = None
        for density in _TRIES:
            if self.passed or not (failed or last):
                break
            self._density = density
            if density > _DENSITIES[0]:  # What needs more stations is too fine for leaps.
                self.view = self.view.exact
            if failed:
                failed = self._search(last := failed[len(failed) // 2], _FINE)
            elif last:  # A fine band can lose the very line that it follows.
                failed, last = self._search(last, _ROUGH), None
        if self.passed:
            self._climb()

    def ranked(self, share: float = 1.0) -> Iterator[Orbit]:
        """The orbits that pass, largest first, from this share of the largest's radius down."""
        known, below = {id(hint): orbit for hint, orbit in self.passed}, share * self.radius
        for line in largest_first(self._lines):
            if self.least < line.radius <= below:
                below = line.radius * (1 - self.settings.refine_tolerance)
                if orbit := known.get(id(line)) or self._first_passing([line])[0]:
                    yield orbit

    def _first_passing(self, lines: list[Hint]) -> tuple[Orbit | None, int, list[Hint]]:
        """The first line that passes, its place, and the lines that were not inadmissible."""
        orbits = at_start(self.view, lines, self.settings.vertices)
        admitted = [orbit for orbit in orbits if orbit and self.admit(orbit)]
        found = first_passing(self.view, admitted, self.settings)
        tried = [
            line
            for line, orbit in zip(lines, orbits, strict=True)
            if not orbit or orbit in admitted
        ]
        return found, orbits.index(found) if found else -1, tried

    def _search(self, hint: Hint, layout: _Layout, zoom: float = 1) -> list[Hint]:
        """Keep a band's largest orbit that passes. Returns those beyond it that failed."""
        guide = Guide(self.view, hint, 2 * math.ceil(self.settings.vertices * self._density / 2))
        band = Band(guide, zoom * guide.spacing(*layout.spacing), layout.offsets)
        self._newest = band.orbits(self.settings.lambda_min, self.settings.lambda_max)
        self._lines += self._newest
        remaining = (line for line in self._newest if line.radius > self.radius)
        failed: list[Hint] = []
        size = 1  # The first often passes, and is tried alone.
        while some := list(islice(remaining, size)):
            found, place, tried = self._first_passing(some)
            failed, size = failed + tried, _BATCH
            if found:
                self.passed.append((some[place], found))
                break
        return [line for line in failed if line.radius > self.radius]

    def _climb(self) -> None:
        """Follow the family outward, to the edge where its lines stop closing or passing."""
        zooms = 0
        for _ in range(_MOST_BANDS):
            if (before := self.radius) > self.largest:
                return
            failed = self._search(self.passed[-1][0], _CLIMB, _ZOOM**zooms)
            goes_on = any(line.radius > self.radius for line in self._newest)
            if self.radius**2 > before**2 * (1 + self.settings.refine_tolerance):
                continue
            most_zooms = _EXACT_ZOOMS if self.view is self.view.exact else _ZOOMS
            if (
                failed
                and failed[0].radius > self.radius * _WORTH
                and self._density < _DENSITIES[-1]
            ):
                self._density *= 2
                if failed[0].radius > self.radius * _WORTH_EXACT:
                    self.view = self.view.exact
                if self._density == _DENSITIES[-1]:  # So dear a band pays only if it is narrow.
                    zooms = max(zooms, 1)
            elif zooms >= most_zooms or (zooms and not goes_on):
                return
            else:
                zooms += 1


def exact_line(view: Halfway, hint: Hint, settings: SearchSettings) -> list[Hint]:
    """The closed line of the exact tensor that is most like a hint, if there is one."""
    guide = Guide(view, hint, 2 * math.ceil(settings.vertices / 2))
    band = Band(guide, guide.spacing(*_ROUGH.spacing), _ROUGH.offsets)
    lines = (
        band.orbits(hint.stretching, hint.stretching)
        if settings.lambda_min <= hint.stretching <= settings.lambda_max
        else []
    )
    lines = lines or band.orbits(settings.lambda_min, settings.lambda_max)
    return sorted(lines, key=lambda line: abs(line.radius - hint.radius))[:1]
