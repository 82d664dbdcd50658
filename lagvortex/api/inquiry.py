"""The eddy at a place of a result, and the searches that find a boundary for it."""

import json
import math
import shlex
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lagvortex.advection.curves import circles, enclosed
from lagvortex.advection.physics import velocity
from lagvortex.api.detect import SourceLike, detect
from lagvortex.api.fields import land_mask
from lagvortex.api.inventory import InventoryRun
from lagvortex.api.options import for_source
from lagvortex.criteria.registry import DEFAULT_CRITERION, criterion_of
from lagvortex.criteria.tasks import OUTCOMES
from lagvortex.errors import bare_address, collected_warnings
from lagvortex.geometry import Array, Bounds
from lagvortex.matching.source import window_motion
from lagvortex.pipeline.execution.assemble import boundaries_of
from lagvortex.pipeline.execution.backtracking import filling
from lagvortex.pipeline.planning.defaults import resolve_settings
from lagvortex.pipeline.planning.region import place
from lagvortex.results.accessors import days_of, periods_of, positions, settings_of
from lagvortex.results.provenance import source_of
from lagvortex.results.schema import geometry_of
from lagvortex.results.timeline import Timeline
from lagvortex.results.windows import window_labels
from lagvortex.settings import Settings
from lagvortex.stats.comparison import cores_of
from lagvortex.wrapping import beside

#: The shorter windows that are tried are these shares of the result's.
SHARES = np.arange(5, 0, -1) / 6
#: The wider ranges of λ that are tried run from the inverse of each of these to itself.
LAMBDAS = (1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.25, 2.5)
#: These settings say where and what to store, and not what a boundary is.
_NOT_OF_TRIALS = {"days", "region", "life_expectancy", "life_step", "family", "snapshots", "sector"}
_PARTICLES = 400


class Trial(NamedTuple):
    """A search round the place that has found a boundary."""

    #: The keywords of `detect` in which it differs from the result's search.
    changes: dict[str, Any]
    #: A result with that one vortex, and the command that gives it.
    vortex: xr.Dataset
    command: str


