"""The Lagrangian-averaged vorticity deviation, LAVD = ∫ |ω − ω̄| dt (Haller et al. 2016).

ω̄ is the mean over a body of water, as it moves. A mean over a fixed box would hold other water for
each observer.
"""

from typing import Any, NamedTuple

import numpy as np

from lagvortex.advection.flow import Flow
from lagvortex.advection.rates import rates_at
from lagvortex.geometry import Array
from lagvortex.kernels.integrals import advance_deviation

_MOST_MOMENTS = 1000


class MeanVorticity(NamedTuple):
    """The mean vorticity of some water at even moments of a window, as sums that can be added."""

    #: The time from the window's start, whichever way it runs.
    elapsed: Array
    #: (2, moment): the integral of ω, and the area that has met neither land nor the data's edge.
    sums: Array

    def at(self, elapsed: Array) -> Array:
        """Interpolate the mean in time. It is NaN once none of the water is left."""
        with np.errstate(invalid="ignore"):
            return np.interp(abs(elapsed), self.elapsed, self.sums[0] / self.sums[1])


def mean_vorticity(flow: Flow, points: Array) -> MeanVorticity:
    """Follow the water at points (2, n), which must be evenly spaced in x and y."""
    steps = min(flow.steps, _MOST_MOMENTS)
    moments, sums = np.linspace(0, flow.duration, steps + 1), np.empty((2, steps + 1))
    growth = np.ones(points.shape[1])
    for k, moment in enumerate(moments):
        if k:
            moved = flow.between(moments[k - 1], moment).advect_with_gradient(*points)
            points, growth = np.array(moved[:2]), growth * np.exp(moved.log_determinant)
        vorticity = rates_at(flow, points, moment).vorticity
        in_water = np.isfinite(vorticity)
        points, growth = points[:, in_water], growth[in_water]
        areas = growth * flow.geometry.x_scale(points[1])
        sums[:, k] = (areas * vorticity[in_water]).sum(), areas.sum()
    return MeanVorticity(abs(moments), sums)


def lavd_at(flow: Flow, mean: MeanVorticity, points: Array) -> Array:
    """Compute LAVD in radians and the displacement, on a new last axis, for points (2, ...)."""

    def advance(position: Array, state: Any, times: Array, *box: Any) -> int:
        stages = np.append(np.stack([times[:-1], (times[:-1] + times[1:]) / 2], -1), times[-1])
        return int(advance_deviation(mean.at(stages - flow.start), position, state, times, *box))

    end, (lavd,) = flow.integrate(advance, points, np.zeros(1, np.float32))
    return np.stack([lavd, *(end - points)], -1)
