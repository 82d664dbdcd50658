"""How often water goes round in a window, as seen in the frame of the data.

A λ-line is the same for every observer, but its turning is not: an observer who turns with a
vortex sees it at rest.
"""

import numpy as np

from lagvortex.advection.curves import enclosed, sampled
from lagvortex.advection.flow import Flow
from lagvortex.geometry import Array

#: This many points of a boundary are followed. Their mean turning is within 1% of all points'.
RIM_POINTS = 32
#: The water inside a curve is sampled on a grid of this side, by triangles of this share of a cell.
_SAMPLES, _TRIANGLE = 15, 0.2


def turns_round_middle(flow: Flow, points: Array) -> Array:
    """Return the mean angle, over 2π, that each set of points (2, ..., n) sweeps round its middle.

    It has no sign, and is NaN if a point meets land. The angle is summed over every time step, so
    fast water is never mistaken for slow.
    """
    x, y = flow.trajectories(points)
    middle = y.mean(axis=-1, keepdims=True)
    east = ((x - x.mean(axis=-1, keepdims=True)) * flow.geometry.x_scale(middle)).astype(np.float32)
    north = (y - middle).astype(np.float32)
    cross = east[:-1] * north[1:] - north[:-1] * east[1:]
    dot = east[:-1] * east[1:] + north[:-1] * north[1:]
    swept = np.arctan2(cross, dot).sum(axis=0, dtype=float)
    return np.asarray(abs(swept.mean(axis=-1)) / (2 * np.pi))


def rim_turns(flow: Flow, curves: Array) -> Array:
    """Count the turns of the water on closed curves (2, ..., n) of evenly spaced vertices."""
    return turns_round_middle(flow, sampled(curves, RIM_POINTS))


def core_turns(flow: Flow, curve: Array) -> float:
    """Count the turns of the fastest water inside a curve (2, n), unless it meets land."""
    low, high = curve.min(axis=1), curve.max(axis=1)
    x, y = np.meshgrid(*np.linspace(low, high, _SAMPLES + 2)[1:-1].T)
    inside = enclosed(curve, x, y)
    corners = _TRIANGLE / _SAMPLES * np.exp(2j * np.pi * np.arange(3) / 3)
    offsets = (high - low)[:, None] * [corners.real, corners.imag]
    triangles = np.array([x[inside], y[inside]])[..., None] + offsets[:, None]
    return float(np.fmax.reduce(turns_round_middle(flow.coarser(), triangles), initial=np.nan))
