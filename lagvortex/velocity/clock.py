"""The cube's time is a float. A clock turns it into dates and back."""

import math
import re
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array

EPOCH_UNITS = "days since 1950-01-01"
EPOCH = np.datetime64("1950-01-01", "us")
MICROSECONDS_PER_DAY = 86_400e6

_DATE = re.compile(
    r"(\d{1,4})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.(\d+))?)?)?)?)?"
    r"\s*(?:Z|UTC|([+-]\d\d):(\d\d))?"
)
#: Days from the epoch that datetime64[ns] can hold.
_NANOSECOND_RANGE = (-99_000, 113_000)


@dataclass(frozen=True)
class Clock:
    """Dated data count days from 1950-01-01 of their calendar. Undated data keep their numbers."""

    #: CF units of the float time ("days since 1950-01-01"), or the data's own ("" if none).
    units: str = ""
    #: CF calendar, "" if undated.
    calendar: str = ""

    @property
    def dated(self) -> bool:
        return bool(self.calendar)

    def parse(self, moment: Any) -> float:
        """The time of a date (text, or any date object), or of a number if undated."""
        return self._parse_date(moment) if self.dated else self._parse_number(moment)

    def label(self, time: float) -> str:
        """Text that `parse` reads back: the date, with the time of day unless it is midnight."""
        if not self.dated:
            return f"{time:.12g}"
        try:
            return self._dates(np.array([time]))[0].isoformat().removesuffix("T00:00:00")
        except (OverflowError, ValueError):
            return f"{time:g} {self.units}"

    def decode(self, times: Array) -> Any:
        """An array for xarray: datetime64, cftime objects (model calendars) or floats."""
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
        match = _DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
        if not match:
            raise LagvortexError(f"'{text}' is not a date. Write 2006-11-29 or 2006-11-29T12:00.")
        year, month, day, hour, minute, second, fraction, zone, zone_minutes = match.groups()
        numbers = [int(n or 0) for n in (year, month, day or 1, hour, minute, second)]
        try:
            # cftime's own type hints list the calendars, which here come from the data.
            make: Any = cftime.datetime
            date = make(*numbers, calendar=self.calendar)
        except ValueError:
            raise LagvortexError(
                f"There is no {text} in the data's calendar ({self.calendar}). Give another date."
            ) from None
        seconds = (date - cftime.datetime(1950, 1, 1, calendar=self.calendar)).total_seconds()
        if zone:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + zone_minutes)
        return (seconds + float(f"0.{fraction or 0}")) / 86_400


def _microseconds(days: Array) -> Any:
    """Whole microseconds, and whole seconds where the rest is only the float's rounding."""
    if np.any(np.abs(days) > 1e8):
        raise OverflowError("too far from the epoch")
    exact = days * MICROSECONDS_PER_DAY
    seconds = np.round(exact / 1e6)
    rounding = np.abs(exact - seconds * 1e6) <= 4 * np.spacing(np.abs(exact))
    return np.where(rounding, seconds.astype(np.int64) * 10**6, np.round(exact).astype(np.int64))
