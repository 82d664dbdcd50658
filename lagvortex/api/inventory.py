"""An inventory: every Eulerian eddy of a result's windows, its trapped water and its core."""

import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import dask
import numpy as np
import xarray as xr

from lagvortex.advection.velocity_spline import TIME_MARGIN
from lagvortex.api.atlases import import_atlas
from lagvortex.api.detect import SourceLike
from lagvortex.api.options import checked_output
from lagvortex.criteria.ssh.settings import SshSettings
from lagvortex.errors import LagvortexError, collected_warnings, listed
from lagvortex.geometry import Bounds
from lagvortex.inputs import protected_inputs
from lagvortex.matching.eddies import QUARTERS, EddyFollower
from lagvortex.matching.eddy_tables import eddies_of_sector, with_cores
from lagvortex.matching.source import same_data
from lagvortex.pipeline.execution.assemble import merge_sectors
from lagvortex.pipeline.execution.batches import FinishedWindows, computed
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.pipeline.planning.defaults import resolve_settings
from lagvortex.pipeline.planning.window import WindowPlan, plan_window
from lagvortex.results.accessors import days_of, region_of, require_followed, settings_of
from lagvortex.results.coordinates import with_coordinates
from lagvortex.results.formats.export import SUFFIXES, export
from lagvortex.results.levels import require_one_level
from lagvortex.results.locations import PathLike
from lagvortex.results.opening import as_result, open_result
from lagvortex.results.outputs import RESULT_SUFFIXES
from lagvortex.results.provenance import source_of
from lagvortex.results.schema import is_census
from lagvortex.results.selection import select
from lagvortex.results.store.identity import Identity
from lagvortex.results.store.writing import open_store
from lagvortex.results.timeline import Timeline
from lagvortex.results.windows import clock_of, part_attributes, window_labels
from lagvortex.settings import Execution, Settings
from lagvortex.tracking.link import Linker
from lagvortex.velocity import VelocityCube, open_velocity
from lagvortex.velocity.readers.base import digest

#: A task takes the eddies in a square of this many grid points, which is a few hundred of them.
_SECTOR = 768
#: On the plane the least amplitude is this share of the top speed times the data's step.
_PLANE_AMPLITUDE = 0.05
#: These are of a material boundary, and an eddy's contour is none.
_UNMEASURED = (
    *("kept_share", "measured_stretching", "circulation", "vorticity", "turns"),
    *("rim_turns", "core_turns", "area_ratio", "circularity"),
)


