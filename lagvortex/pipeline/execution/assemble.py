"""From verdicts to labelled results, and from sectors and levels to a window."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from lagvortex._version import __version__
from lagvortex.advection.kinematics import MARKERS, MOMENTS
from lagvortex.criteria.tasks import OUTCOMES, Tally, Verdict
from lagvortex.geometry import Array
from lagvortex.pipeline.execution.overlaps import without_overlaps
from lagvortex.pipeline.planning.searched_cells import SearchedCells
from lagvortex.pipeline.planning.window import Sector, WindowPlan
from lagvortex.results.accessors import positions
from lagvortex.results.levels import stacked_levels
from lagvortex.results.schema import (
    FORMAT_VERSION,
    LATER,
    VARIABLES,
    labelled,
    unit_names,
    variables_of,
)
from lagvortex.tracking.stacking import with_columns
from lagvortex.velocity import VelocityCube

_KEPT = OUTCOMES.index("kept")


def units_of(cube: VelocityCube) -> dict[str, str]:
    return unit_names(
        cube.geometry, cube.length_units, "day" if cube.clock.dated else cube.clock.units
    )


def provenance(plan: WindowPlan) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.10",
        "lagvortex_version": __version__,
        "geometry": plan.cube.geometry.name,
        "method": plan.settings.method,
        "references": plan.criterion.citation,
        "settings": plan.settings.to_json(),
        **plan.cube.attrs,
    }


def _dataset(plan: WindowPlan, values: Mapping[str, Any]) -> xr.Dataset:
    """Make a result from the values of its tables, and from what the plan itself says."""
    values = dict(values, step=plan.step_names, moment=plan.moments, snapshot=plan.snapshots)
    values["window_time_step"] = [plan.motion.step]
    values["window_search_version"] = [plan.search_version]
    start = plan.cube.clock.decode(np.array([plan.start]))
    for name, like in (
        ("", "area"),
        ("candidate_", "candidate_outcome"),
        ("orbit_", "orbit_vortex"),
        ("window_", "step_count"),
    ):
        if like in values:
            values[f"{name}time"] = start.repeat(len(values[like]))
    ordered = {each.name: values[each.name] for each in VARIABLES if each.name in values}
    attrs = {
        "title": "Coherent Lagrangian vortices",
        "format_version": FORMAT_VERSION,
        **provenance(plan),
    }
    periods = plan.cube.x_period, plan.cube.y_period
    if any(periods) and not plan.cube.geometry.spherical:
        attrs["periods"] = json.dumps(periods)
    return xr.Dataset(labelled(ordered, plan.cube.geometry, units_of(plan.cube)), attrs=attrs)


def sector_result(
    plan: WindowPlan, sector: Sector, verdicts: list[Verdict], tally: Tally
) -> xr.Dataset:
    """Tabulate a sector's vortices and candidates, in the data's coordinates.

    `offered` counts each candidate's boundaries, and `tallied` records the searched water. Both
    serve only `merge_sectors`.
    """
    verdicts = sorted(verdicts, key=lambda each: each.order)
    kept = [vortex for each in verdicts for vortex in each.vortices]
    rows: dict[str, list[Any]] = {
        "vortex": [each.row for each in kept],
        "candidate": [
            {**each.candidate, "candidate_outcome": OUTCOMES.index(each.outcome)}
            for each in verdicts
        ],
    }
    if plan.criterion.stores_orbits(plan.settings):
        numbered = ((k, orbit) for k, each in enumerate(kept) for orbit in each.orbits)
        rows["orbit"] = [{**orbit, "orbit_vortex": k} for k, orbit in numbered]
    sizes = {
        "vertex": plan.settings.vertices + 1,
        "moment": MOMENTS,
        "snapshot": len(plan.snapshots),
        "marker": MARKERS + 1,
    }
    values: dict[str, Any] = {"step_count": [[tally.counts[step] for step in plan.step_names]]}
    for variable in variables_of(plan.criterion):
        name, (table, *rest) = variable.name, variable.dims
        if table in rows and variable.dtype != "time" and variable not in LATER:
            shape = len(rows[table]), *(sizes[dim] for dim in rest)
            values[name] = np.reshape([row[name] for row in rows[table]], shape)
    searched = SearchedCells(plan).tallied(sector.lattice, tally.valid)
    offered = np.array([len(each.vortices) for each in verdicts], int)
    return _dataset(plan, values).assign(
        tallied=(("tally", "tallied_cell"), searched), offered=("candidate", offered)
    )


def with_variables(
    plan: WindowPlan, result: xr.Dataset, parts: Sequence[Mapping[str, Any]]
) -> xr.Dataset:
    """Add variables to a sector's result. Each part has some rows, keyed as in the schema."""
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return result.assign(labelled(values, plan.cube.geometry, units_of(plan.cube)))


