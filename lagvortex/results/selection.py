"""A part of a result that is a result again: some of its windows, levels, region or tracks."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError, listed
from lagvortex.geometry import Bounds
from lagvortex.parsing import as_numbers, parsed
from lagvortex.results.accessors import (
    POLARITIES,
    days_of,
    periods_of,
    positions,
    region_of,
    require,
    selection_of,
    track_ids,
    with_rows,
)
from lagvortex.results.levels import (
    depths_text,
    has_several_levels,
    levels_of,
    matching_levels,
    with_remaining_levels,
)
from lagvortex.results.opening import as_result
from lagvortex.results.windows import clock_of, during, extent, window_labels
from lagvortex.wrapping import shifts_meeting, wrapped

#: The keywords of `select`. `lagvortex.select` adds one for each variable.
CHOICES = ("time", "region", "depth", "polarity", "track", "covering")


def select(
    result: xr.Dataset,
    time: Any = None,
    region: Any = None,
    *,
    depth: Any = None,
    polarity: str | int | None = None,
    track: Any = None,
    covering: Any = None,
) -> xr.Dataset:
    """Choose windows, levels, a region, a polarity and tracks, as `lagvortex.select` describes."""
    result = as_result(result)
    given = zip(CHOICES, (time, region, depth, polarity, track, covering), strict=True)
    captions = {name: f"{name} {as_text(value)}" for name, value in given if value is not None}
    if not captions:
        return result
    if track is not None:  # It is checked first, while the rows are still the user's own.
        result = with_rows(result, _of_tracks(result, track))
    if depth is not None:
        levels = matching_levels(result, depth)
        captions["depth"] = f"depth {depths_text(levels)}"
        if has_several_levels(result):
            result = with_remaining_levels(result.sel(level=levels))
    if covering is not None:
        result = _covering(result, covering)
    if time is not None:
        result = _in_time(result, time)
    chosen = np.ones(result.sizes["vortex"], bool)
    notes: dict[str, Any] = {}
    if region is not None:
        bounds = _common_part(result, region_of(result, region))
        radii = np.append(result["radius"].values, selection_of(result).get("largest_radius", 0))
        notes = {"region": bounds, "largest_radius": float(radii.max())}
        for axis, (low, high), period in zip(
            positions(result), (bounds[:2], bounds[2:]), periods_of(result), strict=True
        ):
            place = wrapped(axis.values, low, period)
            chosen &= (low <= place) & (place < high)
    if polarity is not None:
        signs = {"1": 1, "+1": 1, "-1": -1} | POLARITIES
        if str(polarity) not in signs:
            require(str(polarity), POLARITIES, "polarity")
        chosen &= result["polarity"].values == signs[str(polarity)]
    return narrowed(result, chosen, list(captions.values()), **notes)


def narrowed(
    result: xr.Dataset, chosen: NDArray[np.bool_], captions: list[str], **notes: Any
) -> xr.Dataset:
    """Keep the chosen vortices, and add the choice to the attribute `selection`."""
    record, result = selection_of(result) | notes, with_rows(result, chosen)
    record["by"] = record.get("by", []) + captions
    record["rows"] = [result.sizes["window"], result.sizes["vortex"]]
    return result.assign_attrs(selection=json.dumps(record))


def one_track(result: xr.Dataset, track: Any) -> xr.Dataset:
    """Select one track, on its own level. A result that is that track alone is left as it is."""
    if np.size(parsed("track", as_numbers, track)) != 1:
        raise LagvortexError(f"track is {track!r}, but must be one track's number.")
    if f"track {as_text(track)}" not in selection_of(result).get("by", ()):
        result = select(result, track=track)
    if not result.sizes["vortex"]:
        raise LagvortexError(f"Nothing of track {track} is left in this selection. Widen it.")
    return select(result, depth=result["depth"].values[0]) if has_several_levels(result) else result


def each_level(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield a result for each level of a result, downward."""
    return (select(result, depth=level) for level in levels_of(result))


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join("" if each is None else as_text(each) for each in value)
    return str(value.values if isinstance(value, xr.DataArray) else value)


def _in_time(result: xr.Dataset, time: Any) -> xr.Dataset:
    clock, labels = clock_of(result), window_labels(result)
    if not (chosen := during(clock, labels, time)).any():
        raise LagvortexError(
            f"No window starts in {as_text(time)}. The result's windows start on {listed(labels)}."
        )
    result = result.isel(window=chosen).copy()
    missing = {
        kind: np.array(starts, str)[during(clock, starts, time)].tolist()
        for kind, starts in json.loads(result.attrs.pop("missing_windows", "{}")).items()
    }
    if any(missing.values()):
        result.attrs["missing_windows"] = json.dumps(missing)
    return result


def _covering(result: xr.Dataset, day: Any) -> xr.Dataset:
    clock, labels, days = clock_of(result), window_labels(result), days_of(result)
    (first, last), starts = extent(clock, day), np.array([clock.parse(each) for each in labels])
    covering = (starts + min(days, 0) <= last) & (first <= starts + max(days, 0))
    if not covering.any():
        raise LagvortexError(
            f"No window covers {as_text(day)}. They last {days:g} from {listed(labels)}."
        )
    ends = starts[covering].min(), starts[covering].max()
    return _in_time(result, [clock.label(each) for each in ends])


def _of_tracks(result: xr.Dataset, track: Any) -> NDArray[np.bool_]:
    ids, wanted = track_ids(result), parsed("track", as_numbers, track)
    if unknown := [each for each in wanted if each not in ids]:
        known = listed([*map(str, np.unique(ids))]) or "none"
        raise LagvortexError(f"There is no track {unknown[0]:g}. This result's tracks are {known}.")
    return np.isin(ids, wanted)


def _common_part(result: xr.Dataset, region: Bounds) -> list[float]:
    """Intersect a region with the result's own, in the region's longitudes."""
    outer, common = region_of(result), []
    for (low, high), (outer_low, outer_high), period in zip(
        (region[:2], region[2:]), (outer[:2], outer[2:]), periods_of(result), strict=True
    ):
        if period and outer_high - outer_low >= period * (1 - 1e-9):
            common += [low, min(high, low + period)]
            continue
        shifts = shifts_meeting((outer_low, outer_high), (low, high), period)
        parts = [(max(low, outer_low + shift), min(high, outer_high + shift)) for shift in shifts]
        parts = [part for part in parts if part[0] < part[1]]
        if len(parts) > 1 and period and high - low >= period:
            parts = [(outer_low, outer_high)]
        if len(parts) != 1:
            fault = "meets it in two places" if parts else "lies outside it"
            raise LagvortexError(
                f"The result's region is {','.join(f'{edge:g}' for edge in outer)} (W,E,S,N), and "
                f"{','.join(f'{edge:g}' for edge in region)} {fault}. Choose a part of it."
            )
        common += map(float, parts[0])
    return common
