"""Why a track begins or ends: because its eddy does, or because the census could not see more."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lagvortex.geometry import Array, Indices
from lagvortex.results.accessors import periods_of, region_of
from lagvortex.results.schema import geometry_of
from lagvortex.results.searched import LEAST_SEARCHED, searched_at
from lagvortex.results.sizes import is_cut
from lagvortex.results.windows import window_steps
from lagvortex.wrapping import wrapped

#: The reasons for which a track may be only a part of its eddy's life.
CENSORING = ("census", "missing_window", "region", "unsearched", "life_limit", "old_links")


def censoring_reasons(
    result: xr.Dataset, rows: Indices, windows: Indices, side: int, x: Array, y: Array
) -> NDArray[np.str_]:
    """Say what kept each vortex from being found in the next window, or "" if nothing did.

    With a `side` of −1, in the window before. `x` and `y` say where it would have been then.
    """
    steps = window_steps(result)
    wanted = steps[windows] + side
    neighbour = pd.Index(steps).get_indexer(wanted)
    conditions = [
        (wanted < steps.min()) | (wanted > steps.max()),
        neighbour < 0,
        is_cut(result).values[rows] | _near_edge(result, x, y, result["radius"].values[rows]),
        # An unverified boundary may beach, and then has no place.
        np.isnan(x + y) | (searched_at(result, neighbour.clip(0), x, y) < LEAST_SEARCHED),
    ]
    return np.select(conditions, CENSORING[: len(conditions)], "")


def _near_edge(result: xr.Dataset, x: Array, y: Array, radius: Array) -> NDArray[np.bool_]:
    """Tell whether a circle reaches out of the region, so that the eddy's centre may have left."""
    geometry, region = geometry_of(result), region_of(result)
    arc, near = radius / geometry.unit, np.zeros(x.size, bool)
    for place, margin, (low, high), period in zip(
        (x, y),
        (arc / geometry.x_scale(y), arc),
        (region[:2], region[2:]),
        periods_of(result),
        strict=True,
    ):
        if not period or high - low < period * (1 - 1e-9):
            place = wrapped(place, low, period)
            near |= (place < low + margin) | (place > high - margin)
    return near
