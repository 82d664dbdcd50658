"""The strain tensor between grid points, and its λ-line direction.

The tensor is held as ln C: the anisotropy ½ ln(λ₂/λ₁) times (cos 2θ, sin 2θ), with θ the angle of
ξ₂, and ½ ln det C. Interpolating C by component would swamp λ₁ with the error of λ₂.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.lanes import address

#: Channels of a grid. The last two are the displacement of the flow map.
CHANNELS = 5
COSINE, SINE, LOG_AREA, SHIFT_X, SHIFT_Y = range(CHANNELS)


@inlined
def cubic_weights(t: float) -> Any:
    """Return the Lagrange weights of the points −1, 0, 1 and 2."""
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)


@inlined
def along(base: Any, at: int, weights: Any) -> float:
    """Sum one channel of four neighbouring points, in pairs that the CPU can do at once."""
    first = weights[0] * base[at] + weights[1] * base[at + CHANNELS]
    return first + (weights[2] * base[at + 2 * CHANNELS] + weights[3] * base[at + 3 * CHANNELS])


@inlined
def bicubic(grid: Any, column: float, row: float) -> Any:
    """Interpolate the tensor's three channels. It is NaN near an invalid point or the edge."""
    if not (1 <= column < grid.shape[1] - 2 and 1 <= row < grid.shape[0] - 2):
        return math.nan, math.nan, math.nan
    i, j = int(column), int(row)
    across, up = cubic_weights(column - i), cubic_weights(row - j)
    base, stride = address(grid), CHANNELS * grid.shape[1]
    p = q = area = 0.0
    for b in range(4):
        at = (j + b - 1) * stride + (i - 1) * CHANNELS
        p += up[b] * along(base, at + COSINE, across)
        q += up[b] * along(base, at + SINE, across)
        area += up[b] * along(base, at + LOG_AREA, across)
    return p, q, area


@inlined
def bilinear(grid: Any, column: float, row: float, channel: int) -> float:
    if not (0 <= column < grid.shape[1] - 1 and 0 <= row < grid.shape[0] - 1):
        return math.nan
    i, j = int(column), int(row)
    s, t = column - i, row - j
    below = (1 - s) * grid[j, i, channel] + s * grid[j, i + 1, channel]
    above = (1 - s) * grid[j + 1, i, channel] + s * grid[j + 1, i + 1, channel]
    return (1 - t) * below + t * above


@inlined
def eta(p: float, q: float, log_area: float, stretching: float, sign: float) -> Any:
    """Return the cosine and sine of twice the angle of η±, and whether the point is outside D_λ.

    Inside D_λ it is the paper's extension: ξ₁ where λ² < λ₁, and ξ₂ where λ² > λ₂.
    """
    anisotropy = math.sqrt(p * p + q * q)
    high = math.exp(anisotropy)
    share = (stretching * stretching * math.exp(-log_area) * high - 1) / (high * high - 1)
    defined = 0 <= share <= 1
    share = 0.0 if share < 0 else 1.0 if share > 1 else share
    # η is √(1 − share) ξ₁ ± √share ξ₂, with ξ₂ a quarter turn anticlockwise from ξ₁.
    cosine, sine = 2 * share - 1, -2 * sign * math.sqrt(share * (1 - share))
    p, q = p / anisotropy, q / anisotropy
    return p * cosine - q * sine, p * sine + q * cosine, defined


@kernel
def eta_angles(grid: Any, stretching: float, sign: float) -> Any:
    """Return the angle of η± from the x axis at each grid point, and if it is outside D_λ."""
    angles, outside = np.empty(grid.shape[:2]), np.empty(grid.shape[:2], np.bool_)
    for row in range(grid.shape[0]):
        for column in range(grid.shape[1]):
            p, q, area = (
                grid[row, column, COSINE],
                grid[row, column, SINE],
                grid[row, column, LOG_AREA],
            )
            cosine, sine, outside[row, column] = eta(
                np.float64(p), np.float64(q), np.float64(area), stretching, sign
            )
            angles[row, column] = math.atan2(sine, cosine) / 2
    return angles, outside
