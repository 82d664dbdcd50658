"""Arithmetic and labels for a result's times: datetime64, cftime objects or plain numbers."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lagvortex.geometry import SECONDS_PER_DAY, Array


def is_dated(times: NDArray[Any]) -> bool:
    return times.dtype.kind in "MO"


def elapsed(times: NDArray[Any], origin: Any) -> Array:
    """Return the days since `origin`, or for plain numbers their difference."""
    if not times.size:  # An empty column may have lost its type in a file.
        return np.empty(0)
    if times.dtype.kind == "M":
        return (times - origin) / np.timedelta64(1, "D")
    if times.dtype.kind == "O":  # cftime objects are slow, but few of them are distinct.
        codes, distinct = pd.factorize(times)
        return np.array([(time - origin) / timedelta(days=1) for time in distinct], float)[codes]
    return np.asarray(times - origin, float)


def after(origin: Any, days: Array) -> NDArray[Any]:
    """Return the times so many days after `origin`, to the second. It inverts `elapsed`."""
    if isinstance(origin, np.number | float):
        return origin + days
    seconds = np.round(days * SECONDS_PER_DAY)
    if isinstance(origin, np.datetime64):
        return origin + seconds.astype("timedelta64[s]")
    return np.array([origin + timedelta(seconds=second) for second in seconds], object)


def label(time: Any) -> str:
    """Write a time as briefly as it can be told: a date in ISO 8601, to the second."""
    if isinstance(time, np.number | float | int):
        return f"{time:.10g}"
    if isinstance(time, np.datetime64):
        return str(time.astype("datetime64[s]")).removesuffix("T00:00:00")
    return time.isoformat(timespec="seconds").removesuffix("T00:00:00")
