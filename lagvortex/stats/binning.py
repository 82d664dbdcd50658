"""Sums over bins: the one reduction behind every lazy statistic."""

from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.geometry import Array

#: Takes a block of each key, and gives each row's bin, or −1 to leave it out.
Locate = Callable[..., NDArray[np.intp]]


def summed(function: Callable[..., Array], shape: tuple[int, ...], *columns: Any) -> Any:
    """Add up a function's arrays of this shape over blocks of rows, lazily if any column is."""
    lazy = [column for column in columns if isinstance(column, da.Array)]
    if not lazy:
        return function(*columns)
    rows = min((column.chunks[0] for column in lazy), key=len)
    blocks = [da.asarray(column).rechunk((rows, *column.shape[1:])) for column in columns]
    own_axes = tuple(range(2, 2 + len(shape)))
    partial_sums = da.blockwise(
        lambda *block: function(*block)[np.newaxis],
        (0, *own_axes),
        *(each for block in blocks for each in (block, tuple(range(block.ndim)))),
        new_axes=dict(zip(own_axes, shape, strict=True)),
        adjust_chunks={0: 1},
        concatenate=True,
        meta=np.empty((0,) * (1 + len(shape))),
    )
    return partial_sums.sum(axis=0)


def binned_sums(locate: Locate, bins: int, keys: Sequence[Any], weights: Sequence[Any] = ()) -> Any:
    """Count the rows and sum each weight by bin, as (1 + weights, bins), in NumPy or Dask."""
    key_count = len(keys)

    def add_up(*block: NDArray[Any]) -> Array:
        place = locate(*block[:key_count]) if block[0].size else np.empty(0, np.intp)
        inside = place >= 0
        terms = [None, *(weight[inside] for weight in block[key_count:])]
        return np.array([np.bincount(place[inside], term, bins) for term in terms], float)

    return summed(add_up, (1 + len(weights), bins), *keys, *weights)


def bin_of(values: Array, edges: Array) -> NDArray[np.intp]:
    """Find each value's bin, or −1. As in `numpy.histogram`, the last includes its upper edge."""
    place = np.minimum(np.searchsorted(edges, values, side="right") - 1, edges.size - 2)
    return np.where(values <= edges[-1], place, -1)


def described(long_name: str, like: xr.DataArray | None = None) -> dict[str, str]:
    """Make the attributes of a statistic that has the units of `like`."""
    units = None if like is None else like.attrs.get("units")
    return {"long_name": long_name, **({"units": units} if units else {})}
