"""Particles and their gradient through a composition of flow maps (`advection.composed_maps`).

A block is a square of one map's lattice, (2, row, column) of float32. It holds the cubic B-spline
coefficients of the displacement in x and in y.
"""

from typing import Any

import numpy as np

from lagvortex.kernels.advection import GRADIENT_ROWS, load_gradient
from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.lanes import (
    TURN,
    WIDTH,
    address,
    at_least,
    at_most,
    first_lane,
    floats_at,
    floor,
    gather,
    lane_of,
    less,
    load,
    on_stack,
    single,
    store,
)
from lagvortex.kernels.splines import evaluate, even_basis

#: Cells along a block's side, and its nodes, which start one before the first cell.
BLOCK_CELLS = 96
BLOCK_NODES = BLOCK_CELLS + 3
_PLANE = BLOCK_NODES**2
#: From values to B-spline coefficients, to sixth order. It is short, so that blocks need a
#: margin of few nodes, and agree where they meet.
_PREFILTER, MARGIN = (362 / 240, -68 / 240, 7 / 240), 2
#: Where the strain is great, one map's determinant cancels. It counts as at least this.
_LEAST_DETERMINANT = 0.1
#: These stand in a table of blocks for one that is not there, and for one that the kernel asks for.
ABSENT, _WANTED = 0.0, 0.5


@inlined
def _filtered(values: Any, at: int, stride: int) -> float:
    near, far = (
        values[at - stride] + values[at + stride],
        values[at - 2 * stride] + values[at + 2 * stride],
    )
    return _PREFILTER[0] * values[at] + _PREFILTER[1] * near + _PREFILTER[2] * far


@inlined
def _place(axis: Any, x: Any) -> Any:
    """Return each lane's block, its cell there, and its fraction of that cell."""
    origin, density, cells, laps_a_cell = axis
    position = (x - origin) * density
    whole = floor(position)
    cell = single(whole)
    cell = at_most(at_least(cell - floor((cell + 0.5) * laps_a_cell) * cells, 0.0), cells - 1)
    block = floor(cell * (1 / BLOCK_CELLS))
    return block, cell - block * BLOCK_CELLS, single(position - whole)


@kernel
def block_of(shifts: Any, marks: Any) -> Any:
    """Make a block from the displacements (2, row, column) of its nodes and their marks.

    A coefficient is NaN if all the nodes that make it meet a barrier. It reaches two nodes, so it
    invalidates just the particles among such nodes, and a filament of them counts for nothing.
    """
    _, rows, columns = shifts.shape
    block, smooth = np.zeros((2, BLOCK_NODES, BLOCK_NODES), np.float32), np.empty(columns)
    for row in range(rows - 2 * MARGIN):
        for plane in range(2):
            for column in range(columns):
                at = (plane * rows + row + MARGIN) * columns + column
                smooth[column] = _filtered(address(shifts), at, columns)
            for column in range(columns - 2 * MARGIN):
                block[plane, row, column] = _filtered(address(smooth), column + MARGIN, 1)
        run = 0
        for column in range(columns):
            for k in range(2 * MARGIN + 1):
                if marks[row + k, column] == 0:
                    run = -1
                    break
            run += 1
            if run > 2 * MARGIN:
                block[0, row, column - 2 * MARGIN] = np.nan
    smooth[0] = 0  # Only its address is in use above, which would not keep it alive.
    return block


@inlined
def _chain(rows: Any, at: int, count: int, ux: Any, uy: Any, vx: Any, vy: Any) -> None:
    """Multiply the gradient by that of one map, given the Jacobian of its displacement."""
    a, b, c, d, area = load_gradient(rows, at, count)
    ux, vy = ux + 1.0, vy + (1.0 + ux * 0.0)
    area = area * at_least(single(_LEAST_DETERMINANT), ux * vy - uy * vx)
    state = ux * a + uy * c, ux * b + uy * d, vx * a + vy * c, vx * b + vy * d, area
    for row in range(GRADIENT_ROWS):
        store(rows, at + row * count, state[row])


@kernel
def compose(
    position: Any,
    gradient: Any,
    done: Any,
    blocks: Any,
    wanted: Any,
    origin: int,
    x_axis: Any,
    y_axis: Any,
) -> tuple[int, int]:
    """Take particles in place through the maps, sixteen at a time, as far as there are blocks.

    position : (2, n) float64, n a multiple of WIDTH; NaN once invalid
    gradient : (GRADIENT_ROWS or 0, n) float32, with the determinant in place of its logarithm
    done : (n / WIDTH,), the maps that each sixteen have taken
    blocks : (map, block row, block column) float64: each block's place, in values from `origin`
    wanted : gets the entries of the blocks that are absent, in the first map that lacks any
    origin : the address of a block that is in no map, which invalid particles read
    x_axis, y_axis : the lattice's first node, nodes per unit, cells, and 1/cells if periodic, or 0

    Returns the number of the map that waits for blocks, and how many it wants.
    """
    count, (maps, rows, columns) = position.shape[1], blocks.shape
    xy, df, table, values = address(position), address(gradient), address(blocks), floats_at(origin)
    placed = on_stack((0, load(xy, 0), single(0.0), single(0.0)))
    for number in range(done.min(), maps):
        asked, first = 0, number * rows * columns
        for turn in range(0, count, TURN * WIDTH):
            ready = 0
            for at in range(turn, min(turn + TURN * WIDTH, count), WIDTH):
                if done[at // WIDTH] > number:
                    continue
                x, y = load(xy, at), load(xy, at + count)
                (block_x, column, s), (block_y, row, t) = _place(x_axis, x), _place(y_axis, y)
                which, valid = block_y * columns + block_x, less(s + t, np.inf)
                block = gather(table, first, which)
                absent = valid & less(abs(block), 1.0)
                done[at // WIDTH] = number + (absent == 0)
                if valid and not absent:
                    corner = block + (row * BLOCK_NODES + column)
                    placed[ready], ready = (at, corner, s, t), ready + 1
                while absent:
                    entry = int(lane_of(which, first_lane(absent)))
                    if table[first + entry] == ABSENT:
                        table[first + entry], wanted[asked] = _WANTED, entry
                        asked += 1
                    absent &= absent - 1
            for k in range(ready):
                at, corner, s, t = placed[k]
                across, up = even_basis(s, x_axis[1]), even_basis(t, y_axis[1])
                u, ux, uy = evaluate(values, 0, BLOCK_NODES, corner, across, up)
                v, vx, vy = evaluate(values, _PLANE, BLOCK_NODES, corner, across, up)
                store(xy, at, load(xy, at) + u)
                store(xy, at + count, load(xy, at + count) + (v + u * 0.0))
                if len(gradient) == GRADIENT_ROWS:
                    _chain(df, at, count, ux, uy, vx, vy)
        # If Python fails to make a block, the next call must ask for it again.
        for entry in wanted[:asked]:
            table[first + entry] = ABSENT
        if asked:
            return number, asked
    return maps, 0
