"""λ-lines round a point, on nested grids of forms (`kernels.forms`), sixteen at a time.

The grids are (channel, level, row, column), square, and centred near the point. Each level has
twice the step of the one before. Lengths are in steps of the first.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.forms import (
    MU,
    SECTION,
    SEED,
    SENSE,
    SIGN,
    null_direction,
    stencil,
    weighted,
)
from lagvortex.kernels.lanes import (
    WIDTH,
    address,
    at_least,
    at_most,
    first_lane,
    floor,
    lane_of,
    less,
    load,
    root,
    shifted,
    single,
    store,
    where,
)

#: A line is given up when its length is this many times its greatest distance from the centre,
_DETOUR = 9.0
#: when that distance is this many times its seed's,
_SPREAD = 8.0
#: or when it has gone back round the centre by this angle, as most that fail soon do.
_RETREAT = 1.5
#: Steps shorten, down to this share of the longest, so that the line turns by about this angle.
_SHORTEST, _TURN = 1 / 16, 0.25
#: A line that still turns sharply in this many of the shortest steps has run into a singularity.
_STUCK = 6
MOST_POINTS = 512

# Rows of the lanes' state: each line's place, heading and next step,
_X, _Y, _EAST, _NORTH, _STEP = range(0, 5 * WIDTH, WIDTH)
# what it was launched with,
_MU, _SIGN, _RAY_X, _RAY_Y, _SEED, _SENSE = range(5 * WIDTH, 11 * WIDTH, WIDTH)
# and its course so far.
_LENGTH, _FARTHEST, _HALF_TURNS, _BACK = range(11 * WIDTH, 15 * WIDTH, WIDTH)
_KINKS, _POINTS = range(15 * WIDTH, 17 * WIDTH, WIDTH)


@inlined
def _channel(values: Any, shift: int, stride: int, corner: Any, across: Any, up: Any) -> Any:
    low = weighted(values, shift, corner, across) * up[0]
    low = low + weighted(values, shift + stride, corner, across) * up[1]
    high = weighted(values, shift + 2 * stride, corner, across) * up[2]
    return low + (high + weighted(values, shift + 3 * stride, corner, across) * up[3])


@inlined
def _level(nest: Any, state: Any) -> Any:
    """Choose the finest grid that holds each lane's next step. Return its scale, row and centre."""
    _, centres, levels, side = nest
    extent = at_least(abs(load(state, _X)), abs(load(state, _Y)))
    shrink, first_row = single(1.0), single(0.0)
    column, row = single(centres[0]), single(centres[1])
    for level in range(1, levels):
        beyond = less((side // 2 - 2) << (level - 1), extent)
        shrink, first_row = (
            where(beyond, shrink * 0.5, shrink),
            where(beyond, level * side, first_row),
        )
        column = where(beyond, centres[2 * level], column)
        row = where(beyond, centres[2 * level + 1], row)
    return shrink, first_row, column, row


@inlined
def _advance(nest: Any, level: Any, state: Any) -> Any:
    """Take one step by Kutta's third-order rule, whose first stage is the last step's.

    Returns the new place and heading.
    """
    (values, _, levels, side), (shrink, first_row, column, row) = nest, level
    x, y, h = load(state, _X), load(state, _Y), load(state, _STEP)
    east, north = load(state, _EAST), load(state, _NORTH)
    mu, sign, size = load(state, _MU), load(state, _SIGN), levels * side * side
    sum_x, sum_y, ahead_x, ahead_y = east, north, east * 0.5, north * 0.5
    for stage in range(2):
        left, across = stencil((x + ahead_x * h) * shrink + column, side)
        low, up = stencil((y + ahead_y * h) * shrink + row, side)
        corner = (first_row + low) * side + left
        form = (
            _channel(values, 0, side, corner, across, up),
            _channel(values, size, side, corner, across, up),
            _channel(values, 2 * size, side, corner, across, up),
            _channel(values, 3 * size, side, corner, across, up),
            _channel(values, 4 * size, side, corner, across, up),
        )
        cosine, sine = null_direction(form, mu, sign)
        east, north = (1.0 + cosine) * east + sine * north, sine * east + (1.0 - cosine) * north
        inverse = 1.0 / root(east * east + north * north)
        east, north = east * inverse, north * inverse
        ahead_x, ahead_y, weight = east * 2.0 - sum_x, north * 2.0 - sum_y, (4.0, 1.0)[stage]
        sum_x, sum_y = sum_x + east * weight, sum_y + north * weight
    x, y = x + sum_x * h * (1 / 6), y + sum_y * h * (1 / 6)
    return x, y, east, north


@inlined
def _update(state: Any, row: int, mask: int, value: Any) -> Any:
    store(state, row, where(mask, value, load(state, row)))
    return load(state, row)


@inlined
def _on_ray(state: Any, x: Any, y: Any) -> Any:
    """Split a vector into parts along its line's ray, and across it in the sense of travel."""
    ray_x, ray_y = load(state, _RAY_X), load(state, _RAY_Y)
    return x * ray_x + y * ray_y, load(state, _SENSE) * (y * ray_x - x * ray_y)


@inlined
def _count_half_turns(state: Any, took: int, x: Any, y: Any) -> Any:
    """Return the lanes whose step completes the round, and the share of it up to the ray."""
    along, across = _on_ray(state, x, y)
    along_before, before = _on_ray(state, load(state, _X), load(state, _Y))
    halves = load(state, _HALF_TURNS)
    above, share = less(halves - floor(halves * 0.5) * 2.0, 0.5), before / (before - across)
    on_ray = less(0.0, along_before + (along - along_before) * share)
    crossed = took & (less(0.0, across) ^ above)
    halves = _update(state, _HALF_TURNS, crossed, halves + where(on_ray ^ above, 1.0, -1.0))
    return crossed & less(1.5, halves), share


@inlined
def _settle(state: Any, new: Any, longest: Any, limit: float) -> Any:
    """Take or refuse each lane's step.

    Returns the lanes that took it, those whose line has ended, and their return distances.
    """
    x, y, east, north = new
    h, seed, points = load(state, _STEP), load(state, _SEED), load(state, _POINTS)
    longest = at_most(longest, load(state, _FARTHEST) * _TURN)
    shortest = longest * _SHORTEST
    # A line's first step has no length, and turns its heading onto η. Its last ends on the ray.
    first, last = less(points, 0.0), less(1.5, load(state, _HALF_TURNS))
    turn = root(_square(east - load(state, _EAST), north - load(state, _NORTH)))
    sharp, radius = less(2 * _TURN, turn), root(_square(x, y))
    refused = sharp & less(shortest * 1.01, h) & ~(first | last)
    tried = ~(first | last | refused)
    near = less(at_least(abs(x), abs(y)), limit) & less(radius, seed * _SPREAD)
    took = tried & near
    farthest = _update(state, _FARTHEST, took, at_least(radius, load(state, _FARTHEST)))
    length = _update(state, _LENGTH, took, load(state, _LENGTH) + h)
    kinks = _update(state, _KINKS, took & sharp, load(state, _KINKS) + 1.0)
    stuck = took & (
        less(farthest * _DETOUR, length) | less(MOST_POINTS - 1, points) | less(_STUCK - 1, kinks)
    )
    swept = (load(state, _X) * y - load(state, _Y) * x) * load(state, _SENSE) / (radius * radius)
    lost = took & less(
        _RETREAT, _update(state, _BACK, took, at_least(load(state, _BACK) - swept, 0.0))
    )
    took &= ~(stuck | lost)
    _update(state, _POINTS, took | first, points + 1.0)
    home, share = _count_half_turns(state, took, x, y)

    moved = took & ~home
    _update(state, _X, moved, x)
    _update(state, _Y, moved, y)
    _update(state, _EAST, moved | first, east)
    _update(state, _NORTH, moved | first, north)
    step = where(refused, h * (1 / 3), at_most(h * _TURN / at_least(turn, _TURN / 2), longest))
    store(state, _STEP, where(home, share * h, where(first, longest, at_least(step, shortest))))

    (along, across), heading = _on_ray(state, x, y), _on_ray(state, east, north)
    distance = at_most(along - across * heading[0] / heading[1] - seed, np.inf)
    side = where(stuck | (lost & less(radius, seed)), -np.inf, np.inf)
    return took, last | (tried & ~took), where(last, distance, side)


@inlined
def _square(x: Any, y: Any) -> Any:
    return x * x + y * y


@inlined
def _launch(lane: Any, line: Any) -> None:
    ray_x, ray_y = math.cos(line[SECTION]), math.sin(line[SECTION])
    seed, sense = line[SEED], line[SENSE]
    lane[_X], lane[_Y] = seed * ray_x, seed * ray_y
    lane[_EAST], lane[_NORTH] = -sense * ray_y, sense * ray_x
    lane[_MU], lane[_SIGN], lane[_SENSE] = line[MU], line[SIGN], sense
    lane[_RAY_X], lane[_RAY_Y] = ray_x, ray_y
    lane[_SEED] = lane[_FARTHEST] = seed
    lane[_STEP] = lane[_LENGTH] = lane[_HALF_TURNS] = lane[_KINKS] = 0
    lane[_POINTS], lane[_BACK] = -1, 0


@kernel
def trace_round(forms: Any, centres: Any, lines: Any, step: float, points: Any) -> Any:
    """Follow lines once round the centre, each from a ray and back to it.

    centres : (level, 2), the point's fractional column and row
    lines : (n, LINE_COLUMNS or more). A section is a ray, given by its angle.
    step : the longest, in steps of the level that a line is on
    points : (n or 0, 2, MOST_POINTS), which gets the lines' points

    Returns P(x) − x, positive outward, and each line's number of points. One
    that does not return gives +∞ if it gets away, and −∞ if it stays near, as it must inside a
    closed orbit.
    """
    _, levels, side, _ = forms.shape
    nest, limit = (address(forms), address(centres), levels, side), (side // 2) << (levels - 1)
    distances = np.empty(len(lines))
    counts = np.empty(len(lines), np.int64)
    scratch, which = np.ones(_POINTS + WIDTH, np.float32), np.zeros(WIDTH, np.int64)
    state, started, busy, idle = address(scratch), 0, 0, 2**WIDTH - 1
    while True:
        while idle and started < len(lines):
            lane = first_lane(idle)
            _launch(shifted(state, lane), shifted(address(lines), lines.shape[1] * started))
            which[lane], started = started, started + 1
            busy, idle = busy | 1 << lane, idle & idle - 1
        if not busy:
            return distances, counts
        level, x, y = _level(nest, state), load(state, _X), load(state, _Y)
        took, ended, found = _settle(state, _advance(nest, level, state), step / level[0], limit)
        took &= busy if len(points) else 0
        while took:
            lane, took = first_lane(took), took & took - 1
            k, at = which[lane], int(scratch[_POINTS + lane]) - 1
            points[k, 0, at], points[k, 1, at] = lane_of(x, lane), lane_of(y, lane)
        ended &= busy
        busy, idle = busy & ~ended, idle | ended
        while ended:
            lane, ended = first_lane(ended), ended & ended - 1
            distances[which[lane]], counts[which[lane]] = (
                lane_of(found, lane),
                scratch[_POINTS + lane],
            )


@kernel
def close_up(points: Any, counts: Any, lines: Any, misses: Any) -> Any:
    """Make traced lines into anticlockwise rings, in place, and give their areas.

    Each line's miss is spread along it. Its last point no longer counts, since that can lie
    arbitrarily near the first, which would upset a spline.
    """
    areas = np.zeros(len(lines))
    for k in range(len(lines)):
        x, y, count = points[k, 0], points[k, 1], counts[k] - 1
        for i in range(count):
            x[i] -= math.cos(lines[k, SECTION]) * misses[k] * i / counts[k]
        for i in range(1, (count + 1) // 2 if lines[k, SENSE] < 0 else 0):
            x[i], y[i], x[count - i], y[count - i] = x[count - i], y[count - i], x[i], y[i]
        for i in range(count):
            areas[k] += (x[i] * y[(i + 1) % count] - y[i] * x[(i + 1) % count]) / 2
    return areas