class Inquiry:
    """Finds the eddy at a point of one window, and searches again for its boundary."""

    def __init__(self, run: InventoryRun, point: Array, source: SourceLike | None) -> None:
        self.result, self.cube, self.point = run.result.compute(), run.cube, point
        self.geometry, self.days = geometry_of(run.result), days_of(run.result)
        self._start = float(Timeline.of(run.result).starts[0])
        self._source, self._options = source_of(run.result, source)
        self.settings = self._differing_settings()

        around = self._box(self._circle(run.settings.reach / 2))
        run.settings = replace(run.settings, region=around)  # Only the eddies nearby are listed.
        _, self.eddies = next(run.windows([0]))
        self.eddy = self.eddies.isel(vortex=self.holding(self.eddies))
        self.vortex = self._vortex_in(self.result)
        if self.eddy.sizes["vortex"]:
            self.outline = np.array(positions(self.eddy, "speed_contour_"), float)[:, 0, :-1]
        else:
            self.outline = self._circle(run.cube.spacing)
        self.outline = self._beside(self.outline)
        self.is_wet, self.water = self._followed_water(around)
        needed = self.is_wet and not self.vortex.sizes["vortex"]
        self.trials = {name: each for name, each in self._trials() if each} if needed else {}

    def _circle(self, arc: float) -> Array:
        return circles(self.point[:1], self.point[1:], arc, self.geometry)[:, 0]

    def _box(self, curve: Array) -> Bounds:
        """Return a box round a curve and the point, in numbers that are short to type."""
        points = np.column_stack([curve, self.point])
        digits = 1 - math.floor(math.log10(np.ptp(points[1])))
        (west, south), (east, north) = (
            np.round(end + side * 10.0**-digits / 2, digits).tolist()
            for end, side in ((points.min(axis=1), -1), (points.max(axis=1), 1))
        )
        limit = 90 if self.geometry.spherical else math.inf
        return west, east, max(south, -limit), min(north, limit)

    def _beside(self, curve: Array) -> Array:
        firsts = map(beside, curve[:, 0], self.point, periods_of(self.result))
        return curve + (np.array([*firsts]) - curve[:, 0])[:, None]

    def holding(self, result: xr.Dataset) -> list[int]:
        rings = enumerate(boundaries_of(result))
        return [k for k, ring in rings if enclosed(self._beside(ring), *self.point)][:1]

    def _vortex_in(self, result: xr.Dataset) -> xr.Dataset:
        """Choose the vortex that holds the point, or else the core of the eddy that does."""
        if not criterion_of(result.attrs).material:
            return result.isel(vortex=[])
        cores = cores_of(self.eddy, result, periods_of(result))
        return result.isel(vortex=self.holding(result) or cores[cores >= 0])

    def _followed_water(self, around: Bounds) -> tuple[bool, Array]:
        """Tell whether the point has a velocity. Also give where the outline's water ends."""
        shift = np.array([[place(self.cube, around).x_shift], [0]])
        flow = window_motion(self.result, self.cube, self._start, self.days, around).flow()
        is_wet = np.isfinite(velocity(flow, self.point[:, None] - shift, 0.0)).all()
        water = flow.advect(filling(self.outline, _PARTICLES) - shift) + shift
        return bool(is_wet or self.eddy.sizes["vortex"]), water

    def _differing_settings(self) -> dict[str, Any]:
        """List the result's settings that are not the defaults. Contours get the default method."""
        if not criterion_of(self.result.attrs).material:
            return {}
        stored = json.loads(self.result.attrs["settings"])
        decisive = {name: stored.get(name) for name in ("method", "refine", "verify")}
        decisive = {
            k: v for k, v in decisive.items() if v not in (None, True, DEFAULT_CRITERION.name)
        }
        usual = for_source(Settings(days=self.days, **decisive), self.cube)
        defaults = asdict(resolve_settings(self.cube, usual, self._start))
        given = asdict(settings_of(self.result).of_method())
        return decisive | {
            name: value
            for name, value in given.items()
            if name not in _NOT_OF_TRIALS and value not in (None, defaults[name])
        }

    def _trial(self, **changes: Any) -> Trial | None:
        where = {"start": window_labels(self.result)[0], "days": self.days}
        keywords: dict[str, Any] = where | {"region": self._box(self.outline)}
        keywords |= self._options.given() | self.settings | changes
        vortex = self._vortex_in(detect(self._source, **keywords))
        return Trial(changes, vortex, self._command(keywords)) if vortex.sizes["vortex"] else None

    def _trials(self) -> Iterator[tuple[str, Trial | None]]:
        if same := self._trial():
            yield "same", same
            return
        lengths = (float(f"{share * self.days:.3g}") for share in SHARES)
        yield "days", next(filter(None, (self._trial(days=days) for days in lengths)), None)
        settings = Settings(**self.settings)
        if settings.lambda_max is not None:
            yield "lambda", self._least_range(settings)
        if settings.rim_turns_min and self.outcome() == "too_few_turns":
            yield "turns", self._trial(rim_turns_min=0)

    def _least_range(self, settings: Settings) -> Trial | None:
        """Try the widest range of λ, and then bisect: it holds every boundary of a narrower one."""
        trials: dict[float, Trial | None] = {}

        def succeeds(most: float) -> bool:
            least = min(round(1 / most, 2), settings.lambda_min)
            trials[most] = self._trial(lambda_min=least, lambda_max=most)
            return bool(trials[most])

        ends = [most for most in LAMBDAS if most > settings.lambda_max]
        if not (ends and succeeds(ends[-1])):
            return None
        return trials[ends[bisect_left(ends, True, hi=len(ends) - 1, key=succeeds)]]

    def _command(self, keywords: Mapping[str, Any]) -> str:
        source = "SOURCE" if isinstance(self._source, xr.Dataset) else self._source
        paths = source if isinstance(source, list | tuple) else [source]
        words = ["lagvortex", "detect", *(bare_address(str(path)) for path in paths)]
        for name, value in keywords.items():
            if name in ("start", "days", "region", "method"):
                words.append(f"--{name}={typed(value)}")
            else:
                words += ["--set", f"{name}={typed(value)}"]
        return shlex.join(words)

    def outcome(self) -> str | None:
        """Give the outcome of the result's nearest candidate within the outline, or the eddy."""
        x, y = (axis.values for axis in positions(self.result, "candidate_"))
        x, y = map(beside, (x, y), self.point, periods_of(self.result))
        outline = (
            self._beside(boundaries_of(self.eddy)[0]) if self.eddy.sizes["vortex"] else self.outline
        )
        arcs = self.geometry.arc(self.outline[0].mean(), self.outline[1].mean(), x, y)
        near = [k for k in np.argsort(arcs) if enclosed(outline, x[k], y[k])]
        return OUTCOMES[self.result["candidate_outcome"].values[near[0]]] if near else None

    def land(self, region: Bounds) -> xr.DataArray:
        start = self.result["window_time"].values[0]
        with collected_warnings():  # A map may be wider than the data, and shows where they end.
            return land_mask(self._source, start=start, region=region, **self._options.given())


def typed(value: Any) -> str:
    """Write a value as the command line takes it."""
    if isinstance(value, Mapping):
        return ",".join(f"{name}={each}" for name, each in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(typed, value))
    if isinstance(value, float):
        return str(float(value)).removesuffix(".0")
    return bare_address(str(value))
