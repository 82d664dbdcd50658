"""The flow before and after a window, as far as the data go."""

import math
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from lagvortex.advection.velocity_spline import TIME_MARGIN
from lagvortex.geometry import Array
from lagvortex.pipeline.planning.window import WindowPlan
from lagvortex.velocity.gaps import MapsMissing

#: The fields of a window that is in no census, and is asked nothing beyond its ends.
_ALONE: dict[str, Any] = {"archive": None, "link_after": None, "earlier": None}


def lasting(plan: WindowPlan, days: float) -> WindowPlan | None:
    """The window with another signed length, or None if the data end first or have a hole."""
    assert plan.archive is not None
    with suppress(MapsMissing):  # any other fault fails the window, which can then be retried
        cube = plan.archive.window(plan.start, plan.start + days, TIME_MARGIN, plan.region.bounds)
        return replace(plan, cube=cube, days=days, **_ALONE)
    return None


def life_lengths(plan: WindowPlan, most: float) -> Array:
    """The lengths that a life expectancy can have: from the window's own, in steps, to `most`."""
    days, step = abs(plan.settings.days), plan.settings.life_resolution
    return np.append(days + step * np.arange(math.ceil((most - days) / step - 1e-6)), most)


# Once for all of a window's sectors, as it reads maps.
@cached(WeakKeyDictionary(), key=lambda plan: plan)
def longest(plan: WindowPlan) -> WindowPlan:
    """The longest window from the same start that the settings and the data allow."""
    assert plan.archive is not None
    sense = math.copysign(1, plan.days)
    left = abs(plan.archive.time[-1 if sense > 0 else 0] - plan.start)
    lengths = life_lengths(plan, min(plan.settings.life_expectancy or 0, float(left)))[1:]
    found = lasting(plan, sense * lengths[-1]) if lengths.size else None
    if found is None and (
        usable := bisect_left(lengths, True, key=lambda days: not lasting(plan, sense * days))
    ):
        found = lasting(plan, sense * lengths[usable - 1])
    return found or replace(plan, **_ALONE)


def preceding(plan: WindowPlan, spans: tuple[float, ...]) -> WindowPlan | None:
    """The window that runs back from the same start, over the longest span that has data."""
    return next(filter(None, (lasting(plan, -span) for span in sorted(spans, reverse=True))), None)
