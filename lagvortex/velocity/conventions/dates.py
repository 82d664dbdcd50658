"""Dates as people type them and as UDUNITS reads them. pandas knows no model calendars."""

import re
from typing import NamedTuple

_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(
    r"(?:(\d{4})(\d\d)(\d\d)?|([+-]?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?)"
    r"(?:(?:t|_|,?\s+)(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?(?:\s*([+\s-])(\d\d?)(?::?(\d\d))?)?"
)
_NAMED_MONTH = (
    r"^(?P<day>\d\d?)(st|nd|rd|th)?[ /.-]*(?P<month>[a-z]{3,})[ ,/.-]*(?P<year>\d{4})",
    r"^(?P<month>[a-z]{3,})[ /.-]*(?P<day>\d\d?)(st|nd|rd|th)?[ ,/.-]+(?P<year>\d{4})",
    r"^(?P<year>\d{4})[ /.-](?P<month>[a-z]{3,})[ /.-](?P<day>\d\d?)",
)


class WrittenDate(NamedTuple):
    year: int
    month: int
    day: int
    #: The time since midnight, in UTC.
    seconds: float


def read_date(text: str) -> WrittenDate:
    """Parse a date. Raise ValueError, with the reason, unless the text has exactly one meaning."""
    text = re.sub(r"^(\d{4})[/.](\d\d?)[/.](\d\d?)", r"\1-\2-\3", text.strip().lower())
    text = re.sub(r"^(\d\d?)[/.-](\d\d?)[/.-](\d{4})", _year_first, text)
    for pattern in _NAMED_MONTH:
        text = re.sub(pattern, _numbered, text)
    if not (match := _DATE.fullmatch(text)):
        raise ValueError("is not a date")
    year, month, day = match.groups()[:3] if match[1] else match.groups()[3:6]
    hour, minute, second = (float(number or 0) for number in match.groups()[6:9])
    sign, *offset = match.groups()[9:]
    zone_hour, zone_minute = (int(number or 0) for number in offset)
    if hour > 24 or minute > 59 or second > 60 or zone_hour > 14 or zone_minute > 59:
        raise ValueError("is not a date")
    zone = (3600 * zone_hour + 60 * zone_minute) * (-1 if sign == "-" else 1)
    seconds = 3600 * hour + 60 * minute + second - zone
    return WrittenDate(int(year), int(month or 1), int(day or 1), seconds)


def _year_first(match: re.Match[str]) -> str:
    month, day = sorted(map(int, match.groups()[:2]))
    if month != day <= 12:
        raise ValueError("is a date that could have its day or its month first")
    return f"{match[3]}-{month}-{day}"


def _numbered(match: re.Match[str]) -> str:
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(match["month"]):
            return f"{match['year']}-{number}-{match['day']}"
    return match[0]
