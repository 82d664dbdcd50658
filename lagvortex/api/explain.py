"""Why a result has no boundary at a place, and which search would find one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lagvortex.api.detect import SourceLike
from lagvortex.api.inquiry import Inquiry, Trial, typed
from lagvortex.api.inquiry_report import drawn, in_words
from lagvortex.api.inventory import InventoryRun
from lagvortex.api.options import checked_output
from lagvortex.errors import LagvortexError, collected_warnings
from lagvortex.geometry import Array
from lagvortex.inputs import protected_inputs
from lagvortex.matching.boxes import within
from lagvortex.parsing import as_numbers, parsed
from lagvortex.results.accessors import days_of, periods_of, region_of, require_followed, window
from lagvortex.results.locations import PathLike
from lagvortex.results.opening import as_result
from lagvortex.results.outputs import PICTURE_SUFFIXES
from lagvortex.results.selection import select
from lagvortex.results.windows import clock_of, during, window_labels
from lagvortex.wrapping import beside

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What `explain` has found out. Printed, it gives its `text`."""

    text: str
    #: The eddy at the place, as an inventory of one row, or of none.
    eddy: xr.Dataset
    #: The result's vortex that holds the place or is that eddy's core, as one row or none.
    vortex: xr.Dataset
    #: The searches that find a boundary, keyed by "same", "days", "lambda" or "turns".
    trials: dict[str, Trial]
    #: This draws the figure, and returns it.
    plot: Callable[[], "Figure"]

    def __repr__(self) -> str:
        return self.text


@protected_inputs()
def explain(
    result: xr.Dataset | PathLike,
    at: Any,
    time: Any = None,
    *,
    depth: Any = None,
    source: SourceLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Explanation:
    """Say why a result has no boundary at a place, and what would find one (docs/inventory.md).

    Parameters
    ----------
    result : xarray.Dataset or path
    at : (lon, lat) or (x, y)
        The place, as the window starts.
    time : date or number, optional
        The window's start, if there are several. A later date gives the last window that covers it.
    depth : float, optional
        The level, if there are several.
    source : optional
        The result's velocity data, if they have moved or were a dataset in memory.
    output : str or path, optional
        Where to draw the figure.
    overwrite : bool
        Replace an existing figure.

    Returns
    -------
    Explanation
        Print it for its ``text``. ``eddy`` is the eddy there, as in an `inventory`, and ``vortex``
        the result's own boundary, each with one row or none. ``trials`` has the searches that find
        a boundary, each with its ``changes``, its ``vortex`` and its ``command``. ``plot()``
        draws the figure.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> lagvortex.explain(result, (result.lon[0], result.lat[0])).vortex.sizes["vortex"]
    1
    """
    result = require_followed(as_result(result), "An explanation")
    path = checked_output(result, output, overwrite, PICTURE_SUFFIXES, source)
    chosen = _window_at(select(result, depth=depth), time)
    point = _point(chosen, at)
    run = InventoryRun(chosen, source=source)
    with collected_warnings():  # They are of the small regions that are searched here.
        inquiry = Inquiry(run, point, source)
    if path:
        from lagvortex.plot.frame import save_figure  # Matplotlib is slow to load.

        save_figure(drawn(inquiry), path, overwrite)
    plot = partial(drawn, inquiry)
    return Explanation(in_words(inquiry), inquiry.eddy, inquiry.vortex, inquiry.trials, plot)


def _window_at(result: xr.Dataset, time: Any) -> xr.Dataset:
    if time is not None and not during(clock_of(result), window_labels(result), time).any():
        result = select(result, covering=time)
        time = window_labels(result)[-1 if days_of(result) > 0 else 0]
    return window(result, time)


def _point(result: xr.Dataset, at: Any) -> Array:
    """Read the place, and count its longitude as the result's region does."""
    numbers, region = parsed("at", as_numbers, at), region_of(result)
    if len(numbers) != 2:
        raise LagvortexError(f"at is {at!r}, but must be two numbers, such as --at=-4.2,35.9.")
    middle = np.reshape(region, (2, 2)).mean(axis=1)
    point = np.array([*map(beside, numbers, middle, periods_of(result))])
    if not within(region, point[:, None], periods_of(result)).all():
        raise LagvortexError(
            f"The place {typed(numbers)} is outside the result, whose region is "
            f"{typed(region)} (W,E,S,N). Give a place inside, with x or the longitude first."
        )
    return point