def boundaries_of(result: xr.Dataset) -> Array:
    """Return the boundaries as (vortex, 2, vertex), without the vertex that closes each."""
    return np.stack([axis.values for axis in positions(result, "boundary_")], axis=1)[..., :-1]


def merge_window(
    plans: Sequence[WindowPlan], result_of: Callable[[WindowPlan, Sector], xr.Dataset]
) -> xr.Dataset:
    """Make a window's result from that of each sector of each of its levels."""
    merged = [
        merge_sectors(plan, [result_of(plan, sector) for sector in plan.sectors]) for plan in plans
    ]
    if len(plans) == 1:
        return merged[0]
    cube, depths = plans[0].cube, (cast(float, plan.depth) for plan in plans)
    return with_columns(stacked_levels(dict(zip(depths, merged, strict=True))), cube.result_periods)


def merge_sectors(plan: WindowPlan, results: list[xr.Dataset]) -> xr.Dataset:
    """Make a window's result on one level. No two vortices overlap, and the largest is first."""
    values = _concatenated(plan, results)
    outcome = values["candidate_outcome"]
    origin = np.arange(len(outcome)).repeat(np.hstack([each["offered"].values for each in results]))
    x, y = values["{x}"], values["{y}"]
    order = np.lexsort((x, y, -values["area"]))
    alone = without_overlaps(
        values["boundary_{x}"][order],
        values["boundary_{y}"][order],
        values["area"][order],
        (plan.cube.x_period, plan.cube.y_period),
        plan.criterion.keeps_most_area(plan.settings),
    )
    outcome[origin[order[~alone]]] = OUTCOMES.index("duplicate")
    # A vortex centred outside has had its say in the overlaps, as it would in a larger region.
    inside = plan.region.holds(x, y)[order]
    outcome[origin[order[alone & ~inside]]] = OUTCOMES.index("outside_region")
    kept = order[alone & inside]
    outcome[origin[kept]] = _KEPT

    rows = {
        "vortex": kept,
        "candidate": np.lexsort((values["candidate_{x}"], values["candidate_{y}"])),
    }
    vortex_shifts = plan.region.shifts(x, y)
    shifts = {
        "vortex": vortex_shifts,
        "candidate": plan.region.shifts(values["candidate_{x}"], values["candidate_{y}"]),
    }
    if "orbit_vortex" in values:
        owner, rank = values["orbit_vortex"], np.full(len(x), -1)
        rank[kept] = np.arange(len(kept))
        shifts["orbit"] = vortex_shifts[0][owner], vortex_shifts[1][owner]
        values["orbit_vortex"] = rank[owner]
        rows["orbit"] = np.argsort(rank[owner], kind="stable")[(rank[owner] < 0).sum() :]
    for variable in VARIABLES:
        name, table = variable.name, variable.dims[0]
        if name in values and table in rows:
            for marker, shift in zip(("{x}", "{y}"), shifts[table], strict=True):
                if name.endswith(marker):
                    values[name] = (values[name].T + shift).T
            values[name] = values[name][rows[table]]
    values["step_count"] = values["step_count"].sum(axis=0, keepdims=True)
    values["step_count"][0, -1] = len(kept)
    values |= SearchedCells(plan).stored_values(
        np.hstack([each["tallied"].values for each in results])
    )
    return _dataset(plan, values)


def _concatenated(plan: WindowPlan, results: list[xr.Dataset]) -> dict[str, Any]:
    geometry, values = plan.cube.geometry, {}
    for variable in VARIABLES:
        name = variable.name_in(geometry)
        if variable.dtype != "time" and name in results[0].data_vars:
            values[variable.name] = np.concatenate(
                [each.variables[name].values for each in results]
            )
    if "orbit_vortex" in values:
        before = np.cumsum([0, *(each.sizes["vortex"] for each in results)])[:-1]
        values["orbit_vortex"] = values["orbit_vortex"] + before.repeat(
            [each.sizes["orbit"] for each in results]
        )
    return values
