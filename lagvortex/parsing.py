"""Parsers for options, which come as values or as text. Their ValueError says what was expected."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import field, fields
from datetime import timedelta
from typing import Any

from lagvortex.errors import LagvortexError

Parser = Callable[[Any], Any]

_DURATION = re.compile(r"([+-]?\d+\.?\d*) ?(w|weeks?|d|days?|h|hours?|s|seconds?)")
_DAYS_PER_UNIT = {"w": 7, "d": 1, "h": 1 / 24, "s": 1 / 86_400}


def as_scalar(value: Any) -> Any:
    """Take the scalar out of an array of one value, such as `dataset.time[1]`."""
    if hasattr(value, "__array__") and getattr(value, "size", None) == 1:
        return value.__array__().ravel()[0]
    return value


def days_in(value: Any) -> float | None:
    """Convert a timedelta, or text such as '30 days' or '12h', to days. Else give None."""
    value = as_scalar(value)
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    if getattr(getattr(value, "dtype", None), "kind", "") == "m":
        # Months and years have no one length.
        return (
            None if value.dtype.str[-3:] in ("[M]", "[Y]") else float(value / type(value)(1, "D"))
        )
    if isinstance(value, str) and (match := _DURATION.fullmatch(value.strip().lower())):
        return float(match[1]) * _DAYS_PER_UNIT[match[2][0]]
    return None


def as_number(value: Any) -> float:
    """Parse a finite number, also from text such as 1/60."""
    value = as_scalar(value)
    try:
        if isinstance(value, str):
            top, slash, bottom = value.replace("−", "-").partition("/")
            number = float(top) / float(bottom if slash else 1)
        else:
            number = float(value)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        number = math.nan
    # NumPy would turn a boolean, a date or a timedelta into a number without complaint.
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    if isinstance(value, bool) or kind in "bmM" or not math.isfinite(number):
        raise ValueError("a number, such as 0.25 or 1/60")
    return number


def as_numbers(value: Any) -> list[float]:
    """Parse one number or several, also from text such as 0,200,1000."""
    if isinstance(value, str):
        value = re.split(r"\s*[,;]\s*|\s+", value.strip("[]() "))
    several = isinstance(value, Iterable) and getattr(value, "ndim", None) != 0
    with suppress(ValueError):
        if numbers := [as_number(each) for each in (value if several else [value])]:
            return numbers
    raise ValueError("a number, or several such as 0,200,1000")


def as_nonzero(value: Any) -> float:
    if (number := as_number(value)) == 0:
        raise ValueError("a number other than 0 (negative runs backward)")
    return number


def above(low: float, most: float = math.inf) -> Parser:
    def parse(value: Any) -> float:
        if not low < (number := as_number(value)) <= most:
            upper = f" and at most {most:g}" if math.isfinite(most) else ""
            raise ValueError(f"a number above {low:g}{upper}")
        return number

    return parse


def at_least(low: float) -> Parser:
    def parse(value: Any) -> float:
        if (number := as_number(value)) < low:
            raise ValueError(f"a number of {low:g} or more")
        return number

    return parse


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        number = as_number(value)
        if number != int(number) or not least <= number <= most:
            raise ValueError(f"a whole number from {least:,} to {most:,}")
        return int(number)

    return parse


def as_switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "yes", "no", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "1")


def one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        for choice in choices:
            if isinstance(value, str) and value.strip().lower() == choice.lower():
                return choice
        raise ValueError(" or ".join(f"'{choice}'" for choice in choices))

    return parse


def as_region(value: Any) -> tuple[float, ...]:
    try:
        west, east, south, north = as_numbers(value)
    except ValueError:
        raise ValueError("four numbers W,E,S,N, such as -10,12,-40,-22") from None
    if west == east or south >= north:
        raise ValueError("W,E,S,N with S below N, and W different from E")
    return west, east, south, north


def option(default: Any, parse: Parser) -> Any:
    """Declare a dataclass field with a default, which `Validated` parses."""
    return field(default=default, metadata={"parse": parse})


def required(parse: Parser) -> Any:
    return field(metadata={"parse": parse})


class Validated:
    """Parses each `option` of a frozen dataclass in place."""

    def __post_init__(self: Any) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if value is None and each.default is None:
                continue
            object.__setattr__(self, each.name, parsed(each.name, each.metadata["parse"], value))


def parsed(name: str, parse: Parser, value: Any) -> Any:
    """Parse an option's value, or refuse it by its name."""
    try:
        return parse(value)
    except ValueError as expected:
        raise LagvortexError(f"{name} is {value!r}, but must be {expected}.") from None


def count(name: str, value: Any) -> int:
    """Parse a number of workers, cores or jobs."""
    if not str(value).isdecimal() or not int(value):
        raise LagvortexError(f"{name} is {value!r}, but must be a whole number above 0.")
    return int(value)
