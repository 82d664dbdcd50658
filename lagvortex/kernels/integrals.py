"""What particles meet on their way: the velocity gradient, and integrals along their paths.

Each kernel takes its own arguments, then the others of `advection.advance` with a state of its own,
and returns the number of steps taken.
"""

from typing import Any

import numpy as np

from lagvortex.kernels.advection import (
    GRADIENT_ROWS,
    NO_ROOM,
    NONE_VALID,
    advance,
    begin_step,
    field_in,
    load_gradient,
    rates,
    sine_of,
    x_scale,
)
from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.lanes import WIDTH, address, at_least, load, single, store

#: dx/dt, dy/dt, and their Jacobian by rows.
RATE_ROWS = 6


@kernel
def sample_rates(position: Any, state: Any, times: Any, *box: Any) -> int:
    """Put the RATE_ROWS at the first time in the state, with NaN on land. Nothing moves."""
    count, out, xy = position.shape[1], address(state), address(position)
    field, maps, scratch = field_in(box)
    _, barrier, _ = begin_step(field, position, (times[0], times[0]), 0, box)
    if barrier == NO_ROOM:
        return 0
    for at in range(0, count, WIDTH):
        sampled = rates(field, 0, barrier, load(xy, at), load(xy, at + count))
        for row in range(RATE_ROWS):
            store(out, at + row * count, sampled[row] + sampled[RATE_ROWS])
    scratch[0] = maps[0]  # Only their addresses are in use, which would not keep them alive.
    return len(times) - 1


@inlined
def _deviation_step(field: Any, step: Any, means: Any, x: Any, y: Any) -> Any:
    """Runge–Kutta 4 for the position and for ∫ |ω − ω̄| dt."""
    (shifts, barrier, h), curvature = step, field[6]
    dx = dy = sx = sy = total = single(0.0)
    for stage in range(4):
        reach, weight = (0.0, 0.5, 0.5, 1.0)[stage] * h, (1.0, 2.0, 2.0, 1.0)[stage]
        half, here = (stage + 1) // 2, y + dy * reach
        dx, dy, _, uy, vx, _, met = rates(field, shifts[half], barrier, x + dx * reach, here)
        latitude = single(here) * curvature
        scale = x_scale(latitude)
        excess = vx / scale - uy * scale + dx * sine_of(latitude) * (2 * curvature) - means[half]
        total = total + at_least(excess, -excess) * weight
        sx, sy = sx + (dx + met) * weight, sy + dy * weight
    # Adding 0 × sx makes y invalid together with x.
    return x + sx * (h / 6), y + (sy + sx * 0.0) * (h / 6), total * (abs(h) / 6)


@kernel
def advance_deviation(means: Any, position: Any, state: Any, times: Any, *box: Any) -> int:
    """Add to LAVD, the state's one row. `means` is ω̄ at the times and half way between them."""
    count, lavd, xy = position.shape[1], address(state), address(position)
    field, maps, scratch = field_in(box)
    for taken in range(len(times) - 1):
        step = begin_step(field, position, times, taken, box)
        if step[1] == NO_ROOM:
            return taken
        if step[1] == NONE_VALID:
            break
        now = means[2 * taken], means[2 * taken + 1], means[2 * taken + 2]
        for at in range(0, count, WIDTH):
            x, y, more = _deviation_step(field, step, now, load(xy, at), load(xy, at + count))
            store(xy, at, x)
            store(xy, at + count, y)
            store(lavd, at, load(lavd, at) + more)
    scratch[0] = maps[0]  # Only their addresses are in use, which would not keep them alive.
    return len(times) - 1


@kernel
def advance_metric(
    weights: Any, metric: Any, position: Any, state: Any, times: Any, *box: Any
) -> int:
    """After each step, add DFᵀ M DF times that step's weight.

    metric : M₁₁, M₂₂ and M₁₂, in the frame (east, north)
    state : float64. The gradient's rows, then the sum's likewise, in coordinates. In float32 the
        sum's larger eigenvalue would swamp its smaller one.
    """
    count, curvature = position.shape[1], box[5]
    gradient, taken = np.empty((GRADIENT_ROWS, count), np.float32), 0
    _copy(address(state), address(gradient), gradient.size)
    sums, first = address(state), GRADIENT_ROWS * count
    no_path = np.empty((0, 0))
    while taken < len(times) - 1:
        if not advance(no_path, position, gradient, times[taken : taken + 2], *box):
            break
        for at in range(0, count, WIDTH):
            a, b, c, d, _ = load_gradient(address(gradient), at, count)
            y = load(address(position), at + count)
            scale, double = x_scale(y * curvature), y * 0.0
            p, q, r, s = a * scale, c + double, b * scale, d + double
            mp, mq = p * metric[0] + q * metric[2], p * metric[2] + q * metric[1]
            mr, ms = r * metric[0] + s * metric[2], r * metric[2] + s * metric[1]
            for row, term in enumerate((p * mp + q * mq, r * mr + s * ms, r * mp + s * mq)):
                place = first + row * count + at
                store(sums, place, load(sums, place) + term * weights[taken])
        taken += 1
    _copy(address(gradient), address(state), gradient.size)
    return taken + 0 * len(gradient)  # Using the array here keeps it alive.


@inlined
def _copy(source: Any, target: Any, size: int) -> None:
    for at in range(0, size, WIDTH):
        store(target, at, load(source, at))
