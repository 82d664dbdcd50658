"""The cube's time is a float. A clock turns it into dates and back."""

import math
import re
import warnings
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import cftime
import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import SECONDS_PER_DAY, Array
from lagvortex.parsing import as_scalar, days_in
from lagvortex.velocity.conventions.dates import read_date
from lagvortex.velocity.conventions.udunits import conversion

EPOCH_UNITS = "days since 1950-01-01"
EPOCH = np.datetime64("1950-01-01", "us")
MICROSECONDS_PER_DAY = 86_400e6

#: datetime64[ns] can hold the days from the epoch in this range.
_NANOSECOND_RANGE = (-99_000, 113_000)
#: Products such as OSCAR label real dates "julian".
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
#: The Julian calendar's 1 January 1950 came this many days after ours.
_JULIAN_LAG = 13


@dataclass(frozen=True)
class Clock:
    """Dated data count days from 1950-01-01 of their calendar. Undated data keep their numbers."""

    #: CF units of the float time ("days since 1950-01-01"), or the data's own ("" if none).
    units: str = ""
    #: The CF calendar, or "" if the data have no dates.
    calendar: str = ""

    @property
    def dated(self) -> bool:
        return bool(self.calendar)

    def parse(self, moment: Any) -> float:
        """Convert a date, as text or object, to the cube's time. Undated data take a number."""
        moment = as_scalar(moment)
        return self._parse_date(moment) if self.dated else self._parse_number(self.span(moment))

    def counting(self, units: str, subject: str) -> tuple[float, float]:
        """Return the origin of a table's units such as 'hours since ...', and the steps a day."""
        step, _, origin = units.lower().partition(" since ")
        seconds = None if step.startswith(("month", "year")) else conversion(step, "s")
        if not origin or not seconds:
            raise LagvortexError(f"{subject} is in '{units}', and not such as '{EPOCH_UNITS}'.")
        return self.parse(origin), SECONDS_PER_DAY / float(f"{seconds:.12g}")

    def adopted(self, days: Array, calendar: str, units: str = "") -> Array:
        """Bring another file's days since 1950-01-01, in its own calendar, to this clock.

        Dates go by year, month and day, and give NaN if this calendar lacks them. Only Julian day
        numbers, which the file's `units` tell, are meant in the true Julian calendar.
        """
        if calendar == "julian" and re.search(r"since\s+-471[23]", units):
            days, calendar = days + _JULIAN_LAG, "standard"
        if calendar == self.calendar:
            return days
        known, adopted = np.isfinite(days), np.full(days.shape, np.nan)
        whole, which = np.unique(np.floor(days[known]), return_inverse=True)
        midnights = np.full(whole.size, np.nan)
        for k, date in enumerate(Clock(self.units, calendar)._dates(whole)):
            with suppress(LagvortexError):
                midnights[k] = self._parse_date(date)
        adopted[known] = midnights[which] + days[known] % 1
        return adopted

    def span(self, length: Any) -> Any:
        """Convert a timedelta, or text such as '12h', to the cube's time. Anything else stays."""
        if (days := days_in(length)) is None or self.dated:
            return length if days is None else days
        if not (per_day := conversion("day", self.units or "1")):
            raise LagvortexError(
                f"The time of this source has no unit of time, so '{length}' must be a number."
            )
        return float(f"{days * per_day:.12g}")

    @property
    def mean_month(self) -> float:
        """The mean length of a month, in days."""
        first, later = (self.parse(f"{year}-01-01") for year in (2000, 2400))
        return (later - first) / 4800

    def months_after(self, time: float, months: int) -> float:
        """Return the same day and time of a later month."""
        year, month, rest = self.label(time).split("-", 2)
        years, month_number = divmod(int(month) - 1 + months, 12)
        return self.parse(f"{int(year) + years:04}-{month_number + 1:02}-{rest}")

    def label(self, time: float) -> str:
        """Write a time as text that `parse` reads back. Midnight is left out."""
        if not self.dated:
            return f"{time:.12g}"
        try:
            return self._dates(np.array([time]))[0].isoformat().removesuffix("T00:00:00")
        except (OverflowError, ValueError):
            return f"{time:g} {self.units}"

    def decode(self, times: Array) -> Any:
        """Convert times for xarray: to datetime64, to cftime's dates, or if undated to floats."""
        times = np.asarray(times, float)
        if not self.dated:
            return times
        low, high = _NANOSECOND_RANGE
        if self.calendar == "standard" and np.all((low < times) & (times < high)):
            return (EPOCH + _microseconds(times).astype("m8[us]")).astype("M8[ns]")
        return self._dates(times)

    def _dates(self, times: Array) -> Any:
        if not times.size:
            return np.empty(times.shape, object)
        units = EPOCH_UNITS.replace("days", "microseconds")
        return cftime.num2date(_microseconds(times), units, self.calendar)

    def _parse_number(self, moment: Any) -> float:
        try:
            time = float(moment)
        except (TypeError, ValueError):
            time = math.nan
        if not math.isfinite(time):
            raise LagvortexError(
                f"The time of this source has no dates, so '{moment}' must be a number, such as 0."
            )
        return time

    def _parse_date(self, moment: Any) -> float:
        text = moment.isoformat() if hasattr(moment, "isoformat") else str(moment).strip()
        try:
            # A bare year or number is more likely a mistake than a date.
            if re.fullmatch(r"[+-]?\d{1,7}(\.\d*)?", text):
                raise ValueError("is not a date")
            year, month, day, seconds = read_date(text)
        except ValueError as reason:
            raise LagvortexError(
                f"'{text}' {reason}. Write 2006-11-29 or 2006-11-29T12:00."
            ) from None
        try:
            seconds += SECONDS_PER_DAY * day_number(year, month, day, self.calendar)
        except ValueError:
            raise LagvortexError(
                f"There is no {text} in the data's calendar ({self.calendar}). Give another date."
            ) from None
        return seconds / SECONDS_PER_DAY


def day_number(year: int, month: int, day: int, calendar: str) -> int:
    """Count the days from the epoch to a date. Raise ValueError if the calendar lacks it."""
    make: Any = partial(cftime.datetime, calendar=calendar)
    epoch = make(1950, 1, 1)
    # cftime warns of the years before 1, which Julian day numbers count from.
    with warnings.catch_warnings(action="ignore") if year < 1 else nullcontext():
        return (make(year, month, day, has_year_zero=epoch.has_year_zero) - epoch).days


def _microseconds(days: Array) -> Any:
    """Convert to whole microseconds, or to whole seconds where the rest is only rounding."""
    if np.any(np.abs(days) > 1e8):
        raise OverflowError("too far from the epoch")
    exact = days * MICROSECONDS_PER_DAY
    seconds = np.round(exact / 1e6)
    rounding = np.abs(exact - seconds * 1e6) <= 4 * np.spacing(np.abs(exact))
    return np.where(rounding, seconds.astype(np.int64) * 10**6, np.round(exact).astype(np.int64))
