"""Units, through UDUNITS, to the cube's own."""

import itertools
import re
import warnings
from functools import cache
from typing import NamedTuple

from lagvortex.errors import LagvortexError, LagvortexWarning
from lagvortex.geometry import EARTH_RADIUS_KM
from lagvortex.velocity.clock import Clock

#: Spellings in real files that UDUNITS does not know, or reads as something else.
_RESPELLINGS = (
    (r"^([ck]?m)s\^?-1$", r"\1 s-1"),  # not "per millisecond"
    (r"\bdegs?\b", "degree"),
    (r"\b(kts?|kn)\b", "knot"),
    (r"\bsecs\b", "s"),
    (r"\bhrs\b", "hour"),
    (r"\*\*", "^"),
)
_UNITLESS = ("", "1", "-", "none", "nondimensional", "dimensionless", "non-dimensional")


class Scale(NamedTuple):
    """Stored value times `factor` is in the cube's units."""

    factor: float
    #: The stored value is a rate of longitude or latitude, so u needs cos(latitude) too.
    angular: bool = False


@cache
def conversion(units: str, target: str) -> float | None:
    """The factor from `units` to `target`, or None if they measure different things."""
    import cf_units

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


def same_units(first: str, second: str) -> bool:
    return first == second or abs((conversion(first, second) or 0) - 1) < 1e-9


def _spellings(units: str) -> list[str]:
    spellings = [units, units.lower()]
    for pattern, replacement in _RESPELLINGS:
        spellings = [re.sub(pattern, replacement, text) for text in spellings]
    return spellings


def height_scale(name: str, units: str) -> Scale:
    if factor := conversion(_required(name, units, "m"), "m"):
        return Scale(factor)
    raise LagvortexError(
        f"The height '{name}' is in '{units}', which is not a length. If that is wrong, "
        "say so: --units m. If it is a velocity, use --u and --v."
    )


def sphere_scale(name: str, units: str) -> Scale:
    if factor := conversion(_required(name, units, "m/s"), "m/s"):
        return Scale(factor)
    if re.search("deg|rad", units.lower()) and (factor := conversion(units, "radian/s")):
        return Scale(factor * EARTH_RADIUS_KM * 1e3, angular=True)
    raise _not_a_speed(name, units)


def plane_scale(name: str, units: str, length_units: str, clock: Clock) -> Scale:
    """To the axes' length per unit of the cube's time. With no units at all, they agree."""
    length = length_units if conversion(length_units or "1", "m") else ""
    time = "day" if clock.dated else clock.units if conversion(clock.units or "1", "s") else ""
    if units.lower() in _UNITLESS:
        if not clock.dated:
            return Scale(1.0)
        assumed = f"{length}/s" if length else "units of x per day"
        _assume(f"The velocity has no units, so it is taken to be in {assumed}. Else use --units.")
        return Scale(86_400.0 if length else 1.0)
    if not conversion(units, "m/s"):
        if length or time:
            raise _not_a_speed(name, units)
        return Scale(1.0)  # such as pixels per frame
    own_length, own_time = _split_speed(units)
    if time and not length:
        _assume(
            f"x and y have no unit of length, so they are taken to be in {own_length}. Give them "
            "a units attribute, or use --set geometry=sphere if they are degrees."
        )
    elif length and not time:
        _assume(f"Time has no units, so it is taken to be in {own_time}. Else set time_units.")
    factor = conversion(units, f"({length or own_length})/({time or own_time})")
    if factor is None:
        raise _not_a_speed(name, units)
    return Scale(factor if length or time else 1.0)


def _split_speed(units: str) -> tuple[str, str]:
    for length, time in itertools.product(("m", "cm", "mm", "km"), ("s", "min", "hour", "day")):
        if same_units(units, f"{length}/{time}"):
            return length, time
    return "m", "s"


def _required(name: str, units: str, example: str) -> str:
    if units.lower() in _UNITLESS:
        raise LagvortexError(f"'{name}' has no units. Give them, such as --units {example}.")
    return units


def _not_a_speed(name: str, units: str) -> LagvortexError:
    return LagvortexError(
        f"The velocity '{name}' is in '{units}', which is not known as a speed. "
        "Give its units, such as --units cm/s."
    )


def _assume(message: str) -> None:
    warnings.warn(message, LagvortexWarning, stacklevel=3)
