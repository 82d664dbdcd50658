"""Cubic B-spline weights, and the spline's value for sixteen points at a time.

An axis has `knots`, three more on each side than its cells have edges. Cell i lies between
knots i + 3 and i + 4, and uses coefficients i to i + 3.
"""

from typing import Any

from lagvortex.kernels.compiled import inlined
from lagvortex.kernels.lanes import (
    REGISTER_COLUMNS,
    REGISTER_ROWS,
    WIDTH,
    at_least,
    at_most,
    floor,
    from_registers,
    fused,
    gather_four,
    least,
    less,
    load,
    single,
    store,
)


@inlined
def find_cell(knots: Any, cells: int, x: float) -> int:
    """Return the cell that holds x, or the nearest one."""
    low, high = 0, cells
    while high - low > 1:
        middle = (low + high) // 2
        if x >= knots[middle + 3]:
            low = middle
        else:
            high = middle
    return low


@inlined
def basis(knots: Any, cell: int, x: float) -> Any:
    """Return the four weights at x and their slopes, for any knots (Cox–de Boor)."""
    left1, left2, left3 = x - knots[cell + 3], x - knots[cell + 2], x - knots[cell + 1]
    right1, right2, right3 = knots[cell + 4] - x, knots[cell + 5] - x, knots[cell + 6] - x
    a = right1 / ((right1 + left1) * (right1 + left2))
    b = left1 / ((right1 + left1) * (right2 + left1))
    p = right1 * a / (right1 + left3)
    q = (left2 * a + right2 * b) / (right2 + left2)
    r = left1 * b / (right3 + left1)
    weights = right1 * p, left3 * p + right2 * q, left2 * q + right3 * r, left1 * r
    return weights, (-3 * p, 3 * (p - q), 3 * (q - r), 3 * r)


@inlined
def locate(axis: Any, x: Any, work: Any) -> Any:
    """Return the cell of lanes of x, and their fraction of it. NaN and points outside get a cell.

    `axis` is (knots, cells, origin, cells per unit or 0 if uneven, first cell's number). The
    origin is the data's, not the box's, so that rounding does not depend on the box.
    """
    knots, cells, origin, density, first = axis
    if density == 0:
        store(work, 0, x)
        for lane in range(WIDTH):
            cell = find_cell(knots, cells, work[lane])
            low, high = knots[cell + 3], knots[cell + 4]
            work[lane], work[WIDTH + lane] = cell, (work[lane] - low) / (high - low)
        return single(load(work, 0)), single(load(work, WIDTH))
    position = (x - origin) * density
    whole = floor(position)
    return at_most(at_least(single(whole) - first, 0), cells - 1), single(position - whole)


@inlined
def basis_in(axis: Any, cells: Any, fractions: Any, work: Any) -> Any:
    """Return the `basis` for lanes that `locate` has placed."""
    knots, _, _, density, _ = axis
    if density:
        return even_basis(fractions, density)
    store(work, 0, cells)
    store(work, WIDTH, fractions)
    for lane in range(WIDTH):
        cell = int(work[lane])
        low, high = knots[cell + 3], knots[cell + 4]
        value, slope = basis(knots, cell, low + work[WIDTH + lane] * (high - low))
        for k in range(4):
            work[k * WIDTH + lane], work[(4 + k) * WIDTH + lane] = value[k], slope[k]
    return _four(work, 0), _four(work, 4)


@inlined
def even_basis(t: Any, density: float) -> Any:
    """Return the `basis` for even knots, at the fraction t of a cell."""
    s = 1.0 - t
    tt, ss = t * t, s * s
    weights = (
        ss * s * (1 / 6),
        tt * (t * 0.5 - 1.0) + 2 / 3,
        ss * (s * 0.5 - 1.0) + 2 / 3,
        tt * t * (1 / 6),
    )
    slopes = (
        ss * (-0.5 * density),
        t * (t * (1.5 * density) - 2 * density),
        s * (2 * density - s * (1.5 * density)),
        tt * (0.5 * density),
    )
    return weights, slopes


