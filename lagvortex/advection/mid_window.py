"""The two metrics whose ratio defines λ, taken at the middle of the window.

A λ-line is a material curve, so it can be sought at any time. Half way, a particle's neighbourhood
has only half of the window in which to shear and fold either way. The tensor is then far smoother
than at the start, a vortex's tails are wound in, and a forward and a backward search see the same.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.composed_maps import ComposedMaps
from lagvortex.advection.curves import segment_lengths
from lagvortex.advection.flow import Flow, FlowMap
from lagvortex.advection.grid import Lattice
from lagvortex.advection.strain import strain_at
from lagvortex.geometry import Array, Geometry, Indices
from lagvortex.kernels.forms import FORM_CHANNELS
from lagvortex.kernels.metrics import forms_of, number_nodes, spread, squares_of


@dataclass(frozen=True, eq=False)
class MidWindowMetrics:
    """All that the search sees of a flow.

    g₀ gives the squared length that a vector at mid-window had at the start, and g₁ the one that it
    will have at the end. These are the geodesic criterion's. Another criterion overrides
    `tensor_at`, `squares` and `lengths`.
    """

    flow: Flow
    #: Given a search's resolution, particles move by
    #: `ComposedMaps`. Else they follow the flow itself.
    resolution: float | None = None
    #: The length of time that the composed maps divide evenly, if not the flow's own.
    window: float | None = field(default=None, kw_only=True)

    @property
    def geometry(self) -> Geometry:
        return self.flow.geometry

    @property
    def exact(self) -> Self:
        """The same metrics from the flow itself, without composed maps."""
        return self if self.resolution is None else self._exact

    @cached_property
    def _exact(self) -> Self:
        return replace(self, resolution=None)

    def flow_map(self, *ends: float) -> FlowMap:
        """Return the motion through these elapsed times."""
        if self.resolution is None:
            return self.flow.between(ends[0], ends[-1])
        return ComposedMaps(self.flow, ends, self.resolution, self.window)

    @cached_property
    def from_start(self) -> FlowMap:
        return self.flow_map(0, self.flow.duration / 2)

    @cached_property
    def to_start(self) -> FlowMap:
        return self.flow_map(self.flow.duration / 2, 0)

    @cached_property
    def to_end(self) -> FlowMap:
        return self.flow_map(self.flow.duration / 2, self.flow.duration)

    @cached_property
    def whole(self) -> FlowMap:
        return self.flow_map(0, self.flow.duration / 2, self.flow.duration)

    def tensor_at(self, points: Array) -> Array:
        """Compute the channels of `kernels.tensor` for points (2, ...) at the start."""
        return strain_at(self.whole, *points)

    def lengths(self, curves: Array, claimed: Array) -> Array:
        """Measure the chords of curves (2, k, n) at the end, for the advection check.

        On a true λ-line, each is `claimed` (k,) times as long as at the start.
        """
        return segment_lengths(self.whole.advect(curves), self.geometry)

    def measured(self, curve: Array, stretching: float) -> dict[str, float]:
        """Return the variables to store, for a check that measured this stretching."""
        return {"measured_stretching": stretching}

    def squares(self, points: Array, vectors: Array) -> list[Array]:
        """Apply g₀ and g₁ at points (2, n) to two vectors, as `kernels.metrics.squares_of`."""
        ends = (each.advect_with_gradient(*points) for each in (self.to_start, self.to_end))
        curvature = self.geometry.curvature
        return [
            squares_of(np.ascontiguousarray(end.gradient.reshape(4, -1)), end.y, curvature, vectors)
            for end in ends
        ]

    def forms(self, points: Array, vectors: Array) -> NDArray[np.float32]:
        """Compute the channels of `kernels.forms`, in the basis of these two vectors."""
        return forms_of(*self.squares(points, vectors))  # type: ignore[no-any-return]

    def on_squares(
        self, lattice: Lattice, corners: Indices, wanted: NDArray[np.bool_]
    ) -> NDArray[np.float32]:
        """Compute the `forms` on squares of a lattice, and shared nodes only once."""
        if not len(wanted):
            return np.empty((0, FORM_CHANNELS, *wanted.shape[1:]), np.float32)
        nodes, places = number_nodes(np.ascontiguousarray(corners), wanted)
        steps = np.array([[lattice.dx], [0], [0], [lattice.dy]])
        return spread(self.forms(np.array(lattice.position(*nodes)), steps), places)  # type: ignore[no-any-return]


def mu_of(stretching: Any) -> Any:
    """Convert λ to the μ of `kernels.forms`, which is (λ² − 1)/(λ² + 1)."""
    return np.tanh(np.log(stretching))


def stretching_of(mu: Any) -> Any:
    return np.exp(np.arctanh(mu))
