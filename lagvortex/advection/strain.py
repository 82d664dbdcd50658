"""The Cauchy–Green tensor C = G₀^(−½) DFᵀ G DF G₀^(−½), in the form of `kernels.tensor`."""

import numpy as np
from numpy.typing import ArrayLike

from lagvortex.advection.flow import FlowMap
from lagvortex.geometry import Array


def log_tensor(half_difference: Array, off_diagonal: Array, log_area: ArrayLike) -> Array:
    """Make the channels of ln C, on a new last axis, from (C₁₁ − C₂₂)/2, C₁₂ and ½ ln det C."""
    radius = np.sqrt(half_difference**2 + off_diagonal**2)
    scale = np.arcsinh(radius / np.exp(log_area)) / np.maximum(radius, 1e-300)
    return np.stack(
        np.broadcast_arrays(half_difference * scale, off_diagonal * scale, log_area), -1
    )


def eigenvalues(tensor: Array) -> tuple[Array, Array]:
    """Return λ₁ and λ₂. Neither is a difference, so λ₁ is accurate however large λ₂ is."""
    anisotropy, log_area = np.hypot(tensor[..., 0], tensor[..., 1]), tensor[..., 2]
    return np.exp(log_area - anisotropy), np.exp(log_area + anisotropy)


def strain_at(flow: FlowMap, x: Array, y: Array) -> Array:
    """Compute ln C in the frame (east, north), and the displacement, at any points."""
    end = flow.advect_with_gradient(x, y)
    before, after = flow.geometry.x_scale(y), flow.geometry.x_scale(end.y)
    (a, b), (c, d) = end.gradient.astype(float)
    with np.errstate(invalid="ignore", over="ignore"):  # Stretching beyond float32 is invalid.
        a, b, c = a * (after / before), b * after, c / before
        log_area = end.log_determinant + np.log(after / before)
        tensor = log_tensor((a * a + c * c - b * b - d * d) / 2, a * b + c * d, log_area)
    return np.concatenate([tensor, np.stack([end.x - x, end.y - y], -1)], -1)
