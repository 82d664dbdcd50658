"""The share of a vortex's water that stays with it when the velocity has an error."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from lagvortex.advection.curves import enclosed
from lagvortex.geometry import Array, Indices
from lagvortex.matching.boxes import neighbours
from lagvortex.matching.by_advection import GROUP_CELLS, unshared_flow
from lagvortex.matching.source import placer_round, require_carried
from lagvortex.pipeline.execution.backtracking import filling
from lagvortex.results.accessors import days_of, positions
from lagvortex.results.timeline import read_now
from lagvortex.velocity import VelocityCube
from lagvortex.velocity.chain.perturbed import VelocityError

#: The seeds of one assessment's members are apart from another's, and from those of --perturb.
_SEEDS_APART = 2**20


@dataclass(frozen=True, eq=False)
class Assessment:
    """One level's flow, and how its vortices are to be tried in it."""

    cube: VelocityCube
    error: VelocityError
    members: int
    particles: int
    #: The signed time for which the water is followed.
    days: float

    def groups(self, window: xr.Dataset) -> list[Indices]:
        """Group a window's neighbouring vortices, for a task each."""
        centres = read_now(window, [str(each.name) for each in positions(window)])
        return neighbours(np.array(positions(centres)), GROUP_CELLS * self.cube.spacing)

    def retention(self, window: xr.Dataset, start: float) -> Array:
        """Compute it for all vortices of a part of one window.

        A particle has stayed if the flow without the error takes it back to inside the boundary.
        That is exact, however much a boundary has filamented.
        """
        placer = placer_round(window, self.cube.with_error(self.error), start, self.days)
        *known, error = (perturbed := placer.motion.cube).errors
        plain = replace(placer.motion, cube=replace(perturbed, errors=tuple(known)))
        flow = unshared_flow(plain)
        if self.days == days_of(window):
            placer.require_same_flow(flow)
        else:  # This flow is of another length than the one that carried the boundaries.
            require_carried(window, self.cube)
        rings = placer.curves_in_data(placer.vortices.boundary).swapaxes(0, 1)
        points = np.stack([filling(ring, self.particles) for ring in rings], axis=1)
        # Water that beaches even without the error says nothing of it.
        valid = np.isfinite(flow.advect(points)[0])
        ends = []
        for member in range(self.members):
            seeded = error.with_seed(-1 - member - _SEEDS_APART * error.flow.seed)
            with_error = replace(plain, cube=plain.cube.with_error(seeded))
            ends.append(unshared_flow(with_error).advect(points))
        back = flow.between(self.days, 0).advect(np.stack(ends, axis=2))
        stayed = [
            (enclosed(ring, *back[:, k].reshape(2, -1)).reshape(self.members, -1) & valid[k]).sum()
            for k, ring in enumerate(rings)
        ]
        return stayed / np.where(valid.any(axis=1), self.members * valid.sum(axis=1), np.nan)