def inventory(
    result: xr.Dataset | PathLike,
    atlas: xr.Dataset | PathLike | Sequence[PathLike] | None = None,
    *,
    time: Any = None,
    region: Any = None,
    depth: Any = None,
    source: SourceLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """List every Eulerian eddy at the start of each window of a result (docs/inventory.md).

    It runs on the current Dask client if there is one.

    Parameters
    ----------
    result : xarray.Dataset or path
    atlas : path, sequence of paths or xarray.Dataset, optional
        Take the eddies from this atlas: its files, or what `import_atlas` made of them. By default
        they are the closed contours of the source's height, or else of a stream function.
    time, region, depth : optional
        Only these windows, this region and this level, as for `select`.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.
    output : str or path, optional
        Where to export the inventory. The same call then resumes an interrupted one.
    overwrite : bool
        Replace an existing output.

    Returns
    -------
    xarray.Dataset
        A result of the method "ssh". It also has ``trapped`` (vortex, lag), the share of an eddy's
        water that it still holds; ``core``, the row of the vortex of `result` in it, or −1; and
        ``core_share``, that vortex's area over its own.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> eddies = lagvortex.inventory(result)
    >>> bool((eddies.trapped[eddies.core.values >= 0] > 0.9).all())
    True
    """
    with protected_inputs():  # It ends before the output is opened, as an input.
        job = InventoryRun(result, atlas, time, region, depth, source, output, overwrite)
        if not job.output or job.output.suffix.lower() not in RESULT_SUFFIXES:
            return with_coordinates(job.run(quiet=True))
        job.run(["core"], quiet=True)
    return open_result(job.output)


class InventoryRun:
    """An inventory that has been checked and is ready to run."""

    def __init__(
        self,
        result: xr.Dataset | PathLike,
        atlas: Any = None,
        time: Any = None,
        region: Any = None,
        depth: Any = None,
        source: SourceLike | None = None,
        output: PathLike | None = None,
        overwrite: bool = False,
    ) -> None:
        result = require_followed(as_result(result), "An inventory")
        atlases = list(atlas) if isinstance(atlas, list | tuple) else [atlas]
        self.output = checked_output(result, output, overwrite, SUFFIXES, source, *atlases)
        self.overwrite, rows = overwrite, np.arange(result.sizes["vortex"])
        #: The chosen part of the result. Its variable `row` numbers the vortices of the whole.
        self.result = result = select(result.assign(row=("vortex", rows)), time, depth=depth)
        # An eddy at the edge of the region may have its core beyond it, so no vortex is left out.
        region = region_of(select(require_one_level(result), region=region))
        self.cube = cube = same_data(result, source)
        if source is None:  # The inventory names its source as the result does.
            names = result.attrs.keys() & {"source", "source_options", "source_entry"}
            self.cube = replace(cube, attrs=cube.attrs | {k: result.attrs[k] for k in names})
        #: The cube whose height is contoured. If it has none, its stream function stands in.
        self.heights = _heights(self.cube, source_of(result, source)[0])
        self.settings, days = _settings(result, self.cube, region), days_of(result)
        self.atlas = None if atlas is None else _atlas_of(atlases, result, region)
        self._linker = Linker(days, result.attrs.get("every", abs(days)), cube.result_periods)

    def run(self, names: list[str] | None = None, quiet: bool = False) -> xr.Dataset:
        """Gather the windows in a census's store, which links them and resumes, and export it.

        Return the inventory, or only these variables of it.
        """
        kept = FinishedWindows(self.output, "inventory")
        with kept.until_written(), tempfile.TemporaryDirectory() as scratch:
            (folder := kept.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
            self._fill(root := folder / f"{self._digest()}.zarr", quiet)
            with open_result(root) as stored:
                eddies = self._finished(as_result(stored))
                if self.output:
                    export(eddies, self.output, self.overwrite)
                return (eddies[names] if names else eddies).compute()

    def _digest(self) -> str:
        """Name the store by all that its values depend on."""
        given = [each for each in (self.result, self.atlas) if each is not None]
        return digest(
            self.cube.token,
            self.settings.to_json(),
            self.result["row"].values,
            *(each["area"].values for each in given),
            *map(window_labels, given),
        )

    def _fill(self, root: Path, quiet: bool) -> None:
        starts, linker = Timeline.of(self.result).starts, self._linker
        numbers = np.rint((starts - starts.min()) / linker.every).astype(int).tolist()
        identity = Identity(
            settings=self.settings,
            every=linker.every,
            start=float(starts.min()),
            start_label=self.cube.clock.label(starts.min()),
            provenance={"geometry": self.cube.geometry.name, **self.cube.attrs},
            periods=linker.periods,
            grid="",
            sample_time=0.0,
            sample=[],
            searches=(),
            monthly=json.loads(self.result.attrs.get("census", "{}")).get("monthly", False),
        )
        has_tracks = self.atlas is not None and is_census(self.atlas.attrs)
        link = (lambda window, *_: window) if has_tracks else linker.tracked
        with (
            open_store(root, identity, 0, link) as store,
            Progress(len(starts), "window", len(starts), quiet) as progress,
        ):
            left = [k for k in np.argsort(starts) if numbers[k] not in store.finished]
            if finished := len(starts) - len(left):
                progress.skip(finished)
                progress.report("were finished", finished=finished)
            for k, eddies in self.windows(left):
                store.save_window(numbers[k], eddies)
                store.commit()
                progress.advance(1)
                progress.report(finished=1, vortices=eddies.sizes["vortex"])
            store.commit()

    def windows(self, chosen: Sequence[Any]) -> Iterator[tuple[int, xr.Dataset]]:
        """Yield the eddies of these windows of the result, a few sectors at a time."""
        timeline, sectors = Timeline.of(self.result), []
        tasks = (
            ((k, plan), task) for k in chosen for plan, task in self._tasks(timeline.starts[k])
        )
        times = np.add.outer(timeline.starts, [0, self.settings.days])
        for (k, plan), sector in computed(tasks, [(self.cube, times), (self.heights, times)]):
            sectors.append(sector)
            if len(sectors) == len(plan.sectors):
                vortices = self.result.isel(vortex=timeline.rows[k])
                yield k, with_cores(plan, merge_sectors(plan, sectors), vortices)
                sectors = []

    def _tasks(self, start: float) -> Iterator[tuple[WindowPlan, Any]]:
        linker, days = self._linker, self.settings.days
        with collected_warnings():  # The search has warned of these maps already.
            plan = plan_window(self.cube, self.settings, Execution(), start)
            to_next = math.copysign(linker.every, days)
            over_gap = plan.with_length(to_next) if linker.every > abs(days) else None
            motion = heights = (over_gap or plan).motion
            if self.heights is not self.cube:
                ends = start, start + motion.duration
                cube = self.heights.window(*ends, TIME_MARGIN, plan.region.bounds)
                heights = replace(motion, cube=cube)
        onward = linker.every * np.arange(1, linker.reach + 1, dtype=float)
        small_plan = plan.replace_keeping_survey(archive=None)
        follower = EddyFollower(small_plan, self.settings, motion, heights, onward)
        atlas = self.atlas
        if atlas is not None:
            timeline = Timeline.of(atlas)
            atlas = atlas.isel(vortex=timeline.rows[abs(timeline.starts - start).argmin()])
            atlas = atlas.compute()
        for sector in plan.sectors:
            task = partial(eddies_of_sector, follower, sector, atlas)
            yield plan, dask.delayed(task, "inventory")()

    def _finished(self, stored: xr.Dataset) -> xr.Dataset:
        """Give the stored windows the attributes of an inventory of this result."""
        eddies = stored.drop_vars(_UNMEASURED).drop_encoding()
        of_series = () if is_census(self.result.attrs) else ("every", "census", "reading_version")
        attrs = {name: value for name, value in stored.attrs.items() if name not in of_series}
        origin = "the height" if self.heights.currents.from_height else "a stream function"
        if self.atlas is not None:
            origin, attrs["contour"] = "an atlas", self.atlas.attrs.get("contour", "effective")
        eddies.attrs = attrs | part_attributes(self.result.attrs)
        return eddies.assign_attrs(
            title="Inventory of Eulerian eddies",
            eddies_from=origin,
            cores_from=self.result.attrs["method"],
        )


def _heights(cube: VelocityCube, source: Any) -> VelocityCube:
    """Open the source's height, if the flow is at the surface and was read without it."""
    names = [name for name in cube.alternatives if "," not in name]
    is_surface = cube.geometry.spherical and (cube.depth or 0) < 20
    if names and is_surface and not cube.currents.from_height:
        # A height that cannot be read, or lacks any of the flow's times, is as good as none.
        with suppress(LagvortexError), collected_warnings():
            options = replace(cube.options, height=names[0], u=None, v=None, units=None, depth=None)
            heights = open_velocity(source, options)
            if np.array_equal(heights.time, cube.time):
                return heights
    return cube


def _settings(result: xr.Dataset, cube: VelocityCube, region: Bounds) -> SshSettings:
    searched, chosen = settings_of(result), dict[str, Any](days=days_of(result), region=region)
    if searched.method == "ssh":
        chosen = searched.given | chosen
    elif not cube.geometry.spherical:
        reach = searched.reach or 2 * searched.section_length
        chosen |= {"reach": reach, "high_pass": 0, "amplitude_min": _PLANE_AMPLITUDE}
        chosen["resolution"] = float(np.clip(cube.spacing / 2, reach / 200, reach / 16))
    chosen |= {"method": "ssh", "sector": _SECTOR, "snapshots": len(QUARTERS) + 1}
    start = Timeline.of(result).starts[0]
    with collected_warnings():
        return cast(SshSettings, resolve_settings(cube, Settings(**chosen), start))


def _atlas_of(paths: list[Any], result: xr.Dataset, region: Bounds) -> xr.Dataset:
    """Read an atlas where and when the result's windows start. Refuse one that lacks a start."""
    labels, starts, clock = window_labels(result), Timeline.of(result).starts, clock_of(result)
    if not clock.dated or result.attrs["geometry"] != "sphere":
        raise LagvortexError("An atlas needs a result on the sphere, with dates. Leave it out.")
    try:
        (only,) = paths
        opened = as_result(only)
    except (LagvortexError, ValueError):  # They are an atlas's files, and not their import.
        days = clock.label(math.floor(starts.min())), clock.label(starts.max() + 0.5)
        opened = import_atlas(paths, time=days, region=region)
    if opened.attrs["method"] != "ssh" or clock_of(opened).calendar != clock.calendar:
        raise LagvortexError(
            "The atlas must hold contours of height, in the result's calendar. Give one of "
            "py-eddy-tracker or META, or a result of the method 'ssh'."
        )
    apart = abs(Timeline.of(opened).starts[:, None] - starts).min(axis=0)
    if lacking := np.array(labels)[apart > 0.5].tolist():
        raise LagvortexError(
            f"The atlas has no map for the windows of {listed(lacking)}. Choose the others with "
            "--time (time= in Python), or leave out the atlas."
        )
    return require_one_level(opened)
