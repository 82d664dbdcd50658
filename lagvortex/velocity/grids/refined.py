"""Geostrophic velocity on a grid twice as fine as the height's, so that the flow keeps area.

Separate splines of u and of v have a false divergence, which comes from waves only a few cells
long. On the finer grid those waves have twice as many cells, and it is over ten times smaller.
"""

import numpy as np

from lagvortex.geometry import Array
from lagvortex.velocity.grids.axis import OrderedAxis, Positions
from lagvortex.velocity.grids.currents import Currents, GeostrophicBalance, LandMask
from lagvortex.velocity.grids.stencils import midpoint_margin, with_midpoints


def _with_midpoints(axis: OrderedAxis) -> OrderedAxis:
    numbers = np.arange(2 * len(axis) - (axis.period is None))
    values = (axis.at(numbers // 2) + axis.at((numbers + 1) // 2)) / 2
    return OrderedAxis(values, numbers, axis.period)


class RefinedGeostrophy(Currents):
    """A flow from height with midpoints added. Its even nodes and land are the coarse flow's."""

    def __init__(self, coarse: Currents) -> None:
        super().__init__(coarse.fields, coarse.scales, coarse.zeros_are_land)
        assert coarse.balance
        self._coarse, self.x, self.y = coarse, _with_midpoints(coarse.x), _with_midpoints(coarse.y)
        self.balance: GeostrophicBalance = GeostrophicBalance(
            self.x, self.y, coarse.balance.equator_band
        )

    def height(self, times: slice, rows: Positions, columns: Positions) -> Array:
        coarse = self._coarse
        height = coarse.height(times, midpoint_margin(rows), midpoint_margin(columns))
        return with_midpoints(with_midpoints(height, 2, coarse.x, columns), 1, coarse.y, rows)

    def _unscaled(
        self, times: slice, rows: Positions, columns: Positions, dry: LandMask
    ) -> tuple[Array, Array]:
        return self._geostrophic(times, rows, columns)
