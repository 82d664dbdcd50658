"""Runge–Kutta 4 for particles and their deformation gradient, in a box of spline coefficients.

Positions are float64. Velocities and gradients are float32, whose rounding (1e-7) is far below the
error of the time step, and which doubles the particles per instruction.

A barrier is a cell that makes a particle invalid: land, the data's edge, or the sea near a pole.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.lanes import (
    REGISTER_COLUMNS,
    TURN,
    WIDTH,
    address,
    aligned,
    at_least,
    at_most,
    double,
    from_registers,
    gather,
    lane_of,
    least,
    less,
    load,
    on_stack,
    permutes_are_fast,
    shifted,
    single,
    store,
)
from lagvortex.kernels.splines import (
    basis,
    basis_in,
    dot,
    evaluate,
    evaluate_in_one_cell,
    evaluate_in_registers,
    find_cell,
    locate,
    register_box_round,
)

#: Rows of the gradient state: DF by rows, and the logarithm of its determinant.
GRADIENT_ROWS = 5
#: The cosine of 89°. Only particles that are invalid already come so near a pole.
_LEAST_SCALE = 0.0175
#: What `begin_step` gives if no particle is valid, and if one could leave the box.
NONE_VALID, NO_ROOM = -2, -3

#: How far into the step each stage of Runge–Kutta looks, and its weight.
_REACH, _WEIGHT = (0.0, 0.5, 0.5, 1.0), (1.0, 2.0, 2.0, 1.0)

_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))


@inlined
def _series(terms: Any, x: Any) -> Any:
    high = ((terms[0] * x + terms[1]) * x + terms[2]) * x + terms[3]
    return ((high * x + terms[4]) * x + terms[5]) * x + terms[6]


@inlined
def x_scale(latitude: Any) -> Any:
    """Return the cosine of radians within a right angle, to 1e-8. Unlike `cos`, it vectorises."""
    return _series(_COSINE, latitude * latitude)


@inlined
def sine_of(latitude: Any) -> Any:
    return _series(_SINE, latitude * latitude) * latitude


@inlined
def _placed(field: Any, x: Any, y: Any) -> Any:
    """Find the lanes' cells, and where their coefficients start if they are near each other."""
    _, _, x_axis, y_axis, stride, _, curvature, work = field
    (column, across), (row, up) = locate(x_axis, x, work), locate(y_axis, y, work)
    west, south = column, row
    if permutes_are_fast():
        west, south, near = register_box_round(column, row, stride, y_axis[1])
    else:
        corner = row * stride + column
        near = not less(corner, lane_of(corner, 0)) | less(lane_of(corner, 0), corner)
    at = int(lane_of(south * stride + west, 0)) if near else -1
    places = (row - south) * REGISTER_COLUMNS + (column - west)
    return at, places, column, row, across, up, single(y) * curvature


@inlined
def _looked_up(field: Any, shift: int, barrier: int, placed: Any) -> Any:
    """Look up u and v with their slopes, and the barriers. Every branch gives the same bits."""
    maps, barriers, x_axis, y_axis, stride, size, _, work = field
    at, places, column, row, across, up, _ = placed
    across, up = basis_in(x_axis, column, across, work), basis_in(y_axis, row, up, work)
    met = single(0.0)
    if at < 0:
        corner = row * stride + column
        u = evaluate(maps, shift, stride, corner, across, up)
        v = evaluate(maps, shift + size, stride, corner, across, up)
        return u, v, gather(barriers, barrier, corner) if barrier >= 0 else met
    if permutes_are_fast():
        u = evaluate_in_registers(maps, shift + at, stride, places, across, up)
        v = evaluate_in_registers(maps, shift + size + at, stride, places, across, up)
        if barrier >= 0:
            met = from_registers(barriers, barrier + at, stride, places, 0)
        return u, v, met
    u = evaluate_in_one_cell(maps, shift + at, stride, across, up)
    v = evaluate_in_one_cell(maps, shift + size + at, stride, across, up)
    return u, v, single(barriers[barrier + at]) if barrier >= 0 else met


@inlined
def _rates_at(field: Any, shift: int, barrier: int, placed: Any) -> Any:
    (u, ux, uy), (v, vx, vy), met = _looked_up(field, shift, barrier, placed)
    curvature, latitude = field[6], placed[6]
    secant = 1.0 / at_least(x_scale(latitude), _LEAST_SCALE)
    tangent = sine_of(latitude) * secant
    uy = (uy + u * tangent * curvature) * secant
    return u * secant, v, ux * secant, uy, vx, vy, met


@inlined
def rates(field: Any, shift: int, barrier: int, x: Any, y: Any) -> Any:
    """Return dx/dt, dy/dt and their Jacobian, and then NaN in a barrier and 0 elsewhere."""
    return _rates_at(field, shift, barrier, _placed(field, x, y))


