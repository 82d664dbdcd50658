"""The velocity's gradient at one time, in the orthonormal frame (east, north)."""

from typing import NamedTuple

import numpy as np

from lagvortex.advection.flow import Flow
from lagvortex.geometry import Array
from lagvortex.kernels.integrals import advance_deviation


class Rates(NamedTuple):
    """Per unit of the data's time. NaN on land and outside the data."""

    vorticity: Array
    #: The rate of strain: S₁₁, S₂₂ and S₁₂.
    strain: Array


def rates_at(flow: Flow, points: Array, elapsed: float = 0) -> Rates:
    """At points (2, ...)."""
    kernel = lambda *a: advance_deviation(*a, np.zeros(3))
    u, v, ux, uy, vx, vy = flow.between(elapsed, elapsed).integrate(points, (0,) * 6, kernel)[1]
    geometry = flow.geometry
    scale = geometry.x_scale(points[1])
    # How fast the meridians converge. u is a rate of x, and not of arc.
    closing = geometry.curvature * np.sin(geometry.curvature * points[1])
    along, across = uy * scale, vx / scale
    strain = np.array([ux - v * closing / scale, vy, (along + across) / 2])
    return Rates(across - along + 2 * u * closing, strain)
