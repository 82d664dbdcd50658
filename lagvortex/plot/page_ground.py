"""What lies under the vortices of an interactive page: the water searched, and land."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgba

from lagvortex.geometry import Array
from lagvortex.plot.frame import Frame
from lagvortex.results.searched import LEAST_SEARCHED, recorded_windows, searched_cells
from lagvortex.wrapping import unwrapped, wrapped

#: The pictures behind the vortices have this many pixels along their longer side.
_PIXELS = 1440
#: So many cells of `searched` are read at a time.
_BLOCK = 2**24


class SearchedLayers(NamedTuple):
    """Where each window searched, on each level, small enough for hundreds of global windows."""

    #: The rows and columns of the cells that some pixel shows.
    shape: tuple[int, int]
    #: For the page's script. `cell_column` and `cell_row` give each pixel's cell, or -1 outside
    #: the region. `runs` has the lengths of unsearched and searched cells in turn, row after row.
    #: A layer's runs begin at its `first_run`, and one that was not recorded has none.
    arrays: dict[str, Any]


def pixel_centres(frame: Frame) -> tuple[Array, Array]:
    counts = (max(round(_PIXELS * side / max(frame.shape, 1)), 1) for side in (1, frame.shape))
    ends = (frame.west, frame.east), (frame.south, frame.north)
    x, y = (np.linspace(*own, 2 * n + 1)[1::2] for own, n in zip(ends, counts, strict=True))
    return x, y


def as_pixel(colour: str) -> int:
    return int(np.round(255 * np.array(to_rgba(colour))).astype(np.uint8).view("<u4")[0])


def searched_layers(levels: Sequence[xr.Dataset], x: Array, y: Array) -> SearchedLayers:
    """Encode the layers of the first level's windows, then those of the next."""
    column, row = searched_cells(levels[0], x, y)
    columns, rows = (np.unique(cell[cell >= 0]) for cell in (column, row))
    layers: list[Any] = []
    for level in levels:
        own = [np.empty(0, int)] * level.sizes["window"]
        if (recorded := np.flatnonzero(recorded_windows(level))).size:
            share = level["searched"]
            for some in np.array_split(recorded, min(1 + share.size // _BLOCK, recorded.size)):
                block = share[some].values[:, rows][:, :, columns] >= LEAST_SEARCHED
                for window, searched in zip(some, block, strict=True):
                    changes = np.flatnonzero(np.diff(searched.ravel(), prepend=False))
                    own[window] = np.diff(changes, prepend=0, append=searched.size)
        layers += own
    arrays = {
        "cell_column": np.where(column < 0, -1, np.searchsorted(columns, column)),
        "cell_row": np.where(row < 0, -1, np.searchsorted(rows, row)),
        "runs": np.concatenate(layers),
        "first_run": np.cumsum([0, *map(len, layers)]),
    }
    return SearchedLayers(
        (rows.size, columns.size), {name: each.astype(np.int32) for name, each in arrays.items()}
    )


def at_pixels(frame: Frame, mask: xr.DataArray, x: Array, y: Array) -> np.ndarray:
    """Give each pixel the nearest node's value, and false beyond the nodes."""
    names, nearest = (frame.geometry.y_name, frame.geometry.x_name), []
    for name, at in zip(names, (y, x), strict=True):
        nodes = mask[name].values
        if name == "lon":
            nodes = unwrapped(nodes)
            at = wrapped(at, nodes[0])
        nearest.append(np.rint(np.interp(at, nodes, np.arange(nodes.size), -1, -1)).astype(int))
    return np.pad(mask.transpose(*names).values, (0, 1))[np.ix_(*nearest)]
