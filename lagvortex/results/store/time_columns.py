"""Times in a census store, and the rows of each window.

Dates are whole microseconds since 1950 of their calendar, so that every window encodes alike.
"""

from bisect import bisect_left
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.results.schema import TIME_COLUMNS
from lagvortex.results.store.tables import Tables

MICROSECONDS_PER_DAY = 86_400e6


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


def window_numbers(tables: Tables, start: float, every: float) -> list[int]:
    """List the windows that the tables hold, from the census's `start` (days since 1950)."""
    if not tables.sizes.get("window"):
        return []
    times = tables.column("window_time")
    if times.dtype.kind == "i":
        times = times / MICROSECONDS_PER_DAY
    return np.rint((times - start) / every).astype(int).tolist()


def first_rows(tables: Tables, position: int) -> dict[str, int]:
    """Find where the window at this position begins in each table. Past the last, give sizes."""
    if position == tables.sizes["window"]:
        return tables.sizes
    (start,) = tables.column("window_time", position, position + 1)

    def search(name: str, size: int) -> int:
        return bisect_left(range(size), start, key=lambda row: tables.column(name, row, row + 1)[0])

    return {table: search(TIME_COLUMNS[table], size) for table, size in tables.sizes.items()}


def window_rows(tables: Tables, position: int) -> xr.Dataset:
    """Read the window at this position, as it is stored."""
    begin, end = first_rows(tables, position), first_rows(tables, position + 1)
    return tables.rows({table: (begin[table], end[table]) for table in begin})
