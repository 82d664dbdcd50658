"""The forms and the check of barriers to diffusion: g₁ is the mean of the metric along a path."""

from dataclasses import dataclass

import numpy as np

from lagvortex.advection.flow import Flow
from lagvortex.advection.means import Form, applied, in_coordinates, mean_metric, rms_lengths
from lagvortex.advection.mid_window import MidWindowMetrics
from lagvortex.advection.strain import log_tensor
from lagvortex.geometry import Array
from lagvortex.kernels.metrics import squares_of


@dataclass(frozen=True, eq=False)
class DiffusionMetrics(MidWindowMetrics):
    metric: Form = (1.0, 1.0, 0.0)

    def flow_map(self, *ends: float) -> Flow:
        """A mean needs every step, so rough metrics take longer steps and no composed maps."""
        flow = self.flow if self.resolution is None else self.flow.coarser()
        return flow.between(ends[0], ends[-1])

    def tensor_at(self, points: Array) -> Array:
        end, _, form = mean_metric(self.flow_map(0, self.flow.duration), points, self.metric)
        xx, yy, xy = in_coordinates(form, 1 / self.geometry.x_scale(points[1]))
        with np.errstate(invalid="ignore", over="ignore"):
            # Beyond the precision of DF, the smaller eigenvalue is only rounding.
            determinant = np.maximum(xx * yy - xy**2, np.finfo(float).eps * xx * yy)
            tensor = log_tensor((xx - yy) / 2, xy, np.log(determinant) / 2)
        return np.concatenate([tensor, np.moveaxis(end - points, 0, -1)], -1)

    def squares(self, points: Array, vectors: Array) -> list[Array]:
        middle, first, second = self.flow.duration / 2, vectors[:2], vectors[2:]
        back, on = (
            mean_metric(self.flow_map(middle, end), points, self.metric) for end in (0, 2 * middle)
        )
        start = squares_of(
            back.gradient.astype(np.float32), back.end[1], self.geometry.curvature, vectors
        )
        pairs = (first, first), (second, second), (first, second)
        with np.errstate(invalid="ignore"):
            mean = (back.form + on.form) / 2
            return [start, np.array([applied(mean, *pair) for pair in pairs])]

    def lengths(self, curves: Array, claimed: Array) -> Array:
        return rms_lengths(self.flow_map(0, self.flow.duration), curves, self.metric)

    def measured(self, curve: Array, stretching: float) -> dict[str, float]:
        return {"measured_rms_stretching": stretching}
