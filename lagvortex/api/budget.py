"""The share of the dispersion, and of a tracer's flux, that a result's vortices make."""

import json
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from lagvortex._version import __version__
from lagvortex.api.detect import SourceLike
from lagvortex.api.options import checked_output
from lagvortex.errors import LagvortexError, collected_warnings, region_text, warn
from lagvortex.inputs import protected_inputs
from lagvortex.keywords import Region
from lagvortex.matching.boxes import meeting
from lagvortex.matching.by_advection import ByAdvection
from lagvortex.matching.particles import ParticleGrid, follow
from lagvortex.matching.source import same_data, window_motion
from lagvortex.matching.window import WindowVortices
from lagvortex.observations.tracer_maps import TracerMap, TracerMaps
from lagvortex.parsing import at_least, parsed
from lagvortex.pipeline.execution.batches import FinishedWindows, computed
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.results.accessors import days_of, region_of, require_followed, settings_of, track_ids
from lagvortex.results.cf import cf_described
from lagvortex.results.locations import PathLike
from lagvortex.results.outputs import RESULT_SUFFIXES, atomic_output
from lagvortex.results.schema import FORMAT_VERSION, geometry_of, units_of
from lagvortex.results.searched import LEAST_SEARCHED, searched_at
from lagvortex.results.selection import select
from lagvortex.results.timeline import Timeline, levels_with_rows, read_now
from lagvortex.results.warnings import for_statistics
from lagvortex.results.windows import part_attributes
from lagvortex.results.writing import write_netcdf
from lagvortex.stats.dispersion import SUMS, Budget
from lagvortex.velocity.readers.base import digest
from lagvortex.velocity.sources.records import shareable

#: By default a cell of the data has this many particles on a side. A small region gets the second
#: number on a side, so that even one vortex holds a thousand or so. But a cell of the search's grid
#: gets no more than the first for that, or the budget would cost as much as the search.
_PARTICLES_A_CELL, _LEAST_SIDE = 2, 320
#: More particles on a side, or more bands, can only be a mistake in the units.
_MOST_SIDE, _MOST_BANDS = 100_000, 1000
#: Bands are a degree wide on the sphere. The plane has no usual width, and gets so many.
_PLANAR_BANDS = 10
#: The tracer is tried at so many points on the region's shorter side.
#: Coasts aside, it must have values at them.
_PROBES, _LEAST_COVERAGE = 64, 0.95
_PROVENANCE = ("geometry", "method", "source", "velocity", "selection")


