"""A window seen from its middle, where neither end is preferred.

A λ-line is a material curve, so it can be sought at any time. Half way, a particle's neighbourhood
has only half of the window in which to shear and fold either way. The tensor is then far smoother
than at the start, a vortex's tails are wound in, and a forward and a backward search see the same.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.flow import Flow, FlowMap
from lagvortex.advection.grid import Lattice
from lagvortex.advection.leaps import Leaps
from lagvortex.geometry import Array, Indices
from lagvortex.kernels.forms import FORM_CHANNELS
from lagvortex.kernels.metrics import forms_of, number_nodes, spread, squares_of


class Halfway:
    """Given the resolution of a search, it moves by leaps. Else it follows the flow itself."""

    def __init__(self, flow: Flow, resolution: float | None = None) -> None:
        def part(*ends: float) -> FlowMap:
            return flow.between(*ends) if resolution is None else Leaps(flow, ends, resolution)

        self.flow, self.geometry, middle = flow, flow.geometry, flow.duration / 2
        self.from_start, self.to_start = part(0, middle), part(middle, 0)
        self.to_end = part(middle, flow.duration)
        self.whole = flow if resolution is None else part(0, middle, flow.duration)

    @cached_property
    def exact(self) -> "Halfway":
        return self if self.whole is self.flow else Halfway(self.flow)

    def squares(self, points: Array, vectors: Array) -> list[Array]:
        """g₀ and g₁ at points (2, n), as `kernels.metrics.squares_of` these vectors."""
        ends = (each.move(*points) for each in (self.to_start, self.to_end))
        curvature = self.geometry.curvature
        return [
            squares_of(np.ascontiguousarray(end.gradient.reshape(4, -1)), end.y, curvature, vectors)
            for end in ends
        ]

    def forms(self, points: Array, vectors: Array) -> NDArray[np.float32]:
        """The channels of `kernels.forms`, in a chart with these two steps."""
        return forms_of(*self.squares(points, vectors))  # type: ignore[no-any-return]

    def on_squares(
        self, lattice: Lattice, corners: Indices, wanted: NDArray[np.bool_], shore: int = 0
    ) -> NDArray[np.float32]:
        """The `forms` on squares of a lattice (see `kernels.metrics`), which share their nodes."""
        if not len(wanted):
            return np.empty((0, FORM_CHANNELS, *wanted.shape[1:]), np.float32)
        nodes, places = number_nodes(np.ascontiguousarray(corners), wanted)
        steps = np.array([[lattice.dx], [0], [0], [lattice.dy]])
        return spread(self.forms(np.array(lattice.position(*nodes)), steps), places, shore)  # type: ignore[no-any-return]


def mix_of(stretching: Any) -> Any:
    """λ as the μ of `kernels.forms`."""
    return np.tanh(np.log(stretching))


def stretching_of(mix: Any) -> Any:
    return np.exp(np.arctanh(mix))
