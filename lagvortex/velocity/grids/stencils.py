"""Derivatives and interpolation along an axis, of the highest order that land allows.

Each value is one fixed sum over its own neighbours, so it cannot depend on what else was read.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.grids.axis import OrderedAxis, Positions

#: Offsets of the points used, best first. At a coast the stencil narrows, then turns one-sided.
_SLOPE_STENCILS = (
    *(range(-n, n + 1) for n in (4, 3, 2, 1)),
    *map(range, (0, -2, 0, -1), (3, 1, 2, 1)),
)
_BETWEEN_STENCILS = tuple(range(1 - n, n + 1) for n in (3, 2, 1))

#: Cells that a stencil reaches on each side.
REACH = 4
_CELLS_IN_CACHE = 2**15


def with_margin(positions: Positions) -> Positions:
    """What must be read for results at these consecutive positions."""
    return np.arange(positions[0] - REACH, positions[-1] + REACH + 1)


def slope(values: Array, along: int, axis: OrderedAxis, positions: Positions) -> Array:
    """The derivative at `positions`, from values at `with_margin(positions)`."""

    def weights(offsets: range) -> list[Array]:
        nodes = [axis.at(positions + offset) - axis.at(positions) for offset in offsets]
        centre = offsets.index(0)
        found = [
            lagrange(nodes, k, without=centre) / nodes[k] if k != centre else 0 * nodes[k]
            for k in range(len(nodes))
        ]
        found[centre] = -sum(found[1:], found[0])
        return found

    return _apply(values, along, _SLOPE_STENCILS, weights)


def between(
    values: Array, along: int, axis: OrderedAxis, positions: Positions, targets: Array
) -> Array:
    """Values at `targets`, each between its position and the next."""

    def weights(offsets: range) -> list[Array]:
        nodes = [axis.at(positions + offset) - targets for offset in offsets]
        return [lagrange(nodes, k) for k in range(len(nodes))]

    return _apply(values, along, _BETWEEN_STENCILS, weights)


def neighbours(
    read: Callable[[Positions, Positions], Array], rows: Positions, columns: Positions, shift: Array
) -> list[tuple[float, Array]]:
    """Maps at the 1, 2 or 4 points round (rows, columns) + shift, with their linear weights."""
    down, across = (
        [(k, 1 - abs(part - k)) for k in sorted({math.floor(part), math.ceil(part)})]
        for part in shift
    )
    have = [
        np.unique([positions + k for k, _ in sides])
        for positions, sides in ((rows, down), (columns, across))
    ]
    maps = read(*have)
    return [
        (
            a * b,
            maps.take(have[0].searchsorted(rows + j), 1).take(have[1].searchsorted(columns + i), 2),
        )
        for j, a in down
        for i, b in across
    ]


def lagrange(nodes: Sequence[Array], k: int, without: int | None = None) -> Array:
    """The k-th Lagrange polynomial of the nodes, at zero."""
    product = np.ones_like(nodes[k])
    for other, node in enumerate(nodes):
        if other not in (k, without):
            product = product * node / (node - nodes[k])
    return product


def _apply(
    values: Array, along: int, stencils: Sequence[range], weights: Callable[[range], list[Array]]
) -> Array:
    """Of maps (time, y, x)."""
    values, weights = np.moveaxis(values, along, -1), cache(weights)
    count = values.shape[-1] - 2 * REACH
    widest, *narrower = stencils
    centre = values[..., REACH : REACH + count]
    result = np.zeros_like(centre)
    maps_at_once = max(1, _CELLS_IN_CACHE // max(math.prod(values.shape[1:]), 1))
    for first in range(0, len(values), maps_at_once):
        some = slice(first, first + maps_at_once)
        for offset, weight in zip(widest, weights(widest), strict=True):
            result[some] += weight * values[some, :, REACH + offset : REACH + offset + count]
    pending = np.nonzero(np.isnan(result) & ~np.isnan(centre))
    for offsets in narrower:
        *others, cells = pending
        if not len(cells):
            break
        total = np.zeros(len(cells))
        for offset, weight in zip(offsets, weights(offsets), strict=True):
            total += weight[cells] * values[(*others, cells + REACH + offset)]
        result[pending] = total
        pending = tuple(each[np.isnan(total)] for each in pending)
    return np.moveaxis(result, -1, along)
