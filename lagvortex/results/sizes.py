"""The size of a boundary that an edge cuts short is only a lower bound."""

from typing import Any

import numpy as np
import xarray as xr

#: These grow with the boundary.
SIZES = ("radius", "area", "amplitude", "circulation")
#: A total of areas is unknown if boundaries that are cut short hold more than this share of it.
_MOST_CUT = 0.1


def is_cut(result: xr.Dataset) -> xr.DataArray:
    """Mark the boundaries that an edge cuts short."""
    return result.get("limited_by_region", xr.zeros_like(result["polarity"], bool))


def with_whole_sizes(result: xr.Dataset) -> xr.Dataset:
    """Give NaN for the sizes of the boundaries that are cut short."""
    whole = ~is_cut(result)
    return result.assign({name: result[name].where(whole) for name in SIZES if name in result})


def known_area(total: Any, cut: Any) -> Any:
    """Return a total area, or NaN if too much of it is `cut`."""
    return np.where(cut > _MOST_CUT * total, np.nan, total)


def area_per_window(vortices: xr.Dataset, windows: float) -> float:
    area = vortices["area"].values
    return float(known_area(area.sum(), area[is_cut(vortices).values].sum())) / windows
