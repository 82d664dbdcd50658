"""A stored axis put in order: ascending, without a jump or a repeated seam, even if nearly so."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.wrapping import CIRCLE, beside, shift_into

Positions = NDArray[np.intp]

MIN_POINTS = 4
#: A step that is this many times both of its neighbours is a hole in the axis.
_HOLE = 5.0


@dataclass(frozen=True)
class OrderedAxis:
    """An ascending axis. A position is an index into it, and may run on past a periodic seam."""

    values: Array
    #: The index in storage of each value.
    stored: Positions
    period: float | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def step(self) -> float:
        """The distance between the first two values."""
        return float(self.values[1] - self.values[0])

    def at(self, positions: Positions) -> Array:
        """Return coordinates. Past the ends they go on round a periodic axis, and else are NaN."""
        laps, inside = np.divmod(positions, len(self))
        if self.period is None:
            return np.where(laps == 0, self.values[inside], np.nan)
        return self.values[inside] + laps * self.period

    def around(self, low: float, high: float, margin: int) -> Positions:
        """Return the positions from the coordinate `low` to `high`, with a margin."""
        count, ends = len(self), np.array([low, high])
        shifts = shift_into(ends, self.values[0], self.period)
        laps = np.rint(-shifts / (self.period or 1)).astype(int)
        first, last = np.searchsorted(self.values, ends + shifts) + laps * count + (-margin, margin)
        if self.period is None:
            return np.arange(max(first, 0), min(last, count))
        return np.arange(first, last) if last - first < count else np.arange(count)

    def start_in(self, other: "OrderedAxis") -> float:
        """Return the fractional position of this axis's first value on another nearby."""
        start = beside(self.values[0], other.values[0], other.period)
        return round(float((start - other.values[0]) / other.step), 2)

    def storage(self, positions: Positions) -> Positions:
        """Convert positions to indices in storage, with −1 past an end that is not periodic."""
        laps, inside = np.divmod(positions, len(self))
        return np.where((laps == 0) | (self.period is not None), self.stored[inside], -1)


def index_axis(count: int, start: float = 0.0) -> OrderedAxis:
    """Make an axis of rows or columns as they are stored, numbered from `start`."""
    return OrderedAxis(start + np.arange(count, dtype=float), np.arange(count))


def rounding(values: Array) -> float:
    """Estimate how far single precision, or printing with few digits, may have moved an axis."""
    step = float(np.median(np.abs(np.diff(values))))
    single = 4 * float(np.spacing(np.float32(np.abs(values).max())))
    return min(max(single, 2e-3 * step), 0.05 * step)


def same_points(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    return np.array_equal(first, second) or np.abs(first - second).max() <= 2 * rounding(first)


def line_axis(values: Array, name: str, periodic: bool, period: float | None = None) -> OrderedAxis:
    """Order latitudes or a planar axis. A periodic one without `period` closes a step later."""
    _require_usable(values, name)
    stored = np.argsort(values, kind="stable")
    values = values[stored]
    if not np.all(np.diff(values) > 0):
        raise LagvortexError(f"The {name} axis repeats a value. Mend it, or drop the repeats.")
    if period is not None:
        inside = values < values[0] + period - rounding(values)
        values, stored = values[inside], stored[inside]
        _require_usable(values, name)
        if values[0] + period - values[-1] > 1.5 * np.diff(values).max():
            raise LagvortexError(
                f"{name}_period is {period:g}, but the {name} axis spans only {values[0]:g} to "
                f"{values[-1]:g}. A periodic axis must fill its period."
            )
    _require_one_piece(values, name)
    values = _evened(values, period)
    if periodic and period is None:
        if np.ptp(np.diff(values)) > rounding(values):
            raise LagvortexError(f"The {name} axis is uneven: give its period with {name}_period.")
        period = float(len(values) * (values[-1] - values[0]) / (len(values) - 1))
    return OrderedAxis(values, stored, period)


def longitude_axis(values: Array, periodic: bool | None) -> OrderedAxis:
    """Order longitudes of any convention. A regional grid's start after their widest gap."""
    _require_usable(values, "longitude")
    tolerance = 2 * rounding(values)
    shifts = shift_into(values + tolerance, values.min())
    circle = values + shifts
    order = np.argsort(circle, kind="stable")
    distinct = np.flatnonzero(np.diff(circle[order], prepend=-np.inf) > tolerance)
    stored = np.minimum.reduceat(order, distinct)  # Of repeated columns, the first is kept.
    circle = circle[stored]
    _require_usable(circle, "longitude")
    gaps = np.diff(circle, append=circle[0] + CIRCLE)
    widest = int(np.argmax(gaps))
    closed = gaps[widest] < 1.5 * max(gaps[widest - 1], gaps[(widest + 1) % len(gaps)])
    if periodic and not closed:
        raise LagvortexError(
            f"periodic is set, but the longitudes leave a gap of {gaps[widest]:g}°. Leave it out."
        )
    if not closed and widest + 1 < len(circle):
        circle[: widest + 1] += CIRCLE
        circle, stored = np.roll(circle, -widest - 1), np.roll(stored, -widest - 1)
    _require_one_piece(circle, "longitude")
    period = CIRCLE if closed and periodic is not False else None
    return OrderedAxis(_evened(circle, period), stored, period)


def _evened(values: Array, period: float | None) -> Array:
    count = len(values)
    step = period / count if period else (values[-1] - values[0]) / (count - 1)
    even = values[0] + step * np.arange(count)
    return even if np.abs(values - even).max() <= rounding(values) else values


def _require_one_piece(values: Array, name: str) -> None:
    steps = np.diff(values)
    around = np.pad(steps, 1, "reflect")
    for k in np.flatnonzero(steps > _HOLE * np.maximum(around[:-2], around[2:])):
        raise LagvortexError(
            f"The {name} axis has a hole from {values[k]:g} to {values[k + 1]:g}. "
            "Use one side of it at a time."
        )


def _require_usable(values: Array, name: str) -> None:
    if len(values) < MIN_POINTS:
        raise LagvortexError(
            f"The {name} axis has {len(values)} points, and a spline needs {MIN_POINTS}. "
            "Use a larger piece of the data."
        )
    if not np.isfinite(values).all():
        raise LagvortexError(f"The {name} axis has missing values. Fill them in.")
