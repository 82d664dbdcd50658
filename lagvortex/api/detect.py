"""Detection in one window."""

import os
from collections import Counter
from typing import TYPE_CHECKING, Any

import xarray as xr

from lagvortex.api.options import split_options
from lagvortex.errors import LagvortexError
from lagvortex.pipeline.assemble import merge_sectors
from lagvortex.pipeline.engine import current_client, run_sectors
from lagvortex.pipeline.limits import check_memory
from lagvortex.pipeline.plan import WindowPlan, plan_window, resolve_settings, start_time
from lagvortex.pipeline.progress import Progress
from lagvortex.results.schema import STEPS
from lagvortex.settings import Execution, Settings
from lagvortex.velocity import VelocityCube, open_velocity

if TYPE_CHECKING:
    from distributed import Client

Source = str | os.PathLike[str] | xr.Dataset

_RAN_OUT = {
    "points": "no particle stayed in the water and inside the data",
    "singularities": "the tensor has no singularities",
    "selected": "no singularity passed the selection",
    "wedges": "no singularity is a wedge",
    "pairs": "no wedges form a pair, or a region of index 1",
    "candidates": "the water round every pair disperses, or moves rigidly",
    "closed": "no candidate has a closed λ-line",
    "vortices": "no closed λ-line in the region passed the advection check",
}


def detect(
    source: Source,
    *,
    start: Any = None,
    days: float | None = None,
    region: Any = None,
    **options: Any,
) -> xr.Dataset:
    """Find the coherent vortices of one time window, on the current Dask client if there is one.

    Parameters
    ----------
    source : str, path or xarray.Dataset
        A built-in name, ``CATALOG.yaml:ENTRY``, a NetCDF or Zarr path, a glob, or a dataset.
    start : date or number, optional
        Start of the window. By default the first map, or the last if `days` is negative.
    days : float, optional
        Length of the window; negative runs backward. By default 90 on the sphere, and all of the
        data on the plane.
    region : (W, E, S, N), optional
        Where the boundaries start. W > E crosses the date line. By default, everywhere.
    **options
        ``preset``, ``tile``, ``group``, any setting (docs/settings.md) or source option
        (docs/data.md).

    Returns
    -------
    xarray.Dataset
        The vortices, largest first, and an account of each candidate (docs/output.md).
    """
    return search(
        prepare(source, start=start, days=days, region=region, **options), current_client()
    )[0]


def opened(
    source: Source, start: Any, options: dict[str, Any]
) -> tuple[VelocityCube, Settings, Execution, float]:
    """What a plan is made from."""
    source_options, chosen, execution = split_options(options)
    cube = open_velocity(source, source_options)
    time = start_time(cube, start, chosen.get("days"))
    return cube, resolve_settings(cube, chosen, time), execution, time


def prepare(source: Source, /, start: Any = None, **options: Any) -> WindowPlan:
    """Check all that can be checked without workers."""
    return plan_window(*opened(source, start, options))


def _explained(error: BaseException | None) -> BaseException:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return LagvortexError(
            f"Several workers died while running {error.task}, most likely for lack of memory. "
            "Use fewer workers with more memory each, or a smaller `tile`."
        )
    assert error
    return error


def search(
    plan: WindowPlan, client: "Client | None", report: bool = False
) -> tuple[xr.Dataset, Counter[str]]:
    """The result, and the core-seconds of each step. `report` prints progress."""
    check_memory(plan, client)
    progress = Progress(len(plan.sectors), "sector")
    watch = progress.say if report and len(plan.sectors) == 1 else None
    results, seconds = [], Counter[str]()
    for finished in run_sectors(((plan, sector) for sector in plan.sectors), client, watch):
        if finished.result is None:
            raise _explained(finished.error)
        results.append(finished.result)
        seconds.update(finished.seconds)
        if report:
            progress.advance(1)
    result = merge_sectors(plan, results)
    if not result.sizes["vortex"]:
        step = next(
            step
            for step, count in zip(STEPS, result["step_count"].values[0], strict=True)
            if not count
        )
        result.attrs["no_vortices"] = (
            f"The candidates ran out at the step '{step}': {_RAN_OUT[step]}."
        )
    return result, seconds
