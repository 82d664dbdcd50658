"""Longitudes and other periodic coordinates. A period of None means that the axis does not wrap."""

import math
from itertools import product
from typing import Any

import numpy as np

from lagvortex.geometry import Array

#: The period of longitude, in degrees.
CIRCLE = 360.0

#: The periods of x and of y.
Periods = tuple[float | None, float | None]
SPHERE_PERIODS: Periods = (CIRCLE, None)


def shift_into(values: Any, low: Any, period: float | None = CIRCLE) -> Any:
    """Return the multiple of the period that moves each value into [low, low + period)."""
    return -period * np.floor((values - low) / period) if period else np.zeros(np.shape(values))


def shift_beside(values: Any, others: Any, period: float | None = CIRCLE) -> Any:
    """Return the multiple of the period that moves each value nearest to its counterpart."""
    return -period * np.round((values - others) / period) if period else np.zeros(np.shape(values))


def wrapped(values: Any, low: Any, period: float | None = CIRCLE) -> Any:
    """Move the values by whole periods into [low, low + period)."""
    return values + shift_into(values, low, period)


def beside(values: Any, others: Any, period: float | None = CIRCLE) -> Any:
    """Move the values by whole periods, so each lies nearest to its counterpart in `others`."""
    return values + shift_beside(values, others, period)


def unwrapped(longitudes: Array) -> Array:
    """Remove the jumps of 360° from a sequence of longitudes."""
    return np.unwrap(longitudes, period=CIRCLE)


def eastward(west: float, east: float, period: float = CIRCLE) -> float:
    """Move `east` by whole periods until it lies east of `west`."""
    return east if east > west else east + period * (math.floor((west - east) / period) + 1)


def neighbouring_shifts(periods: Periods) -> list[tuple[float, ...]]:
    """List the (x, y) shifts to a periodic domain's neighbouring copies, after (0, 0)."""
    return list(product(*((0, -period, period) if period else (0,) for period in periods)))


def shifts_meeting(
    span: tuple[float, float], other: tuple[float, float], period: float | None
) -> Array:
    """List the multiples of the period by which the range `span` can overlap `other`."""
    if not period:
        return np.zeros(1)
    first, last = np.ceil((other[0] - span[1]) / period), (other[1] - span[0]) // period
    return period * np.arange(first, last + 1)
