"""Times in a census store.

Dates are whole microseconds since 1950 of their calendar, so that every window encodes alike.
"""

from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.results.schema import TIME_COLUMNS


def stamps(part: xr.Dataset, start: Any, **attrs: str) -> dict[str, xr.Variable]:
    """Make time columns for a part of one window, all filled with `start`, an array of one time."""
    columns = {}
    for table, name in TIME_COLUMNS.items():
        if name in part.variables:
            kept = {
                k: v
                for k, v in part.variables[name].attrs.items()
                if k not in ("units", "calendar")
            }
            columns[name] = xr.Variable(table, np.repeat(start, part.sizes[table]), kept | attrs)
    return columns


def stamped(part: xr.Dataset, start: Any, **attrs: str) -> xr.Dataset:
    return part.assign(stamps(part, start, **attrs))


def with_numeric_times(window: xr.Dataset) -> xr.Dataset:
    (start,) = starts = window["window_time"].values
    if starts.dtype.kind == "M":
        calendar = "standard"
        count = (start - np.datetime64("1950-01-01")) // np.timedelta64(1, "us")
    elif starts.dtype.kind == "O":
        calendar = start.calendar
        epoch = start.replace(year=1950, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        count = (start - epoch) // timedelta(microseconds=1)
    else:
        return window
    units = "microseconds since 1950-01-01"
    return stamped(window, np.int64(count), units=units, calendar=calendar, standard_name="time")
