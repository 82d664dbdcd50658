"""λ-lines on a tubular grid that follows a closed curve, sixteen at a time.

The grid holds forms (`kernels.forms`) on (channel, station, offset). Stations run anticlockwise
along the curve, and offsets outward across it. A λ-line that runs along the tube is a function
offset(station), so its return map is that of one scalar equation.
"""

from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.forms import (
    LINE_COLUMNS,
    MU,
    SECTION,
    SEED,
    SENSE,
    SIGN,
    null_direction,
    stencil,
    weighted,
)
from lagvortex.kernels.lanes import WIDTH, address, at_least, at_most, floor, load, single, store

#: A slope that takes a line out of any tube in one step.
_STEEP = 1e3
#: After this many steps it is checked whether every line has left.
_LOOK = 8


@inlined
def _slope(tube: Any, station: Any, offset: Any, mu: Any, sign: Any, sense: Any) -> Any:
    """Return the line's slope, in offsets for each station travelled."""
    values, stations, offsets = tube
    first, weights = stencil(at_most(at_least(offset, 0.0), offsets - 1.0), offsets)
    laps = floor((station + 0.5) * (1 / stations))
    at, size = (station - laps * stations) * offsets + first, stations * offsets
    form = (
        weighted(values, 0, at, weights),
        weighted(values, size, at, weights),
        weighted(values, 2 * size, at, weights),
        weighted(values, 3 * size, at, weights),
        weighted(values, 4 * size, at, weights),
    )
    cosine, sine = null_direction(form, mu, sign)
    # Invalid particles lie outside a vortex, so NaN counts as leaving outward.
    return at_least(at_most(sense * sine / (1.0 - cosine), _STEEP), -_STEEP)


@kernel
def trace_along(forms: Any, lines: Any, paths: Any) -> Any:
    """Follow lines once along a tube, in Runge–Kutta steps of two stations.

    lines : (n, LINE_COLUMNS or more). A section is a station, and a seed an offset.
    paths : (n or 0, stations), which gets each line's offsets in the order that it meets them

    Returns P(x) − x, infinite if the line leaves the tube on that side.
    """
    _, stations, offsets = forms.shape
    tube, top = (address(forms), stations, offsets), offsets - 1.0
    distances = np.empty(len(lines))
    scratch = np.empty((LINE_COLUMNS, WIDTH), np.float32)
    work = address(scratch)
    for first in range(0, len(lines), WIDTH):
        count = min(WIDTH, len(lines) - first)
        for lane in range(WIDTH):
            for column in range(LINE_COLUMNS):
                scratch[column, lane] = lines[first + min(lane, count - 1), column]
        station, offset = load(work, SECTION * WIDTH), load(work, SEED * WIDTH)
        mu, sign, sense = (
            load(work, MU * WIDTH),
            load(work, SIGN * WIDTH),
            load(work, SENSE * WIDTH),
        )
        for step in range(stations // 2):
            slope = total = bend = single(0.0)
            for stage in range(4):
                ahead = (stage + 1) // 2
                slope = _slope(
                    tube, station + sense * ahead, offset + slope * ahead, mu, sign, sense
                )
                total = total + slope * (1.0, 2.0, 2.0, 1.0)[stage]
                bend = bend + slope * (1.0, 0.0, 0.0, -1.0)[stage]
            if len(paths):
                store(work, 0, offset)
                # This is the midpoint of Hermite's cubic.
                store(work, WIDTH, offset + total * (1 / 6) + bend * 0.25)
                for lane in range(count):
                    paths[first + lane, 2 * step] = scratch[0, lane]
                    paths[first + lane, 2 * step + 1] = scratch[1, lane]
            station, offset = station + sense * 2.0, offset + total * (1 / 3)
            # A line that has left is thrown so far that it cannot come back.
            beyond = offset - at_most(at_least(offset, 0.0), top)
            offset = offset + at_most(at_least(beyond * 1e9, -1e6), 1e6)
            if step % _LOOK == 0 or step == stations // 2 - 1:
                store(work, 0, offset)
                left = 0
                for lane in range(count):
                    left += not 0 <= scratch[0, lane] <= top
                if left == count:
                    break
        for lane in range(count):
            end, k = scratch[0, lane], first + lane
            distances[k] = np.inf if end > top else -np.inf if end < 0 else end - lines[k, SEED]
    return distances
