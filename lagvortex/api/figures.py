"""For each kind of `lagvortex plot`: compute the fields that it needs, then draw it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lagvortex import plot, stats
from lagvortex.api.candidate_view import mid_window_map
from lagvortex.api.fields import advect, land_mask, lavd_field, strain_field
from lagvortex.api.first_water import first_water
from lagvortex.api.tensors import return_map, singularities
from lagvortex.criteria.registry import DEFAULT_CRITERION, criterion_of
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.errors import LagvortexError, LagvortexWarning, warn
from lagvortex.geometry import Bounds
from lagvortex.matching.source import pointing_to_source
from lagvortex.parsing import above, parsed
from lagvortex.plot.window import as_used, frame_of_window, is_of_papers_search, require_sections
from lagvortex.results.accessors import (
    days_of,
    positions,
    region_of,
    require_followed,
    settings_of,
    window,
)
from lagvortex.results.levels import has_several_levels, require_several_levels
from lagvortex.results.provenance import source_of
from lagvortex.results.schema import geometry_of
from lagvortex.results.selection import each_level, one_track, select
from lagvortex.results.timeline import levels_with_rows
from lagvortex.results.warnings import for_figure
from lagvortex.wrapping import CIRCLE

#: This gives a point for every two pixels or so. Each costs an advection through the window.
_BACKGROUND_POINTS = 400_000
#: On a grid of more points, the singularities are too dense to draw.
_MOST_STEP_POINTS = 20_000_000
_FRAMES = 46
#: Boundaries, paths and water go beyond a result's region, so its land does too, in degrees.
_LAND_MARGIN = 8
#: The settings on which a method's field depends.
_OF_FIELDS = ("mean_region", "diffusivity")


@dataclass(frozen=True)
class FigureMaker:
    """Draws a result. Each public method is a kind of figure, and takes that kind's flags."""

    result: xr.Dataset
    source: str | None
    background: bool

    def boundaries(self, region: Any = None, field: str | None = None) -> Any:
        chosen = window(self.result)
        extent = frame_of_window(chosen, region).region
        if criterion_of(chosen.attrs).needs_height and field is None:  # It has no tensor.
            return plot.boundaries(chosen, land=self._land(extent), region=region).figure
        if "imported" in chosen.attrs:
            source_of(chosen, self.source)  # An atlas has a field only with a source that is named.
        method = {None: None, "lavd": "lavd"}.get(field, DEFAULT_CRITERION.name)
        strain = self._optional(lambda: self._field(chosen, extent, _pixel_step(extent), method))
        return plot.boundaries(chosen, strain, field=field or "lambda2", region=region).figure

    def comparison(self, region: Any = None, beside: Sequence[xr.Dataset] = ()) -> Any:
        if not beside:
            raise LagvortexError("A comparison needs another result. Give --beside RESULT.")
        land = self._land(frame_of_window(self.result, region, *beside).region)
        return plot.comparison([self.result, *beside], region=region, land=land).figure

    def ensemble(self, beside: Sequence[xr.Dataset] = ()) -> Any:
        return plot.ensemble(stats.ensemble(self.result, beside))[0].figure

    def biography(self, track: Any, over: Any = None, at: Any = None) -> Any:
        if track is None:
            raise LagvortexError("Say which eddy, with --track N. --kind page shows the numbers.")
        eddy, water = one_track(self.result, track), None
        if days_of(eddy):
            water = self._optional(lambda: first_water(eddy, track, source=self.source))
        given = {"over": over, "at": at, "source": self.source}
        return plot.biography(eddy, track, water=water, land=self._land(None), **given)[0].figure

    def over(self, region: Any = None, over: Any = None, at: Any = None) -> Any:
        if over is None:
            raise LagvortexError("Name the field to draw, with --over FILE:VARIABLE.")
        return plot.over(self.result, over, at=at, region=region, source=self.source).figure

    def steps(self, region: Any = None) -> Any:
        chosen = window(require_sections(self.result))
        west, east, south, north = extent = frame_of_window(chosen, region).region
        resolution = settings_of(chosen).resolution
        if resolution and (east - west) * (north - south) / resolution**2 > _MOST_STEP_POINTS:
            raise LagvortexError(
                "This region has too many singularities to draw. Choose a part with --region."
            )
        strain = self._field(chosen, extent, resolution)
        return plot.steps(chosen, strain, self._singularities(strain), region=region)[0].figure

    def candidate(self, candidate: int | None = None, stretching: float | None = None) -> Any:
        chosen = window(require_sections(for_figure(self.result)))
        if "stretching" not in chosen:
            raise LagvortexError(
                "This figure shows λ-lines, which need a window. Try --kind steps."
            )
        if candidate is None or not 0 <= candidate < chosen.sizes["candidate"]:
            raise LagvortexError(
                f"Choose one of the window's {chosen.sizes['candidate']} candidates, counted "
                "from 0, with --candidate. --kind steps shows their numbers."
            )
        row = chosen.isel(candidate=candidate)
        x, y = (float(values) for values in positions(row, "candidate_"))
        length, outcome = float(row["candidate_section"]), OUTCOMES[int(row["candidate_outcome"])]
        vortex = _vortex_near(chosen, x, y) if outcome == "kept" else None
        wide, settings = 1.5 * abs(length), settings_of(chosen)
        high = wide * float(geometry_of(chosen).x_scale(y))
        extent, returns, points = (x - wide, x + wide, y - high, y + high), None, None
        # The paper's search works at the start, and so does the test for land.
        if not is_of_papers_search(chosen) and outcome != "land":
            span = {"start": chosen["window_time"].values[0], "region": extent}
            if "window_time_step" in chosen:
                span["time_step"] = chosen["window_time_step"].values.item()
            shown = (x, y), outcome, vortex, stretching, int(_BACKGROUND_POINTS**0.5)
            returns = self._call(mid_window_map, *shown, settings=settings, **span)
        if returns is None:
            stretching = stretching or (1.0 if vortex is None else float(vortex["stretching"]))
            strain = self._field(chosen, extent, _pixel_step(extent))
            points = as_used(self._singularities(strain), chosen)
            returns = return_map(
                strain, centre=(x, y), stretching=stretching, section_length=length
            )
        figure = plot.candidate(returns, points)[0].figure
        figure.suptitle(f"Candidate {candidate}: {outcome.replace('_', ' ')}")
        return figure

    def tracks(self, region: Any = None) -> Any:
        return plot.tracks(self.result, region=region, land=self._land(region)).figure

    def census(
        self, region: Any = None, quantity: str = "frequency", step: float | None = None
    ) -> Any:
        land = self._land(region)
        return plot.census_map(self.result, quantity, step=step, region=region, land=land).figure

    def levels(self, region: Any = None) -> Any:
        chosen = window(require_several_levels(self.result, "This figure needs"))
        top = replace(self, result=next(each_level(chosen)))
        land = top._land(frame_of_window(chosen, region).region)
        return plot.levels(chosen, region=region, land=land).figure

    def column(self, column: int | None = None) -> Any:
        return plot.column(self.result, column).figure

    def page(self, region: Any = None) -> Any:
        top = replace(self, result=levels_with_rows(self.result)[0][0])
        return plot.explore(self.result, region=region, land=top._land(region))

    def life(self) -> Any:
        return plot.life_expectancy(self.result).figure

    def animation(self, vortex: int | None = None, scale: float = 1.3) -> Any:
        result = require_followed(for_figure(self.result), "An animation")
        if not result.sizes["vortex"]:
            raise LagvortexError("There is no vortex to animate. Choose another result or window.")
        scale = parsed("--scale", above(0), scale)
        if vortex is None:
            vortex = int(result["radius"].values.argmax())
        outlines = [plot.outline(result, vortex, size) for size in (1, scale)]
        if has_several_levels(result):
            self = replace(self, result=select(result, depth=result["depth"][vortex]))
        span = {"start": result["time"][vortex].values[()], "days": settings_of(result).days}
        curves = [self._call(advect, *xy, frames=_FRAMES, **span) for xy in outlines]
        return plot.animation(
            *curves, polarity=int(result["polarity"][vortex]), land=self._land(None)
        )

    def _call(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call a function of the API on the velocity data, read as they were for the result."""
        with pointing_to_source(self.source), warnings.catch_warnings():
            source, options = source_of(self.result, self.source)
            # A map may be wider than the data, and shows by itself where they end.
            warnings.filterwarnings("ignore", "The region .* reaches beyond", LagvortexWarning)
            return function(source, *arguments, **options.given(), **keywords)

    def _optional(self, compute: Callable[[], Any]) -> Any:
        """Compute a background. If the recorded source cannot be used, warn and go without."""
        if not self.background or ("imported" in self.result.attrs and self.source is None):
            return None
        try:
            return compute()
        except LagvortexError as error:
            if self.source is not None:
                raise
            warn(f"Drawn without background or land. {error}")
            return None

    def _field(
        self,
        chosen: xr.Dataset,
        region: Bounds,
        resolution: float | None,
        method: str | None = None,
    ) -> xr.Dataset:
        """Compute the field of the result's method and settings, unless another is named."""
        settings = settings_of(chosen)
        method = method or settings.method
        shared = {name: getattr(settings, name) for name in _OF_FIELDS if method == settings.method}
        return self._call(
            lavd_field if method == "lavd" else strain_field,
            method=method,
            **shared,
            start=chosen["window_time"].values[0],
            days=settings.days,
            region=region,
            resolution=resolution,
        )

    def _singularities(self, strain: xr.Dataset) -> xr.Dataset:
        settings = settings_of(self.result)
        names = ("cluster_cells", "circle_points", "pair_distance")
        given = {name: getattr(settings, name) for name in names}
        given["classifier"] = "circle" if is_of_papers_search(self.result) else "index"
        return singularities(strain, **{k: v for k, v in given.items() if v is not None})

    def _land(self, region: Any) -> xr.DataArray | None:
        start, extent = self.result["window_time"].values[0], region_of(self.result, region)
        if region is None and geometry_of(self.result).spherical:
            west, east, south, north = np.add(extent, _LAND_MARGIN * np.array([-1, 1, -1, 1]))
            extent = west, min(east, west + CIRCLE), max(south, -90), min(north, 90)
        return self._optional(lambda: self._call(land_mask, start=start, region=extent))


def _pixel_step(extent: Bounds) -> float:
    west, east, south, north = extent
    return float(np.sqrt((east - west) * (north - south) / _BACKGROUND_POINTS))


def _vortex_near(chosen: xr.Dataset, x: float, y: float) -> xr.Dataset:
    """Return the vortex that grew from the candidate at this point."""
    vortex_x, vortex_y = (values.values for values in positions(chosen))
    distance = geometry_of(chosen).distance(x, y, vortex_x, vortex_y)
    return chosen.isel(vortex=(distance / chosen["radius"].values).argmin())
