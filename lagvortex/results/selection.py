"""Parts of a result: its variables, polarities, windows and region."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.results import times
from lagvortex.results.schema import geometry_of
from lagvortex.settings import Settings

POLARITIES = {"anticyclonic": -1, "cyclonic": 1}

Region = tuple[float, float, float, float]
Periods = tuple[float | None, float | None]


def settings_of(result: xr.Dataset) -> Settings:
    return Settings.from_json(result.attrs["settings"])


def periods_of(result: xr.Dataset) -> Periods:
    """Of x and y. On the plane, only a census records them."""
    if geometry_of(result).spherical:
        return 360.0, None
    x_period, y_period = json.loads(result.attrs.get("census", "{}")).get("periods", (None, None))
    return x_period, y_period


def positions(dataset: xr.Dataset, prefix: str = "") -> tuple[xr.DataArray, xr.DataArray]:
    """`lon` and `lat`, or `x` and `y`, after a prefix such as "boundary_"."""
    spherical = f"{prefix}lon" in dataset.variables
    x_name, y_name = ("lon", "lat") if spherical else ("x", "y")
    return dataset[prefix + x_name], dataset[prefix + y_name]


def require(word: str, known: Any, what: str) -> None:
    if word not in known:
        raise LagvortexError(f"There is no {what} '{word}'. {did_you_mean(str(word), known)}")


def region_of(result: xr.Dataset, region: Any = None) -> Region:
    """The given region, else the one searched, with east above west (so perhaps past 180°)."""
    geometry = geometry_of(result)
    region = Settings(region=region).region if region is not None else settings_of(result).region
    if region is None:
        raise LagvortexError("This result does not record its region. Give region=(W, E, S, N).")
    west, east, south, north = region
    if east < west and not geometry.spherical:
        raise LagvortexError(f"The region's W ({west:g}) is above its E ({east:g}). Swap them.")
    if geometry.spherical:
        east = west + ((east - west) % 360 or 360) if east < west else min(east, west + 360)
        south, north = max(south, -90), min(north, 90)
    return west, east, south, north


def window(result: xr.Dataset, time: Any = None) -> xr.Dataset:
    """The vortices and candidates of the window that starts at `time`, still lazy."""
    starts = result["window_time"].values
    labels = [times.label(start) for start in starts]
    choice = (
        f"Its windows start on {', '.join(labels)}."
        if len(labels) <= 6
        else f"Its {len(labels)} windows start on {labels[0]}, {labels[1]}, ..., {labels[-1]}."
    )
    if time is None and len(labels) > 1:
        raise LagvortexError(f"Choose a window of the result with --time (time=). {choice}")
    matches = [0] if time is None else _matching(starts, time)
    if len(matches) != 1:
        raise LagvortexError(f"The result has no single window at {time}. {choice}")
    start = starts[matches[0]]
    rows: dict[str, Any] = {
        table: np.flatnonzero(result[name].values == start) if result.sizes[table] else []
        for table, name in (("vortex", "time"), ("candidate", "candidate_time"))
        if name in result
    }
    return result.isel({"window": matches, **rows})


def _matching(starts: np.ndarray, time: Any) -> list[int]:
    if isinstance(time, xr.DataArray):
        time = time.values[()]
    if not times.is_dated(starts):
        number = pd.to_numeric(time, errors="coerce")
        return np.flatnonzero(np.isclose(starts, number, rtol=1e-9, atol=0)).tolist()
    text = times.iso(time) if isinstance(time, np.datetime64) else str(time).replace(" ", "T")
    # A date alone also finds a window that starts at noon.
    return [number for number, start in enumerate(starts) if times.iso(start).startswith(text)]
