"""Which windows a user's dates mean, which are missing, and what time they cover."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array, Indices
from lagvortex.results import times
from lagvortex.results.credit import credit_attributes
from lagvortex.results.schema import WORK, is_census
from lagvortex.results.store.disk import numbered
from lagvortex.results.store.identity import WHOLE, Shard, nth_start
from lagvortex.results.store.tables import Tables
from lagvortex.velocity.conventions.clock import EPOCH_UNITS, Clock

#: A shard's missing windows are of this kind if they belong to other shards.
ELSEWHERE = "in other shards"
#: A year or a month.
_PERIOD = re.compile(r"\d{4}|\d{1,4}-\d\d?")
#: Dates that differ by less than this many days are the same.
_INSTANT = 0.5 / 86_400


def clock_of(result: xr.Dataset) -> Clock:
    starts = result["window_time"].values
    if not times.is_dated(starts):
        return Clock()
    return Clock(EPOCH_UNITS, "standard" if starts.dtype.kind == "M" else starts[0].calendar)


def window_labels(result: xr.Dataset) -> list[str]:
    return [times.label(start) for start in result["window_time"].values]


def during(clock: Clock, labels: Sequence[str], time: Any) -> NDArray[np.bool_]:
    """Mark the starts that lie in `time`: one time, or (first, last) with None for no limit."""
    if isinstance(time, slice):
        time = time.start, time.stop
    elif isinstance(time, str) and "," in time:
        time = [word.strip() or None for word in time.split(",")]
    ends = list(time) if np.ndim(time) else [time, time]
    if len(ends) != 2:
        raise LagvortexError(f"time is {time!r}, but must be one time, or a first and a last.")
    first = -math.inf if ends[0] is None else extent(clock, ends[0])[0]
    last = math.inf if ends[1] is None else extent(clock, ends[1])[1]
    if first > last:
        raise LagvortexError(f"The first time, {ends[0]}, is after the last. Swap them.")
    starts = np.array([clock.parse(label) for label in labels], float)
    return (first <= starts) & (starts <= last)


def extent(clock: Clock, time: Any) -> tuple[float, float]:
    """Return the first and last instant of a time. A year, a month or a day is the whole of it."""
    if isinstance(time, xr.DataArray):
        time = time.values[()]
    if not clock.dated:
        number = clock.parse(time)
        return number - 1e-9 * abs(number), number + 1e-9 * abs(number)
    text = str(time).strip()
    parts = [int(part) for part in text.split("-")] if _PERIOD.fullmatch(text) else []
    if parts:
        year, (month, last_month) = parts[0], parts[1:] * 2 or [1, 12]
        first = clock.parse(f"{year:04}-{month:02}-01")
        after = clock.parse(f"{year + last_month // 12:04}-{last_month % 12 + 1:02}-01")
    else:
        first = clock.parse(time)
        after = first + (1 if first.is_integer() and ":" not in text else 2 * _INSTANT)
    return first - _INSTANT, after - _INSTANT


def window_days(result: xr.Dataset) -> Array:
    """Return each window's start, in days since that of the first row of `window`."""
    starts = result["window_time"].values
    return times.elapsed(starts, starts[0])


def window_steps(result: xr.Dataset) -> Indices:
    """Return each window's start in units of `every`, so that neighbours differ by 1."""
    return np.rint(window_days(result) / result.attrs["every"]).astype(np.intp)


def covered_spans(result: xr.Dataset) -> tuple[Array, Array]:
    """Return the beginnings and ends of the periods that the windows cover, as in `window_days`."""
    moments, starts = result["moment"].values, np.sort(window_days(result))
    gap = np.diff(starts) > np.ptp(moments) * (1 + 1e-6)
    first, last = starts[np.append(True, gap)], starts[np.append(gap, True)]
    return first + moments.min(), last + moments.max()


def provisional(result: xr.Dataset) -> NDArray[np.bool_]:
    """Mark the windows that a census makes again once its source has grown."""
    count = result.sizes["window"]
    return np.asarray(result.get("window_provisional", np.zeros(count, bool)))


def _is_monthly(result: xr.Dataset) -> bool:
    return bool(json.loads(result.attrs.get("census", "{}")).get("monthly"))


def record_missing(result: xr.Dataset, store: Tables) -> None:
    """Note in the attributes, which selections and exports keep, what a store still lacks."""
    planned, failed = store.planned, numbered(store.root / WORK / "failures")
    clock, every = clock_of(result), result.attrs["every"]
    start = json.loads(result.attrs["census"])["start"]
    first = round((clock.parse(times.label(result["window_time"].values[0])) - start) / every)
    missing: dict[str, list[str]] = {"failed": [], "unfinished": [], ELSEWHERE: []}
    in_shard = Shard.parse(result.attrs.get("shard", WHOLE)).numbers(planned)
    for number in np.setdiff1d(np.arange(planned), first + window_steps(result)).tolist():
        kind = "failed" if number in failed else "unfinished" if number in in_shard else ELSEWHERE
        missing[kind].append(
            clock.label(nth_start(clock, start, every, _is_monthly(result), number))
        )
    if not missing[ELSEWHERE]:
        del missing[ELSEWHERE]
    if any(missing.values()):
        result.attrs["missing_windows"] = json.dumps(missing)


def part_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Pick what goes with all that is made of a result: its credit, and which part it is."""
    part = {name: attrs[name] for name in ("shard", "missing_windows") if name in attrs}
    return part | credit_attributes(attrs)


def part_label(attrs: Mapping[str, Any]) -> str:
    """Say in a few words which part of a census a result is. A whole one gives ""."""
    missing = json.loads(attrs.get("missing_windows", "{}"))
    count = sum(map(len, missing.values()))
    name = f"shard {attrs['shard']} of a census" if "shard" in attrs else "incomplete census"
    if not count:
        return ""
    return f"{name}: {count:,} {'window is' if count == 1 else 'windows are'} missing"


def missing_windows(result: xr.Dataset) -> dict[str, list[str]]:
    """List the starts of the windows that "failed", are "unfinished", or are otherwise "absent"."""
    missing = json.loads(result.attrs.get("missing_windows", "{}"))
    if is_census(result.attrs):
        first, clock = result["window_time"].values[0], clock_of(result)
        steps, start, every = window_steps(result), clock.parse(first), result.attrs["every"]
        # Their numbers are compared, since one start can be written with more digits or fewer.
        named = [round((clock.parse(label) - start) / every) for label in chain(*missing.values())]
        holes = np.setdiff1d(np.arange(steps.min(), steps.max()), [*steps, *named])
        labels = map(times.label, times.after(first, holes * every))
        if _is_monthly(result):
            labels = map(clock.label, (clock.months_after(start, n) for n in holes.tolist()))
        missing["absent"] = list(labels)
    return {kind: labels for kind, labels in missing.items() if labels}
