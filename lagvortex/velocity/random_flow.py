"""A seeded, random, non-divergent flow that can be evaluated in any box (docs/trust.md).

Its stream function is a sum of Gaussian bumps on a fixed lattice in space and time. The height of
each is a hash of the seed and of its place in the lattice, so every box sees the same flow.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lagvortex.geometry import Array, Geometry

#: A bump ends at this many standard deviations, where it has fallen to 4e-6.
REACH = 5


class _Bumps(NamedTuple):
    """The bumps along one axis that reach some points. Any leading axis counts rows of bumps."""

    #: Their numbers in the lattice, and their positions.
    numbers: NDArray[np.int64]
    centres: Array
    #: Their values and slopes as (..., bump, point). The squares of the values sum to 1.
    values: Array
    slopes: Array


def _bumps(points: Array, width: float | Array, period: float | None) -> _Bumps:
    """Place bumps one standard deviation apart, or as near to that as fits a period."""
    width = np.asarray(width, float)[..., None]
    count = np.maximum(np.rint(period / width), 1) if period else None
    step = width if period is None or count is None else period / count
    first = np.floor((points.min() - REACH * width) / step)
    numbers = first + np.arange(int(np.max((np.ptp(points) + 2 * REACH * width) / step)) + 2)
    offset = (points - (numbers * step)[..., None]) / width[..., None]
    values = np.exp(-(offset**2) / 2) * (abs(offset) < REACH)
    values *= np.sqrt(step / width / math.sqrt(math.pi))[..., None]
    wrapped = numbers if count is None else numbers % count
    slopes = -offset / width[..., None] * values
    return _Bumps(wrapped.astype(np.int64), numbers * step, values, slopes)


def _normal(*keys: int | NDArray[np.int64]) -> Array:
    """Make a standard normal number for each combination of keys, by the SplitMix64 hash."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = (state ^ np.asarray(key, np.int64).view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ndtri(((state >> np.uint64(11)) + 0.5) / 2**53)


class SpeedMaps(NamedTuple):
    """An RMS speed on (time, y, x), with NaN on land, out to twice the reach of a bump."""

    x: Array
    y: Array
    values: Array


@dataclass(frozen=True)
class RandomFlow:
    """Its stream function's correlation is exp(−(distance / `length`)² − (lag / `time`)²)."""

    geometry: Geometry
    x_period: float | None
    y_period: float | None
    #: It is in the result's unit of length, which is km on the sphere.
    length: float
    time: float
    seed: int

    @property
    def width(self) -> float:
        """The standard deviation of a bump, in arc."""
        return self.length / 2 / self.geometry.unit

    def velocity(
        self, time: Array, y: Array, x: Array, speed: float | SpeedMaps
    ) -> tuple[Array, Array]:
        """Return u and v on (time, y, x), whose RMS speed is `speed`."""
        in_time, in_y = _bumps(time, self.time / 2, None), _bumps(y, self.width, self.y_period)
        # Rows of bumps beyond 88° are as wide as those at 88°, where particles end anyway.
        x_width = self.width / np.maximum(self.geometry.x_scale(in_y.centres), 0.03)
        in_x = _bumps(x, x_width, self.x_period)
        heights = _normal(
            self.seed, in_time.numbers[:, None, None], in_y.numbers[:, None], in_x.numbers
        )
        heights = np.tensordot(in_time.values.T, heights, 1).swapaxes(0, 1)  # (row, time, column)
        if isinstance(speed, SpeedMaps):
            # It scales the bumps, and not the velocity, which would then have a divergence.
            heights *= self._at_bumps(speed, in_y.centres, in_x.centres, x_width)
        else:
            heights *= speed
        rows, row_slopes = (
            (heights @ each).swapaxes(0, 1) * self.width for each in (in_x.values, in_x.slopes)
        )
        x_scale = np.maximum(self.geometry.x_scale(y), 1e-3)[:, None]
        return -in_y.slopes.T @ rows, in_y.values.T @ row_slopes / x_scale

    def _at_bumps(self, speed: SpeedMaps, y: Array, x: Array, x_width: Array) -> Array:
        """Take the RMS speed of the water nearest to each bump, as (row, time, column)."""

        def weights(offset: Array) -> Array:
            return np.exp(-2 * offset**2) * (abs(offset) < REACH)

        down = weights((speed.y - y[:, None]) / self.width)
        across = weights((speed.x[:, None] - x[:, None]) / x_width[:, None, None])
        wet = np.isfinite(speed.values)
        squares, area = (
            (down @ each).swapaxes(0, 1) @ across
            for each in (np.where(wet, speed.values**2, 0), wet.astype(float))
        )
        return np.sqrt(squares / np.where(area > 0, area, 1))