@inlined
def _strained(rows: Any, count: int, before: Any, jacobian: Any, stage: int, h: float) -> Any:
    """Take one stage for the gradient. Return its rates, and their weighted sums so far."""
    a, b, c, d, log_det = load_gradient(rows, 0, count)
    (da, db, dc, dd), (sa, sb, sc, sd, divergence) = before
    (ux, uy, vx, vy), reach, weight = jacobian, _REACH[stage] * h, _WEIGHT[stage]
    pa, pb, pc, pd = a + da * reach, b + db * reach, c + dc * reach, d + dd * reach
    da, db, dc, dd = ux * pa + uy * pc, ux * pb + uy * pd, vx * pa + vy * pc, vx * pb + vy * pd
    sa, sb, sc, sd = sa + da * weight, sb + db * weight, sc + dc * weight, sd + dd * weight
    divergence, k = divergence + (ux + vy) * weight, h / 6
    if stage == 3:
        state = a + sa * k, b + sb * k, c + sc * k, d + sd * k, log_det + divergence * k
        for row in range(GRADIENT_ROWS):
            store(rows, row * count, state[row])
    return (da, db, dc, dd), (sa, sb, sc, sd, divergence)


@inlined
def _step(field: Any, step: Any, xy: Any, state: Any, count: int, with_gradient: bool) -> None:
    """Step all particles. Without the gradient, one that meets a barrier is marked, and goes on."""
    shifts, barrier, h = step
    zero = single(0.0)
    at_rest, unstrained = (zero, zero, zero, zero), (zero, zero, zero, zero, zero)
    placed = on_stack((0, zero, zero, zero, zero, zero, zero))
    motion, strain = on_stack(at_rest), on_stack((at_rest, unstrained))
    for first in range(0, count, TURN * WIDTH):
        sixteens = min(TURN, (count - first) // WIDTH)
        for k in range(sixteens):
            motion[k] = at_rest
            if with_gradient:
                strain[k] = at_rest, unstrained
        for stage in range(4):
            reach, weight, shift = _REACH[stage] * h, _WEIGHT[stage], shifts[(stage + 1) // 2]
            for k in range(sixteens):
                at, (dx, dy, _, _) = first + k * WIDTH, motion[k]
                x, y = load(xy, at) + dx * reach, load(xy, at + count) + dy * reach
                placed[k] = _placed(field, x, y)
            for k in range(sixteens):
                at, (_, _, sx, sy) = first + k * WIDTH, motion[k]
                dx, dy, ux, uy, vx, vy, met = _rates_at(field, shift, barrier, placed[k])
                if with_gradient:
                    dx, dy, rows = dx + met, dy + met, shifted(state, at)
                    strain[k] = _strained(rows, count, strain[k], (ux, uy, vx, vy), stage, h)
                elif barrier >= 0:
                    store(state, at, load(state, at) + met)
                motion[k] = dx, dy, sx + dx * weight, sy + dy * weight
        for k in range(sixteens):
            at, (_, _, sx, sy) = first + k * WIDTH, motion[k]
            store(xy, at, load(xy, at) + sx * (h / 6))
            store(xy, at + count, load(xy, at + count) + sy * (h / 6))


@inlined
def _collapse(coefficients: Any, knots: Any, time: float, cells: Any, out: Any) -> None:
    """Evaluate the spline in time once for all particles, over the cells that they can reach."""
    first = find_cell(knots, len(knots) - 7, time)
    w0, w1, w2, w3 = basis(knots, first, time)[0]
    weights = single(w0), single(w1), single(w2), single(w3)
    _, _, rows, columns = coefficients.shape
    lap = 2 * rows * columns
    maps = shifted(address(coefficients), first * lap)
    # Rows are padded to whole lanes, so each value is summed by the same instructions.
    for component in range(2):
        for row in range(cells[2], cells[3] + 4):
            start = (component * rows + row) * columns
            for at in range(start + cells[0] // WIDTH * WIDTH, start + cells[1] + 4, WIDTH):
                early = load(maps, at), load(maps, at + lap)
                late = load(maps, at + 2 * lap), load(maps, at + 3 * lap)
                store(out, at, dot(early + late, weights))


@inlined
def _extent(values: Any, count: int) -> Any:
    low, high = double(np.inf), double(-np.inf)
    for at in range(0, count, WIDTH):
        lanes = load(values, at)
        low, high = at_most(lanes, low), at_least(lanes, high)
    return lane_of(least(low), 0), -lane_of(least(-high), 0)


@kernel
def bounds_of(position: Any) -> tuple[Any, bool]:
    """Return the bounds of the valid particles, and whether all are valid."""
    count, xy, invalid = position.shape[1], address(position), 0
    for at in range(0, count, WIDTH):
        invalid |= less((load(xy, at) + load(xy, at + count)) * 0.0, 1.0) ^ (2**WIDTH - 1)
    return _extent(xy, count) + _extent(shifted(xy, count), count), not invalid


@inlined
def load_gradient(rows: Any, at: int, count: int) -> Any:
    return (
        load(rows, at),
        load(rows, at + count),
        load(rows, at + 2 * count),
        load(rows, at + 3 * count),
        load(rows, at + 4 * count),
    )


@inlined
def field_in(box: Any) -> Any:
    """Pack the last arguments of `advance` for `rates`. Also return two arrays to keep alive."""
    coefficients, barriers, _, x_axis, y_axis, curvature, _ = box
    _, _, rows, columns = coefficients.shape
    size = rows * columns
    # Rounding may put a point on a knot in the next cell, whose last row then counts zero times.
    maps, scratch = np.zeros(6 * size + WIDTH, np.float32), np.empty(8 * WIDTH)
    xs = address(x_axis[0]), x_axis[1], x_axis[2], x_axis[3], x_axis[4]
    ys = address(y_axis[0]), y_axis[1], y_axis[2], y_axis[3], y_axis[4]
    start = aligned(address(maps))
    field = start, address(barriers), xs, ys, columns, size, curvature, address(scratch)
    return field, maps, scratch


@inlined
def begin_step(field: Any, position: Any, times: Any, taken: int, box: Any) -> Any:
    """Make the maps of a step's start, middle and end.

    Return their offsets, that of the barriers or −1, and the step's length.
    """
    maps, _, xs, ys, _, size, _, _ = field
    coefficients, barriers, time_knots, _, _, _, (dx, dy) = box
    start, end = times[taken], times[taken + 1]
    moments, h = (start, (start + end) / 2, end), end - start
    # The map of one step's end serves for the start of the next.
    shifts = 4 * size * (taken % 2), 2 * size, 4 * size * (1 - taken % 2)
    west, east = _extent(address(position), position.shape[1])
    south, north = _extent(address(position[1]), position.shape[1])
    if west > east:
        return shifts, NONE_VALID, h
    (x_knots, columns), (y_knots, rows) = xs[:2], ys[:2]
    if west - dx < x_knots[3] or east + dx > x_knots[columns + 3]:
        return shifts, NO_ROOM, h
    if south - dy < y_knots[3] or north + dy > y_knots[rows + 3]:
        return shifts, NO_ROOM, h
    for k in range(min(taken, 1), 3):
        share = 1.0 if k == 2 else 0.5
        cells = (
            find_cell(x_knots, columns, west - share * dx),
            find_cell(x_knots, columns, east + share * dx),
            find_cell(y_knots, rows, south - share * dy),
            find_cell(y_knots, rows, north + share * dy),
        )
        _collapse(coefficients, time_knots, moments[k], cells, shifted(maps, shifts[k]))
    barrier = size * find_cell(time_knots, len(barriers), moments[1]) if len(barriers) else -1
    return shifts, barrier, h


@kernel
def advance(
    path: Any,
    position: Any,
    gradient: Any,
    times: Any,
    coefficients: Any,
    barriers: Any,
    time_knots: Any,
    x_axis: Any,
    y_axis: Any,
    curvature: float,
    reach: Any,
) -> int:
    """Step particles in place through `times`, until one of them could leave the box.

    path : (2 × steps or 0, n) float64, which gets x and y after each step, NaN once marked
    position : (2, n) float64, n a multiple of WIDTH; NaN once invalid
    gradient : (GRADIENT_ROWS, n) float32, or (1, n) to mark with NaN those that meet a barrier
    coefficients : (time, 2, y, x) float32 of velocity in arc per time; x a multiple of WIDTH
    barriers : (0, 1 or time cells, y, x) float32, NaN in the cells that invalidate, else 0
    x_axis, y_axis : as in `splines.locate`
    reach : the most that a particle moves in x and in y in one step

    Returns the number of steps taken.
    """
    count, xy, df = position.shape[1], address(position), address(gradient)
    box = coefficients, barriers, time_knots, x_axis, y_axis, curvature, reach
    field, maps, scratch = field_in(box)
    for taken in range(len(times) - 1):
        step = begin_step(field, position, times, taken, box)
        if step[1] == NO_ROOM:
            return taken
        if step[1] == NONE_VALID:
            break
        if len(gradient) == GRADIENT_ROWS:
            _step(field, step, xy, df, count, True)
        else:
            _step(field, step, xy, df, count, False)
        for at in range(0, 2 * count if len(path) else 0, WIDTH):
            store(xy, at, load(xy, at) + load(df, at % count))
            store(address(path), 2 * taken * count + at, load(xy, at))
    scratch[0] = maps[0]  # Only their addresses are in use, which would not keep them alive.
    return len(times) - 1
