"""Means over a window of the squared lengths of material vectors.

A symmetric form is its three components: xx, yy and xy.
"""

from typing import Any, NamedTuple

import numpy as np

from lagvortex.advection.curves import chords
from lagvortex.advection.flow import UNSTRAINED, Flow
from lagvortex.geometry import Array
from lagvortex.kernels.advection import GRADIENT_ROWS
from lagvortex.kernels.integrals import advance_metric

Form = tuple[float, float, float]
#: Gregory's corrections to the trapezoid rule at each end, which make it of fourth order.
_GREGORY = np.array([-1 / 8, 1 / 6, -1 / 24])


def applied(form: Any, first: Any, second: Any) -> Array:
    """Apply a symmetric form to two vectors."""
    (xx, yy, xy), (a, b), (c, d) = form, first, second
    return np.asarray(xx * a * c + yy * b * d + xy * (a * d + b * c))


def in_coordinates(form: Any, scale: Array) -> Array:
    """Convert a form from the frame (east, north) to x and y. A unit of x is `scale` arcs."""
    return np.array(np.broadcast_arrays(form[0] * scale**2, form[1], form[2] * scale))


def _weights(steps: int) -> Array:
    """Return the weights of a mean in time, for the start and for each step's end."""
    weights = np.ones(steps + 1)
    weights[[0, -1]] = 0.5
    if steps > 1:
        weights[:3] += _GREGORY
        weights[-3:] += _GREGORY[::-1]
    return weights / steps


class MeanMetric(NamedTuple):
    """The flow map of some points, and the metric averaged along their paths."""

    #: Where the points end, and DF by rows.
    end: Array
    gradient: Array
    #: The mean of DFᵀ M DF, in coordinates.
    form: Array


def mean_metric(flow: Flow, points: Array, metric: Form) -> MeanMetric:
    """Average DFᵀ M DF over the window at points (2, ...). M is in the frame (east, north)."""
    weights = _weights(flow.steps)

    def advance(position: Array, state: Array, times: Array, *box: Any) -> Any:
        ahead = weights[flow.steps_before(times[0]) + 1 :]
        return advance_metric(ahead, metric, position, state, times, *box)

    end, state = flow.integrate(advance, points, np.append(UNSTRAINED, np.zeros(3)))
    first = weights[0] * in_coordinates(metric, flow.geometry.x_scale(points[1]))
    return MeanMetric(end, state[:4], first + state[GRADIENT_ROWS:])


def rms_lengths(flow: Flow, curves: Array, metric: Form) -> Array:
    """Return the RMS lengths over the window of the chords of curves (2, ...), without DF."""
    sides = chords(flow.trajectories(curves), flow.geometry)
    return np.sqrt(np.tensordot(_weights(flow.steps), applied(metric, sides, sides), 1))
