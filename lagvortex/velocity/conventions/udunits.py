"""Conversions through UDUNITS, with the spellings of real files."""

import itertools
import locale
import re
import threading
from functools import cache
from importlib import import_module
from types import ModuleType

#: Spellings in real files that UDUNITS does not know, or reads as something else.
_RESPELLINGS = (
    (r"^([ck]?m)s\^?-1$", r"\1 s-1"),  # UDUNITS would read ms-1 as "per millisecond".
    (r"\bdegs?\b", "degree"),
    (r"\b(kts?|kn)\b", "knot"),
    (r"\bsecs\b", "s"),
    (r"\bhrs\b", "hour"),
    (r"\*\*", "^"),
)
_LOCALE_LOCK = threading.Lock()


@cache
def _cf_units() -> ModuleType:
    """Import it in the plain locale, since it fails to restore some others, such as C.UTF-8."""
    with _LOCALE_LOCK:
        before = locale.setlocale(locale.LC_NUMERIC)
        locale.setlocale(locale.LC_NUMERIC, "C")
        try:
            return import_module("cf_units")
        finally:
            locale.setlocale(locale.LC_NUMERIC, before)


@cache
def conversion(units: str, target: str) -> float | None:
    """Return the factor from `units` to `target`, or None if they measure different things."""
    cf_units = _cf_units()
    for source, goal in itertools.product(_spellings(units), _spellings(target)):
        try:
            with cf_units.suppress_errors():
                unit = cf_units.Unit(source)
                # UDUNITS also converts between reciprocals, which is no factor.
                if (unit / cf_units.Unit(goal)).is_dimensionless():
                    return float(unit.convert(1.0, goal))
        except ValueError:
            continue
    return None


def per_day(unit: str) -> float | None:
    """Count a unit of time in a day, without UDUNITS's rounding error. Other units give None."""
    count = conversion("day", unit or "1")
    return count and float(f"{count:.12g}")


def same_units(first: str, second: str) -> bool:
    return first == second or abs((conversion(first, second) or 0) - 1) < 1e-9


def same_symbol(first: str, second: str) -> bool:
    """Tell whether two units are written alike. They may be unknown to UDUNITS, as pixels are."""
    plain = (
        re.sub(r"^(pixel|pix)$", "px", each.lower().removesuffix("s")) for each in (first, second)
    )
    return first == second or (len(set(plain)) == 1 and not conversion(first, first))


def _spellings(units: str) -> list[str]:
    spellings = [units, units.lower()]
    for pattern, replacement in _RESPELLINGS:
        spellings = [re.sub(pattern, replacement, text) for text in spellings]
    return spellings
