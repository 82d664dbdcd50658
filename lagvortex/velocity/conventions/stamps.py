"""Where a mean is stamped in its interval, if the file has no time bounds to say so."""

import re
from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.readers.base import SourceVariable
from lagvortex.velocity.readers.packing import lowered

ASK = "say where in its interval each is stamped: --set stamps=start, middle or end."
#: The share of its interval by which a mean's middle follows its stamp.
_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}
#: DUACS's maps are centred on their midnight, however they were fetched.
_ALTIMETRY = ("adt", "sla", "ugos", "vgos", "ugosa", "vgosa")
_TOOLBOX = ("copernicusmarine_version", "copernicus_marine_client_version")
_ORIGIN = ("title", "source", "institution", "producer", "credit", "references")
_PERIODS = {"daily": 1.0, "hourly": 1 / 24}
#: Steps between maps, in days, up to which they are no more than hourly and daily.
_HOUR, _DAY = 0.05, 1.01


class Stamping(NamedTuple):
    """What one file tells of its stamps."""

    #: It is `start`, `middle` or `end`, or "" if the maps are means and nothing tells which.
    place: str = "middle"
    #: The length of an interval in days, or 0 if it is the step between maps.
    length: float = 0.0
    #: If the place is unknown, maps up to so many days apart still hold at their stamps.
    harmless_step: float = _DAY


def stamping_of(field: SourceVariable, stamps: Array, is_mean: bool, lost_bounds: bool) -> Stamping:
    """Tell how a variable without time bounds is stamped. The `stamps` are in days.

    The Copernicus Marine toolbox stamps every mean at its start, where the producers' own files
    have the middle. Not all of its datasets bear its version, so the producer's name counts too.
    """
    if field.name.lower() in _ALTIMETRY:
        return Stamping("" if is_mean or lost_bounds else "middle")
    attrs = lowered(field.part.attributes())
    origin = " ".join(str(attrs.get(key, "")) for key in _ORIGIN).lower()
    title, toolbox = str(attrs.get("title", "")).lower(), any(key in attrs for key in _TOOLBOX)
    if toolbox or re.search("copernicus|cmems|glorys|glo12|mercator[ -]ocean", origin):
        if re.search("instantaneous|duacs", title):
            return Stamping()
        averaged = is_mean or re.search(r"\b(mean|averag)", title)
        for word, length in _PERIODS.items():
            if averaged and re.search(rf"(?<!\d[ -])\b{word}", title):
                return Stamping("start" if _are_whole(stamps, length) else "middle", length)
        if toolbox and _are_whole(stamps, 1):
            return Stamping("", harmless_step=_HOUR)
    if lost_bounds and not _are_whole(stamps - 0.5, 1):
        return Stamping("", harmless_step=_HOUR)
    return Stamping("" if is_mean or lost_bounds else "middle")


def _are_whole(days: Array, unit: float) -> bool:
    return bool(np.allclose(days / unit, np.round(days / unit), rtol=0, atol=1e-3))


def to_middles(stamps: Array, stampings: list[Stamping], label: str) -> Array:
    """Move each stamp to the middle of its interval, and refuse if that is not known."""
    distinct = np.unique(stamps)
    steps = np.diff(distinct)
    usual = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0.0
    if any(not each.place and usual > each.harmless_step for each in stampings):
        raise LagvortexError(
            f"The maps of {label} look like means, {usual:.3g} days apart, but have no time "
            f"bounds. Keep that variable, if the file had it. Or {ASK}"
        )
    shares = np.array([_TO_MIDDLE[each.place or "middle"] for each in stampings])
    if not shares.any():
        return stamps
    # Months differ in length, but a step that is far from the usual one is a gap.
    steps = np.concatenate([[usual], np.where(abs(steps - usual) < 0.15 * usual, steps, usual)])
    lengths = np.append(steps, usual)[np.searchsorted(distinct, stamps) + (shares > 0)]
    stated = np.array([each.length for each in stampings])
    lengths = np.where(stated > 0, stated, lengths)
    if not lengths.all():
        raise LagvortexError(
            f"{label} has one map, so the length of its interval is unknown. Give more maps, or "
            "use --set stamps=middle."
        )
    return stamps + shares * lengths