@protected_inputs()
def budget(
    result: xr.Dataset | PathLike,
    tracer: xr.DataArray | None = None,
    *,
    region: Region | None = None,
    band: float | None = None,
    spacing: float | None = None,
    source: SourceLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Measure the share of the transport that starts inside vortices (docs/analysis.md).

    An even grid of particles is advected through each window, on the current Dask client if there
    is one.

    Parameters
    ----------
    result : xarray.Dataset or path
        Of any method, or a selection. Its windows must have a length.
    tracer : xarray.DataArray, optional
        Maps on 1-D or 2-D positions, perhaps also in time and depth. It may be lazy.
    region : (W, E, S, N), optional
        Where the particles start, within the result's region. Vortices that reach in count.
    band : float, optional
        About the width of the bands of latitude, 1° by default. On the plane, a tenth of y.
    spacing : float, optional
        Of the particles. By default half of the data's, and less in a small region.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.
    output : str or path, optional
        A ``.nc`` or ``.zarr`` path to write. The same call then resumes an interrupted budget.
    overwrite : bool
        Replace an existing output.

    Returns
    -------
    xarray.Dataset
        ``dispersion``, ``diffusivity`` and a tracer's ``flux`` on ``direction``. The vortices'
        parts are ``coherent_dispersion`` and so on, and as shares ``coherent_share``,
        ``relative_share`` and ``flux_share``. Also ``area_share``, and the counts ``particles``
        and ``lost``. Each has a ``_by_window`` and a ``_by_band``, and a standard error ends in
        ``_error``. Levels lie along ``depth``.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> budget = lagvortex.budget(lagvortex.select(result, polarity="anticyclonic"))
    >>> bool(0 < budget.coherent_share.sel(direction="y") < 1)
    True
    """
    job = BudgetRun(result, tracer, region, band, spacing, source, output, overwrite)
    return job.run(quiet=True)


class _Level:
    """One level of the result, with its source and its running sums."""

    def __init__(self, result: xr.Dataset, source: SourceLike | None, bands: int) -> None:
        self.result, self.timeline, self.tracks = result, Timeline.of(result), track_ids(result)
        self.cube = same_data(result, source)
        self.cube.require_absolute()
        self.sums = Budget(geometry_of(result), self.timeline.starts, days_of(result), bands)

    def add(self, window: int, sums: pd.DataFrame) -> int:
        """Add a window's sums, and count its vortices."""
        rows = self.timeline.rows[window]
        self.sums.add(window, sums, self.tracks[rows])
        return len(rows)


#: A level, a window's number in it, and the key under which its sums are kept.
_Window = tuple[_Level, int, str]


class BudgetRun:
    """A budget that has been checked and is ready to run. It takes the arguments of `budget`."""

    def __init__(
        self,
        result: xr.Dataset | PathLike,
        tracer: xr.DataArray | None,
        region: Region | None,
        band: Any,
        spacing: Any,
        source: SourceLike | None,
        output: PathLike | None,
        overwrite: bool,
    ) -> None:
        self.result = result = require_followed(for_statistics(result, by_level=True), "A budget")
        self.output = checked_output(result, output, overwrite, RESULT_SUFFIXES, source)
        self.overwrite = overwrite
        self.geometry, self.days = geometry_of(result), days_of(result)
        self.region = west, east, south, north = region_of(select(result, region=region))
        width, height = east - west, north - south
        if band is None:
            band = 1 if self.geometry.spherical else height / _PLANAR_BANDS
        self.bands = max(round(height / parsed("band", at_least(height / _MOST_BANDS), band)), 1)
        self.levels = [_Level(level, source, self.bands) for level, _ in levels_with_rows(result)]
        if spacing is None:
            finest = (settings_of(result).resolution or 0) / _PARTICLES_A_CELL
            if_small = max(math.sqrt(width * height) / _LEAST_SIDE, finest)
            spacing = min(self.levels[0].cube.spacing / _PARTICLES_A_CELL, if_small)
        self.spacing = parsed("spacing", at_least(max(width, height) / _MOST_SIDE), spacing)
        self.grid = ParticleGrid.over(self.region, self.spacing, self.bands)
        self.tracer, self.maps = tracer, None if tracer is None else TracerMaps(result, tracer)
        self.windows = [
            (level, number, self._key(level, number))
            for level in self.levels
            for number in range(result.sizes["window"])
        ]

    def _map(self, level: _Level, number: int) -> TracerMap | None:
        start, depth = level.timeline.starts[number], level.cube.depth or 0
        return self.maps.map_at(start, depth) if self.maps else None

    def _key(self, level: _Level, number: int) -> str:
        """Digest what a window's sums depend on, but for its vortices. Check its tracer too."""
        start, sample = level.timeline.starts[number], None
        if tracer := self._map(level, number):
            step = np.ptp(self.grid.corners, axis=1).min() / _PROBES
            points = ParticleGrid.over(self.region, max(step, self.spacing), 1).points
            sample = tracer.at(points, nearest=True)
            share = searched_at(level.result, np.full(sample.size, number), *points)
            known = np.isfinite(sample[share >= LEAST_SEARCHED])
            if known.sum() < _LEAST_COVERAGE * known.size:
                raise LagvortexError(
                    f"The tracer does not cover the region {region_text(self.region)}: on "
                    f"{level.cube.clock.label(start)} it has values in {known.mean():.0%} of the "
                    "searched water. Give a wider field, fill its gaps, or choose a part with "
                    "--region (region= in Python)."
                )
        grid = self.region, self.spacing, self.bands
        source = (level.result.attrs[name] for name in ("source", "source_options"))
        return digest(*source, start, self.days, grid, sample)

    def run(self, quiet: bool = False) -> xr.Dataset:
        finished, count = FinishedWindows(self.output, "budget"), len(self.windows)
        tiles, parts = list(self.grid.tiles(self.levels[0].cube.spacing)), []
        reads = [(at.cube, np.add.outer(at.timeline.starts, [0, self.days])) for at in self.levels]
        with finished.until_written():
            with Progress(count, "window", count, quiet) as progress:
                tasks = self._tasks(tiles, finished, progress)
                for (level, number, key), part in computed(tasks, reads):
                    parts.append(part)
                    progress.advance(1 / len(tiles))
                    if len(parts) == len(tiles):
                        sums = pd.concat(parts).groupby(["vortex", "band"], as_index=False).sum()
                        finished.put(key, sums.to_numpy())
                        progress.report(finished=1, vortices=level.add(number, sums))
                        parts.clear()
            labelled = self._labelled()
            if self.output:
                _write(labelled, self.output, self.overwrite)
        return labelled

    def _tasks(
        self, tiles: list[ParticleGrid], finished: FinishedWindows, progress: Progress
    ) -> Iterator[tuple[_Window, Any]]:
        """Yield a task for each tile of each window. Add the finished windows at once."""
        whole = partial(dask.delayed, traverse=False)
        for level, number, key in self.windows:
            part, start = level.result.isel(window=[number]), level.timeline.starts[number]
            rows, cube = level.timeline.rows[number], level.cube
            vortices = WindowVortices.of(part, rows, cube.result_periods)
            key = digest(key, vortices.boundary)
            is_dry = read_now(part, ["window_water_area"])["window_water_area"].item() == 0
            kept = np.empty((0, len(SUMS))) if is_dry else finished.get(key)
            if kept is not None:
                progress.skip(1)
                count = level.add(number, pd.DataFrame(kept, columns=SUMS))
                note = "has no water" if is_dry else "was finished"
                progress.report(note, finished=1, vortices=count)
                continue
            with collected_warnings():  # The search has warned of these maps already.
                motion = whole(window_motion(part, cube, start, self.days))
            tracer = whole(self._map(level, number))
            for tile in tiles:
                near = meeting(*vortices.boxes, tile.corners, vortices.periods)
                placer = dask.delayed(ByAdvection)(whole(vortices.taken(near)), motion)
                yield (level, number, key), dask.delayed(follow)(placer, near, whole(tile), tracer)

    def _labelled(self) -> xr.Dataset:
        result, names = self.result, units_of(self.result)
        units = {"dispersion": names["area"], "diffusivity": names["circulation"]}
        attrs = {name: result.attrs[name] for name in _PROVENANCE if name in result.attrs}
        attrs |= {"format_version": FORMAT_VERSION, "lagvortex_version": __version__}
        attrs |= {"days": self.days, "region": json.dumps(self.region), "spacing": self.spacing}
        if self.tracer is not None:
            unit = str(self.tracer.attrs.get("units", ""))
            units["flux"] = unit and names["speed"] and f"{unit} {names['speed']}"
            attrs["tracer"] = str(self.tracer.name or "tracer")
        labelled, *deeper = each = [level.sums.labelled(units) for level in self.levels]
        if deeper:
            depth = xr.DataArray(result["level"].values, dims="depth", attrs=result["level"].attrs)
            labelled = xr.concat(each, depth)
        if not labelled["particles"].any():
            raise LagvortexError(
                f"No water of the region {region_text(self.region)} can be followed through a "
                "window: it is land, or it beaches or leaves the data. Choose another region."
            )
        if (least := labelled.get("tracer_coverage", np.ones(1)).min()) < _LEAST_COVERAGE:
            warn(f"The tracer has values in only {least:.0%} of the water. The flux is of that.")
        middles = np.linspace(*self.region[2:], 2 * self.bands + 1)[1::2]
        about = {"long_name": f"{self.geometry.y_name} of the band's middle"}
        about |= {"units": names["y"]} if names["y"] else {}
        return labelled.assign_coords(
            band=("band", middles, about), window_time=("window", result["window_time"].values)
        ).assign_attrs(attrs | part_attributes(result.attrs))


def _write(labelled: xr.Dataset, output: Path, overwrite: bool) -> None:
    stored = cf_described(labelled.assign_attrs(shareable(labelled.attrs)))
    with atomic_output(output, overwrite) as draft:
        if draft.suffix == ".zarr":
            stored.to_zarr(draft, zarr_format=2, consolidated=True)
        else:
            write_netcdf(stored, draft)
