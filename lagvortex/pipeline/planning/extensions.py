"""Windows with the same start as a given one but another length, as far as the data go."""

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
from lagvortex.velocity.checks.times import MapsMissing

#: These fields make a plan that is in no census, and cannot be extended itself.
_ALONE: dict[str, Any] = {"archive": None, "link_after": None, "earlier": None}


def with_length(plan: WindowPlan, days: float) -> WindowPlan | None:
    """Plan the window with another signed length. Give None if the data end first or have a gap."""
    assert plan.archive is not None
    with suppress(MapsMissing):  # Any other fault fails the window, which can then be retried.
        cube = plan.archive.window(plan.start, plan.start + days, TIME_MARGIN, plan.region.bounds)
        return replace(plan, cube=cube, days=days, **_ALONE)
    return None


def life_lengths(plan: WindowPlan, most: float) -> Array:
    """List the values that a life expectancy can take, from the window's length up to `most`."""
    days, step = abs(plan.settings.days), plan.settings.life_resolution
    return np.append(days + step * np.arange(math.ceil((most - days) / step - 1e-6)), most)


# It reads maps, so all sectors of a window share one.
@cached(WeakKeyDictionary(), key=lambda plan: plan)
def longest_window(plan: WindowPlan) -> WindowPlan:
    """Plan the longest window from the same start that the settings and the data allow."""
    assert plan.archive is not None
    sense = math.copysign(1, plan.days)
    left = abs(plan.archive.time[-1 if sense > 0 else 0] - plan.start)
    lengths = life_lengths(plan, min(plan.settings.life_expectancy or 0, float(left)))[1:]
    found = with_length(plan, sense * lengths[-1]) if lengths.size else None
    if found is None and (
        usable := bisect_left(lengths, True, key=lambda days: not with_length(plan, sense * days))
    ):
        found = with_length(plan, sense * lengths[usable - 1])
    return found or replace(plan, **_ALONE)


def preceding(plan: WindowPlan, spans: tuple[float, ...]) -> WindowPlan | None:
    """Plan the window that runs back from the same start,
    over the longest of `spans` that has data.
    """
    return next(
        filter(None, (with_length(plan, -span) for span in sorted(spans, reverse=True))), None
    )
