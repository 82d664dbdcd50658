"""A window seen from its middle, where neither end is preferred.

A λ-line is a material curve, so it can be sought at any time. Half way, a particle's neighbourhood
has only half of the window in which to shear and fold either way. The tensor is then far smoother
than at the start, a vortex's tails are wound in, and a forward and a backward search see the same.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.curves import segment_lengths
from lagvortex.advection.flow import Flow, FlowMap
from lagvortex.advection.grid import Lattice
from lagvortex.advection.leaps import Leaps
from lagvortex.advection.strain import strain_at
from lagvortex.geometry import Array, Geometry, Indices
from lagvortex.kernels.forms import FORM_CHANNELS
from lagvortex.kernels.metrics import forms_of, number_nodes, spread, squares_of


@dataclass(frozen=True, eq=False)
class Halfway:
    """All that a search sees of a flow: two forms g₀ and g₁, and the lengths that a check compares.

    These are the geodesic criterion's. Another overrides `tensor_at`, `squares` and `lengths`.
    """

    flow: Flow
    #: Given that of a search, it moves by leaps. Else it follows the flow itself.
    resolution: float | None = None
    #: The length that its `Leaps` divide evenly, if not the flow's own.
    window: float | None = field(default=None, kw_only=True)

    @property
    def geometry(self) -> Geometry:
        return self.flow.geometry

    @property
    def exact(self) -> Self:
        return self if self.resolution is None else self._exact

    @cached_property
    def _exact(self) -> Self:
        return replace(self, resolution=None)

    def part(self, *ends: float) -> FlowMap:
        """The motion through these elapsed times."""
        if self.resolution is None:
            return self.flow.between(ends[0], ends[-1])
        return Leaps(self.flow, ends, self.resolution, self.window)

    @cached_property
    def from_start(self) -> FlowMap:
        return self.part(0, self.flow.duration / 2)

    @cached_property
    def to_start(self) -> FlowMap:
        return self.part(self.flow.duration / 2, 0)

    @cached_property
    def to_end(self) -> FlowMap:
        return self.part(self.flow.duration / 2, self.flow.duration)

    @cached_property
    def whole(self) -> FlowMap:
        return self.part(0, self.flow.duration / 2, self.flow.duration)

    def tensor_at(self, points: Array) -> Array:
        """The channels of `kernels.tensor` on a new last axis, for points (2, ...) at the start."""
        return strain_at(self.whole, *points)

    def lengths(self, curves: Array, claimed: Array) -> Array:
        """Of the chords of curves (2, k, n): `claimed` (k,) times their own, on a true λ-line."""
        return segment_lengths(self.whole.carry(curves), self.geometry)

    def measured(self, curve: Array, stretching: float) -> dict[str, float]:
        """What is stored of a check in which `lengths` grew by this much in all."""
        return {"measured_stretching": stretching}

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
        self, lattice: Lattice, corners: Indices, wanted: NDArray[np.bool_]
    ) -> NDArray[np.float32]:
        """The `forms` on squares of a lattice (see `kernels.metrics`), which share their nodes."""
        if not len(wanted):
            return np.empty((0, FORM_CHANNELS, *wanted.shape[1:]), np.float32)
        nodes, places = number_nodes(np.ascontiguousarray(corners), wanted)
        steps = np.array([[lattice.dx], [0], [0], [lattice.dy]])
        return spread(self.forms(np.array(lattice.position(*nodes)), steps), places)  # type: ignore[no-any-return]


def mix_of(stretching: Any) -> Any:
    """λ as the μ of `kernels.forms`."""
    return np.tanh(np.log(stretching))


def stretching_of(mix: Any) -> Any:
    return np.exp(np.arctanh(mix))