@inlined
def _four(work: Any, row: int) -> Any:
    return (
        single(load(work, row * WIDTH)),
        single(load(work, (row + 1) * WIDTH)),
        single(load(work, (row + 2) * WIDTH)),
        single(load(work, (row + 3) * WIDTH)),
    )


@inlined
def dot(a: Any, b: Any) -> Any:
    """Take a dot product in a stated order, so that every inlined copy rounds alike."""
    return fused(a[3], b[3], fused(a[2], b[2], fused(a[0], b[0], a[1] * b[1])))


@inlined
def _along_row(values: Any, shift: int, corner: Any, weights: Any, slopes: Any) -> Any:
    row = gather_four(values, shift, corner)
    return dot(row, weights), dot(row, slopes)


@inlined
def _along_one_row(values: Any, at: int, weights: Any, slopes: Any) -> Any:
    row = single(values[at]), single(values[at + 1]), single(values[at + 2]), single(values[at + 3])
    return dot(row, weights), dot(row, slopes)


@inlined
def evaluate_in_one_cell(values: Any, at: int, stride: int, across: Any, up: Any) -> Any:
    """Do as `evaluate`, to the bit but far faster, for lanes that all lie in one cell."""
    f0, g0 = _along_one_row(values, at, across[0], across[1])
    f1, g1 = _along_one_row(values, at + stride, across[0], across[1])
    f2, g2 = _along_one_row(values, at + 2 * stride, across[0], across[1])
    f3, g3 = _along_one_row(values, at + 3 * stride, across[0], across[1])
    rows = f0, f1, f2, f3
    return dot(rows, up[0]), dot((g0, g1, g2, g3), up[0]), dot(rows, up[1])


@inlined
def evaluate(values: Any, shift: int, stride: int, corner: Any, across: Any, up: Any) -> Any:
    """Return the value, ∂/∂x and ∂/∂y of the spline whose coefficients start at values[shift]."""
    f0, g0 = _along_row(values, shift, corner, across[0], across[1])
    f1, g1 = _along_row(values, shift + stride, corner, across[0], across[1])
    f2, g2 = _along_row(values, shift + 2 * stride, corner, across[0], across[1])
    f3, g3 = _along_row(values, shift + 3 * stride, corner, across[0], across[1])
    rows = f0, f1, f2, f3
    return dot(rows, up[0]), dot((g0, g1, g2, g3), up[0]), dot(rows, up[1])


@inlined
def register_box_round(column: Any, row: Any, stride: int, rows: int) -> Any:
    """Return the first column and row of a box for `from_registers`, and whether the lanes fit.

    It stays within the coefficients, also when it is moved up for a cell's other three rows.
    """
    west = at_most(least(column), stride - REGISTER_COLUMNS)
    south = at_most(least(row), rows - REGISTER_ROWS)
    beyond = less(REGISTER_COLUMNS - 4, column - west) | less(REGISTER_ROWS - 1, row - south)
    return west, south, rows >= REGISTER_ROWS and not beyond


@inlined
def _along_registers(values: Any, at: int, stride: int, places: Any, across: Any) -> Any:
    row = (
        from_registers(values, at, stride, places, 0),
        from_registers(values, at, stride, places, 1),
        from_registers(values, at, stride, places, 2),
        from_registers(values, at, stride, places, 3),
    )
    return dot(row, across[0]), dot(row, across[1])


@inlined
def evaluate_in_registers(
    values: Any, at: int, stride: int, places: Any, across: Any, up: Any
) -> Any:
    """Do as `evaluate`, to the bit but faster, for lanes at these places in one small box."""
    f0, g0 = _along_registers(values, at, stride, places, across)
    f1, g1 = _along_registers(values, at + stride, stride, places, across)
    f2, g2 = _along_registers(values, at + 2 * stride, stride, places, across)
    f3, g3 = _along_registers(values, at + 3 * stride, stride, places, across)
    rows = f0, f1, f2, f3
    return dot(rows, up[0]), dot((g0, g1, g2, g3), up[0]), dot(rows, up[1])
