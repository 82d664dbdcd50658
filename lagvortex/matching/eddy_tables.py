"""The rows of an inventory: the eddies of a sector, and the vortices that they hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.advection.kinematics import MARKERS
from lagvortex.criteria.contouring.contours import resampled
from lagvortex.criteria.tasks import Tally, Verdict, Vortex
from lagvortex.matching.eddies import QUARTERS, Eddy, EddyFollower, anticlockwise
from lagvortex.pipeline.execution.assemble import boundaries_of, sector_result, with_variables
from lagvortex.pipeline.planning.window import Sector, WindowPlan
from lagvortex.results.accessors import periods_of, positions
from lagvortex.results.schema import OF_INVENTORIES, is_census, variables_of
from lagvortex.stats.comparison import cores_of
from lagvortex.tracking.link import TRACK_VARIABLES
from lagvortex.wrapping import CIRCLE, shift_beside

_OF_ATLASES = ("polarity", "amplitude", "shape_error", "swirl_speed", "speed_radius")


def eddies_of_sector(
    follower: EddyFollower, sector: Sector, atlas: xr.Dataset | None
) -> xr.Dataset:
    """Find and follow a sector's eddies, and tabulate them as a search does its vortices."""
    plan, lattice, tally = follower.plan, sector.lattice, Tally()
    first = follower.map(lattice, plan.with_seed_margin(sector, sector.core))
    tally.count_points(first.grid, sector.core)
    if atlas is None:
        eddies = list(follower.eddies_of(first))
    else:
        is_fastest = atlas.attrs.get("contour") == "speed"
        eddies = [follower.of_atlas(first, *e, is_fastest) for e in _in_sector(plan, sector, atlas)]
    tally.counts.update(peaks=len(first.peaks), candidates=len(eddies))
    columns = follower.rows(lattice, eddies) if eddies else {}
    blank = {
        each.name: np.nan if each.dtype[0] == "f" else 0 for each in variables_of(plan.criterion)
    }
    verdicts = [
        _verdict(k, eddy, blank | {name: values[k] for name, values in columns.items()})
        for k, eddy in enumerate(eddies)
    ]
    sizes = {"lag": len(QUARTERS), "marker": MARKERS + 1, "onward": len(follower.onward)}
    added = {
        each.name: columns.get(each.name, np.empty([0, *map(sizes.__getitem__, each.dims[1:])]))
        for each in OF_INVENTORIES
        if each.dims[0] == "vortex" and not each.name.startswith("core")
    }
    if atlas is not None and is_census(atlas.attrs):
        added |= {name: columns.get(name, atlas[name].values[:0]) for name in TRACK_VARIABLES}
    return with_variables(plan, sector_result(plan, sector, verdicts, tally), [added])


def _verdict(number: int, eddy: Eddy, row: dict[str, Any]) -> Verdict:
    candidate = {"candidate_{x}": eddy.centre[0], "candidate_{y}": eddy.centre[1]}
    return Verdict((number,), candidate, "kept", (Vortex(row),))


def _in_sector(
    plan: WindowPlan, sector: Sector, atlas: xr.Dataset
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield the contours of an atlas's eddies in a sector, as the data count longitudes."""
    x, y = (axis.values for axis in positions(atlas))
    turns = shift_beside(x, np.mean(plan.region.bounds[:2]), CIRCLE)
    names = (*_OF_ATLASES, *(TRACK_VARIABLES if is_census(atlas.attrs) else ()))
    columns, rings = {name: atlas[name].values for name in names}, boundaries_of(atlas)
    for k in np.flatnonzero(sector.core.holds(*sector.lattice.index(x + turns, y))):
        ring = rings[k] + [[turns[k]], [0]]
        contour = anticlockwise(ring, plan.settings.vertices, plan.cube.geometry)
        yield contour, {name: values[k] for name, values in columns.items()}


def with_cores(plan: WindowPlan, eddies: xr.Dataset, vortices: xr.Dataset) -> xr.Dataset:
    """Add to a window's eddies the vortex that each holds, and the lags."""
    names = ["row", "area", "polarity", *(str(a.name) for a in positions(vortices, "boundary_"))]
    vortices = vortices[names].compute()
    held = cores_of(eddies, vortices, periods_of(eddies))
    outlines = np.full((len(held), 2, MARKERS + 1), np.nan)
    rings, x = boundaries_of(vortices), positions(eddies)[0].values
    for k in np.flatnonzero(held >= 0):
        outlines[k] = resampled(rings[held[k]], MARKERS)[:, np.arange(MARKERS + 1) % MARKERS]
    outlines[:, 0] += shift_beside(outlines[:, 0, 0], x, periods_of(eddies)[0])[:, None]
    columns = {
        "core": np.append(vortices["row"].values, -1)[held],
        "core_share": np.append(vortices["area"].values, 0)[held] / eddies["area"].values,
        "core_{x}": outlines[:, 0],
        "core_{y}": outlines[:, 1],
        "lag": QUARTERS * plan.days,
    }
    return with_variables(plan, eddies, [columns])
