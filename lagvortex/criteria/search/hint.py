"""A closed line half way through the window."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lagvortex.advection.curves import Orbit, concavity, polygon, sampled, smooth_orbit
from lagvortex.advection.halfway import Halfway
from lagvortex.geometry import Array

#: Points that show a hint's shape at the start.
_ROUGH_POINTS = 128
#: Hints that depart by less than the first are equally good, and by more than the second useless.
SOUND, _USABLE = 0.004, 0.05


class Hint(NamedTuple):
    """Where an orbit may be. Only the advection check can say that it is one."""

    #: Anticlockwise, (2, n).
    points: Array
    stretching: float
    sign: int
    #: Of the circle of equal area, in arc.
    radius: float
    #: The mean relative departure of its stretching from λ, which it has inside D_λ.
    departure: float

    @property
    def is_sound(self) -> bool:
        return self.departure < SOUND

    @property
    def is_usable(self) -> bool:
        return self.departure < _USABLE


def largest_first(hints: Iterable[Hint]) -> list[Hint]:
    return sorted(hints, key=lambda hint: -hint.radius)


def roughly_at_start(view: Halfway, hint: Hint) -> Array:
    return view.to_start.carry(sampled(hint.points, _ROUGH_POINTS))


def too_concave(curve: Array, most: float) -> bool:
    """Not if it has invalid points: a hint that grazes land may be beside one that does not."""
    return not (np.isnan(curve).any() or concavity(polygon(curve)) < most)


def at_start(view: Halfway, hints: list[Hint], vertices: int) -> list[Orbit | None]:
    """Lines of as many points, as they are when the window starts. None if they are no orbit."""
    curves = np.stack([hint.points for hint in hints], 1)
    # More points than vertices, since a smooth line may have a sharp tip at the start.
    x, y = view.to_start.carry(sampled(curves, max(curves.shape[-1], 2 * vertices)))
    return [
        smooth_orbit(np.array(points), hint.stretching, hint.sign, vertices, view.geometry)
        if np.isfinite(points).all()
        else None
        for hint, *points in zip(hints, x, y, strict=True)
    ]
