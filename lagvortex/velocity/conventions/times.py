"""The times at which a variable's maps hold, however they are stored.

xarray's decoding is not used, since it refuses or misreads the units of many real files, such as
MATLAB's datenum and CDO's absolute days, and knows nothing of time bounds or lead times.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import cftime
import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import SECONDS_PER_DAY, Array
from lagvortex.velocity.conventions.clock import EPOCH, EPOCH_UNITS, Clock, day_number
from lagvortex.velocity.conventions.dates import read_date
from lagvortex.velocity.conventions.layout import Layout
from lagvortex.velocity.conventions.stamps import ASK, Stamping, stamping_of
from lagvortex.velocity.conventions.udunits import per_day
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import SourceVariable, bare_units
from lagvortex.velocity.readers.packing import lowered

CENTRED = "means at the middle of their time bounds"
MOVED = "means moved from their stamps to their middles"
VALID = "forecasts at their valid time"

_SYNONYMS = {"365_day": "noleap", "366_day": "all_leap"} | dict.fromkeys(
    ("", "gregorian", "utc", "tai"), "standard"
)
_GREGORIAN_REFORM = -134_122  # This is 1582-10-15, in days from the epoch.
_CDO_UNITS = "day as %Y%m%d.%f"
_MATLAB_UNITS = "days since 0000-01-00"
_SINCE = re.compile(r"\s+(?:since|after|from|ref|@)\s+", re.IGNORECASE)
_NEMO_MIDDLES = "time_centered"
_DATE_ATTRIBUTES = (("date",), ("time_coverage_start", "time_coverage_end"))
#: A stamp this near the middle of its bounds, as a share of their length, is meant as the middle.
_OFF_CENTRE = 0.1


class Times(NamedTuple):
    values: Array
    clock: Clock
    #: When each map's forecast was started, if the file says so.
    issued: Array | None = None
    #: How the values differ from the stamps of the time axis, in words, if they do.
    note: str = ""
    #: Where in their intervals the values lie. Only the whole record tells how long those are.
    stamping: Stamping = Stamping()


def read_times(field: SourceVariable, layout: Layout, options: SourceOptions) -> Times:
    """Read the time of each map. A mean holds at its middle, and a forecast at its valid time."""
    part, file, by_role = field.part, field.siblings, layout.time_variables
    if not (header := by_role.get("time") or by_role.get("issued")):
        return _from_attribute(field)
    units = bare_units(options.time_units or header.units)
    calendar = options.calendar or header.text("calendar") or header.text("calendar_type")

    def decoded(variable: SourceVariable, its_units: str) -> Times:
        values = np.atleast_1d(variable.load())
        if values.dtype.kind in "mMO" and (options.time_units or options.calendar):
            raise LagvortexError(
                f"The time of {part.label} is decoded already, so time_units and calendar cannot "
                "apply. Leave them out, or open it with decode_times=False."
            )
        if not options.time_units and _may_be_datenum(its_units, calendar.lower()):
            raise LagvortexError(
                f"The time of {part.label} is in '{its_units}', but its calendar has no year 0. "
                f"For MATLAB's datenum, use --set 'time_units={_MATLAB_UNITS}'. To count from "
                f"1 January, a day later, use --set 'time_units={its_units}'."
            )
        return _decoded(values, its_units, calendar.lower(), layout.cells.spherical, part.label)

    times, clock, *_ = decoded(header, units)
    issued, note = None, ""
    if "time" not in by_role:
        issued = times
        if "lead" in by_role:
            times = issued + _days(by_role["lead"])
    elif "issued" in by_role and _is_dated(by_role["issued"]):
        issued = decoded(by_role["issued"], by_role["issued"].units).values
    if not np.isfinite(times).all():
        raise LagvortexError(
            f"The time axis of {part.label} has missing values. Mend it, or drop those maps."
        )
    if issued is not None:
        issued = np.broadcast_to(issued, times.shape)
        note = VALID if np.any(issued != times) else ""

    method = _time_method(field, (header.name, *header.dims))
    bounds = header.text("bounds")
    if bounds in file and method != "point" and "time" in by_role:
        bounds_units = "" if options.time_units else file[bounds].units
        ends = decoded(file[bounds], bounds_units if _SINCE.search(bounds_units) else units).values
        if (middles := _centred(times, ends)) is None:
            return Times(times, clock, issued, note)
        if np.all(abs(times - middles) <= (0.5 + _OFF_CENTRE) * _lengths(ends)):
            return Times(middles, clock, issued, CENTRED)
        if not options.stamps:
            raise LagvortexError(
                f"The times of {part.label} lie outside their own bounds '{bounds}'. Mend "
                f"whichever is wrong. Or, to go by the times alone, {ASK}"
            )
    stamping = Stamping()
    if clock.dated and method != "point":
        stamping = stamping_of(field, times, method == "mean", bool(bounds))
    if options.stamps:
        stamping = stamping._replace(place=options.stamps)
    elif not stamping.place and _NEMO_MIDDLES in file:
        times, stamping = decoded(file[_NEMO_MIDDLES], file[_NEMO_MIDDLES].units).values, Stamping()
    return Times(times, clock, issued, note, stamping)


def _may_be_datenum(units: str, calendar: str) -> bool:
    from_year_zero = re.fullmatch(r"days?\s+since\s+0+-0?1-0?1\b.*", units, re.IGNORECASE)
    return bool(from_year_zero) and _SYNONYMS.get(calendar, calendar) == "standard"


def _is_dated(variable: SourceVariable) -> bool:
    return bool(_SINCE.search(variable.units)) or (not variable.units and "axis" in variable.attrs)


def _days(variable: SourceVariable) -> Array:
    lead = np.atleast_1d(variable.load())
    if lead.dtype.kind == "m":
        return lead / np.timedelta64(1, "D")
    if not (rate := per_day(_SINCE.split(variable.units)[0])):
        raise LagvortexError(
            f"The forecast's lead time {variable} has no unit of time. Give it a units attribute, "
            "such as 'hours'."
        )
    return lead / rate


def _time_method(variable: SourceVariable, names: tuple[str, ...]) -> str:
    """Return what cell_methods says of time, such as 'mean' from 'time: depth: mean'."""
    text = re.sub(r"\(.*?\)", "", variable.text("cell_methods"))
    for axes, method in re.findall(r"((?:\w+:\s*)+)(\w+)", text):
        if {"time", *names} & set(re.findall(r"\w+", axes)):
            return method.lower()
    return ""


def _centred(stamps: Array, bounds: Array) -> Array | None:
    """Return the middles of the time bounds, or None if the stamps should stay as they are."""
    if bounds.size != 2 * stamps.size or not np.isfinite(bounds).all():
        return None
    middles = _pairs(bounds).mean(axis=1)
    slack = _OFF_CENTRE * _lengths(bounds) + 1e-12 * np.abs(stamps)
    return None if np.all(np.abs(stamps - middles) <= slack) else middles


def _pairs(bounds: Array) -> Array:
    return bounds.reshape(-1, 2) if bounds.shape[-1] == 2 else bounds.reshape(2, -1).T


def _lengths(bounds: Array) -> Array:
    return np.ptp(_pairs(bounds), axis=1)


def _decoded(values: Any, units: str, calendar: str, spherical: bool, label: str) -> Times:
    """Convert stored times of any kind to days since 1950, or to plain numbers if undated."""
    calendar = _SYNONYMS.get(calendar, calendar)
    if "datenum" in units.lower():
        units = _MATLAB_UNITS
    if values.dtype.kind == "m":
        values, units = values / np.timedelta64(1, "s"), "s"
    if values.dtype.kind == "M":
        return Times((values.astype("M8[us]") - EPOCH) / np.timedelta64(1, "D"), _dated())
    if values.dtype.kind == "O":
        calendar = values.flat[0].calendar
        times = np.asarray(cftime.date2num(values, EPOCH_UNITS, calendar), float)
        return Times(times, _dated(calendar, times))
    if units == _CDO_UNITS:
        clock = _dated(calendar)
        days = [clock.parse(f"{day // 1:08.0f}") + day % 1 for day in values.ravel()]
        return Times(np.reshape(days, values.shape), clock)
    if _SINCE.search(units):
        try:
            origin, steps_a_day = _origin_and_rate(units, calendar)
        except (ValueError, TypeError) as error:
            raise LagvortexError(
                f"The time of {label} is in '{units}' ({calendar} calendar), which cannot be "
                f"decoded: {error}. Set time_units, such as 'days since 1950-01-01', or calendar."
            ) from None
        times = origin + values / steps_a_day
        return Times(times, _dated(calendar, times))
    if not spherical:
        return Times(values, Clock(units))
    if rate := per_day(units):
        return Times(values / rate, Clock("days"))
    return Times(values, Clock())  # A time without a unit is enough for a single map.


def require_unit(clock: Clock, label: str) -> None:
    if not (clock.dated or clock.units):
        raise LagvortexError(
            f"The time of {label} has no unit of time. Give one: --set time_units=days, "
            "or --set 'time_units=hours since 2000-01-01'."
        )


def _dated(calendar: str = "standard", times: Any = 0) -> Clock:
    """Make a clock. Calendars that agree get one name, so that their files can be joined."""
    if calendar == "proleptic_gregorian" and np.all(times >= _GREGORIAN_REFORM):
        calendar = "standard"
    return Clock(EPOCH_UNITS, _SYNONYMS.get(calendar, calendar))


@lru_cache(maxsize=64)
def _origin_and_rate(units: str, calendar: str) -> tuple[float, float]:
    """Return the origin in days from the epoch, and the steps in a day."""
    step, text = _SINCE.split(units, maxsplit=1)
    rate = per_day(step)
    if step.lower().startswith(("month", "year")):
        if calendar != "360_day":
            raise ValueError("months and years have no fixed length")
        rate = 1 / 30 if step.lower().startswith("month") else 1 / 360
    if rate is None:
        raise ValueError(f"'{step}' is not a unit of time")
    try:
        year, month, day, seconds = read_date(re.sub(r"\s*\(.*\)$", "", text))
    except ValueError as reason:
        raise ValueError(f"'{text}' {reason}") from None
    if year == 0 and calendar in ("standard", "proleptic_gregorian"):
        # The standard calendar has no year 0. Only MATLAB counts from it, in Gregorian years.
        calendar, seconds = "proleptic_gregorian", seconds + (day - 1) * SECONDS_PER_DAY
        month, day = month or 1, 1
    return day_number(year, month, day, calendar) + seconds / SECONDS_PER_DAY, rate


def _from_attribute(variable: SourceVariable) -> Times:
    """Read the date of a single map from an attribute, where AVISO's old files keep it."""
    attrs = lowered(variable.part.attributes()) | variable.attrs
    if "date_cnes_jd" in attrs:  # It counts days since 1950-01-01.
        return Times(np.array([float(attrs["date_cnes_jd"])]), _dated())
    for ends in _DATE_ATTRIBUTES:
        if times := [_dated().parse(attrs[end]) for end in ends if str(attrs.get(end, "")).strip()]:
            return Times(np.mean(times, keepdims=True), _dated())
    raise LagvortexError(
        f"{variable} has no time: neither a coordinate nor a date attribute. "
        "Add a time coordinate, or name it: --set axes=time=NAME."
    )
