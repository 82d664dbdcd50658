"""How much of each vortex's water stays with it when the velocity has an error."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr

from lagvortex.api.detect import SourceLike
from lagvortex.api.options import checked_output
from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Indices
from lagvortex.inputs import protected_inputs
from lagvortex.matching.retention import Assessment
from lagvortex.matching.source import same_data, with_time_step
from lagvortex.parsing import as_nonzero, parsed, whole
from lagvortex.pipeline.execution.batches import FinishedWindows, computed
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.results.accessors import days_of
from lagvortex.results.coordinates import with_coordinates
from lagvortex.results.formats.export import SUFFIXES, export
from lagvortex.results.locations import PathLike
from lagvortex.results.opening import as_result
from lagvortex.results.provenance import source_of
from lagvortex.results.schema import geometry_of, labelled, unit_names
from lagvortex.results.timeline import Timeline, levels_with_rows, read_now
from lagvortex.results.windows import clock_of
from lagvortex.velocity import SourceOptions, VelocityCube, open_velocity
from lagvortex.velocity.error_model import error_model
from lagvortex.velocity.readers.base import digest


@protected_inputs()
def assess(
    result: xr.Dataset | PathLike,
    error: float | str,
    *,
    error_length: float | None = None,
    error_time: float | None = None,
    members: int = 8,
    particles: int = 100,
    seed: int = 0,
    days: float | None = None,
    source: SourceLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Add `retention` to a result, on the current Dask client if there is one (docs/trust.md).

    It is the share of a vortex's water that ends inside its advected boundary, when a random error
    is added to the velocity. Nothing is searched again.

    Parameters
    ----------
    result : xarray.Dataset or path
        Of any method and any release.
    error : float or str
        The error's RMS speed, such as ``0.03`` (m/s) or ``"3cm/s"``. Or the source's variables
        for the errors of the two components, such as ``"err_ugosa,err_vgosa"``.
    error_length, error_time : float, optional
        Where the error's correlation falls to 1/e. On the sphere, 100 km and 4 days by default.
    members, particles : int
        The number of random errors, and of particles in each vortex.
    seed : int
    days : float, optional
        How long the water is followed. By default the window's length, which a single map lacks.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.
    output : str or path, optional
        Where to export the result. The same call then resumes an interrupted assessment.
    overwrite : bool
        Replace an existing output.

    Returns
    -------
    xarray.Dataset
        The result with ``retention``, and the error in its attribute ``velocity_error``.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> bool(lagvortex.assess(result, "0.1cm/s").retention.min() > 0.9)
    True
    """
    scales = {"error_length": error_length, "error_time": error_time, "seed": seed}
    job = AssessmentRun(result, error, scales, members, particles, days, source, output, overwrite)
    return job.run(quiet=True)


class AssessmentRun:
    """An assessment that has been checked and is ready to run."""

    def __init__(
        self,
        result: xr.Dataset | PathLike,
        error: Any,
        scales: dict[str, Any],
        members: Any,
        particles: Any,
        days: Any,
        source: SourceLike | None,
        output: PathLike | None,
        overwrite: bool,
    ) -> None:
        result = as_result(result)
        path = checked_output(result, output, overwrite, SUFFIXES, source)
        if days is None and not days_of(result):
            raise LagvortexError(
                "This result is of a single map. Say how long to follow its water, with --days."
            )
        members = parsed("members", whole(1, 10_000), members)
        particles = parsed("particles", whole(1, 10_000), particles)
        days = days_of(result) if days is None else clock_of(result).span(days)
        days = parsed("days", as_nonzero, days)
        wanted = SourceOptions(perturb="" if error is None else error, **scales)
        self._result, self._output, self._overwrite = result, path, overwrite
        self._finished = FinishedWindows(path, "assess")
        #: Each level as a result, with its rows in the whole one.
        self._levels: list[tuple[Assessment, xr.Dataset, Indices]] = []
        self._reads: list[tuple[VelocityCube, Array]] = []
        for level, rows in levels_with_rows(result):
            times = np.add.outer(Timeline.of(level).starts, [0, days, days_of(level)])
            self._reads.append((cube := same_data(level, source, days), times))
            given = {name: getattr(wanted, name) for name in ("perturb", *scales)}
            reopen = partial(open_velocity, source_of(level, source)[0])
            model = error_model(cube, replace(cube.options, **given), reopen)
            self._levels.append((Assessment(cube, model, members, particles, days), level, rows))
        flow = model.flow
        #: What the result's attribute `velocity_error` will say.
        self.about = {"error": model.description, "length": flow.length, "time": flow.time}
        self.about |= {"speed": model.speed} if isinstance(model.speed, float) else {}
        self.about |= {"members": members, "particles": particles, "seed": flow.seed, "days": days}

    def run(self, quiet: bool = False) -> xr.Dataset:
        result, geometry = self._result, geometry_of(self._result)
        retention = np.full(result.sizes["vortex"], np.nan)
        count = len(self._levels) * result.sizes["window"]
        with self._finished.until_written():
            with Progress(count, "window", count, quiet) as progress:
                tasks = self._tasks(retention, progress)
                for (rows, group, key), values in computed(tasks, self._reads):
                    retention[rows[group]] = values
                    progress.advance(len(group) / len(rows))
                    if key:
                        self._finished.put(key, retention[rows])
                        progress.report(finished=1, vortices=len(rows))
            added = labelled({"retention": retention}, geometry, unit_names(geometry))
            result = result.assign(added).assign_attrs(velocity_error=json.dumps(self.about))
            if self._output:
                export(result, self._output, self._overwrite)
        return with_coordinates(result)

    def _tasks(
        self, retention: Array, progress: Progress
    ) -> Iterator[tuple[tuple[Indices, Indices, str], Any]]:
        """Yield a task for each group of vortices of each unfinished window.

        Its label has the window's rows, the group's places in them, and for the last group the key.
        """
        for assessment, level, in_result in self._levels:
            timeline, cube = Timeline.of(level), assessment.cube
            shared = dask.delayed(assessment, traverse=False)
            for k, (start, in_level) in enumerate(zip(timeline.starts, timeline.rows, strict=True)):
                window, rows = level.isel(window=[k], vortex=in_level), in_result[in_level]
                areas = read_now(window, ["area"])["area"].values
                key = digest(self.about, cube.depth, start, areas)
                if (saved := self._finished.get(key) if len(rows) else np.empty(0)) is not None:
                    retention[rows] = saved
                    progress.skip(1)
                    progress.report("was finished", finished=1, vortices=len(saved))
                    continue
                groups = assessment.groups(window)
                window = with_time_step(window, cube, start, assessment.days)
                for group in groups:
                    part = window.isel(vortex=group)
                    # As an argument, Dask would compute the lazy dataset first. The task reads it.
                    task = dask.delayed(partial(Assessment.retention, window=part, start=start))
                    yield (rows, group, key if group is groups[-1] else ""), task(shared)
