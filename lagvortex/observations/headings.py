"""What the name and the attributes of a column say that it holds."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.readers.base import SourceVariable

#: Each role's usual names, without separators, units and the words of `_LEADING`.
_STEMS = {
    "lon": r"lon|long|lng|lons|longitudes?",
    "lat": r"lat|lats|latitudes?",
    "x": r"x",
    "y": r"y",
    "time": r"(date(and)?)?time|time(stamp|ofday)|utc|gmt|juld|(yyyymmddt)?hhmm(ss)?(sss)?",
    "date": r"date|datum|yyyymmdd|mondayyr",
    "year": r"year|yr|yyyy|yy",
    "month": r"month|mon|mo|mth",
    "day": r"day|dd|dy",
    "hour": r"hours?|hrs?|hh",
    "minute": r"minutes?|mins?|mi|mn",
    "second": r"seconds?|secs?|ss",
    "depth": r"depth([tuvw]|water)?|deph?|dephpr01|adepzz01|depsm|lev|z|zl|zt|stocean",
    "pressure": r"pressure|pres|press|presdbar|prdm|ctdprs|prespr01",
    "elevation": r"elevation",
    "id": r"ids?|wmo|(drifter|buoy|float|platform|particle|traj(ectory)?|track|aoml|wmo)"
    r"(id|number|no|name|code)?",
    "drogue": r"(has)?drogue(d|status|on|attached|present|flag)?",
    "drogue_lost": r"(date)?drogue(lost|loss|off)(date|time)?",
}
ROLES = tuple(_STEMS)
VERTICALS = ("depth", "pressure", "elevation")
_LEADING = r"decimal|dec|gps|sampl(e|ing)|obs|observation|station|profile|event|iso"
_TRAILING = (
    r"degs?|degrees?|dd|dec|decimal|[nsew]|deg[nsew]|north|south|east|west|wgs84|utc|gmt"
    r"|local|iso|iso8601|[ck]?m|met(er|re)s|ft|feet|db|dbar|days"
)
#: Columns that change what another one means.
_COMPANIONS = {
    "lon": r"(lon|long|longitude)(min|minutes|hem|hemisphere|dir|ew)|ew|hemisphere",
    "lat": r"(lat|latitude)(min|minutes|hem|hemisphere|dir|ns)|ns|hemisphere",
    **dict.fromkeys(("time", "date"), r"tz|timezone|utcoffset"),
}
_STANDARD_NAMES = {"depth": "depth", "sea_water_pressure": "pressure"}
#: A standard name or a long name that has one of these is not of a sample's own vertical.
_NOT_OF_THE_SAMPLE = (
    r"(?i)floor|bathymetr|bottom.depth|surface.(elev|height)|air.pres|(atmospheric|barometric).pres"
)
_AIR_UNITS = r"(?i)\b([hk]?pa|mb|mbars?|millibars?|(hecto)?pascals?|in ?hg|mm ?hg|atm|air)\b"


@dataclass(frozen=True)
class Heading:
    """A column's name and attributes."""

    label: Hashable
    attrs: Mapping[str, Any] = field(default_factory=dict)
    #: Its values are dates already.
    dated: bool = False
    #: The units in which its dates were stored, if xarray has decoded them.
    decoded_from: str = ""
    #: The user has named this column, so it is taken at their word.
    named: bool = False
    #: Its role, if only its neighbours tell.
    implied: str = ""

    def __str__(self) -> str:
        return f"'{self.label}'"

    @cached_property
    def _parts(self) -> tuple[str, str]:
        """The name as `_STEMS` has it, and the units that it includes."""
        text = unicodedata.normalize("NFKC", str(self.label))
        name, *bracketed = re.split(r"[\[(]", re.sub(r"[\])]", "", text))
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
        units: list[str] = []
        while len(words) > 1 and re.fullmatch(_TRAILING, words[-1]):
            units.insert(0, words.pop())
        if len(words) > 1 and words[0] in ("utc", "gmt", "local"):
            units.append(words.pop(0))
        while len(words) > 1 and re.fullmatch(_LEADING, words[0]):
            del words[0]
        return "".join(words), " ".join([*units, *bracketed]).strip()

    @cached_property
    def _header(self) -> SourceVariable:
        return SourceVariable((), (), self.attrs)

    @property
    def stem(self) -> str:
        return self._parts[0]

    @property
    def units(self) -> str:
        units = self._header.units or self._parts[1]
        return units.partition("=")[0].strip()  # SeaDataNet writes decibar=10000 pascals.

    @property
    def is_sea_pressure(self) -> bool:
        """Whether more than its name says that a pressure is the sea's, and not the air's."""
        declared = self._header.standard_name == "sea_water_pressure"
        of_the_sea = bool(self.units) and not re.search(_AIR_UNITS, self.units)
        return self.named or declared or of_the_sea or self.stem in ("ctdprs", "prdm", "prespr01")

    def evidence_for(self, wanted: str) -> int:
        """Score the evidence that the column has this role. A score of 1 is the weakest."""
        if self.implied:
            return 2 * (wanted == self.implied)
        header, by_name = self._header, bool(re.fullmatch(_STEMS[wanted], self.stem))
        if wanted in VERTICALS:  # `role` accepts any vertical axis, also sigma.
            if meaning := _STANDARD_NAMES.get(header.standard_name):
                return (2 + 2 * by_name) * (meaning == wanted)
            about = header.standard_name or header.text("long_name")
            air = wanted == "pressure" and self.units and not self.is_sea_pressure
            return 0 if air or re.search(_NOT_OF_THE_SAMPLE, about) else 2 * by_name
        if wanted == "id":  # The Global Drifter Program gives both, and reuses the WMO's numbers.
            declared = header.text("cf_role") == "trajectory_id"
            return 4 * declared + by_name * (1 if self.stem in ("wmo", "traj", "track") else 2)
        if self.attrs and wanted != "time":  # This finds the names of models, such as nav_lon.
            by_name |= role(SourceVariable((), (), {}, name=str(self.label))) == wanted
        # T may also be a temperature.
        hinted = wanted == "time" and (self.dated or self.stem == "t")
        if self.stem in ("x", "y") and wanted in ("lon", "lat"):  # As in 'x (degrees_east)'.
            hinted = role(SourceVariable((), (), {"units": self.units}, name=self.stem)) == wanted
        return 2 * by_name + 2 * (bool(self.attrs) and role(header) == wanted) + hinted


def _with_implied_roles(headings: Sequence[Heading]) -> list[Heading]:
    """Tell what "mm" is: minutes after an hour, and a month beside a year or a day."""
    implied = list(headings)
    for k, each in enumerate(headings):
        if str(each.label).strip().lower() == "mm":
            near = headings[max(k - 1, 0) : k + 2]
            if k and headings[k - 1].evidence_for("hour"):
                implied[k] = replace(each, implied="minute")
            elif any(other.evidence_for("year") or other.evidence_for("day") for other in near):
                implied[k] = replace(each, implied="month")
    return implied


class Headings:
    """The headings of one table or field. `chosen` has the user's own choices, by role."""

    def __init__(
        self, headings: Sequence[Heading], chosen: Mapping[str, Any] | None = None, fix: str = ""
    ) -> None:
        if not isinstance(chosen or {}, Mapping):
            raise LagvortexError("columns must map roles to names, as in {'lon': 'Länge'}.")
        self.all, self.chosen = _with_implied_roles(headings), dict(chosen or {})
        self.fix = fix or "Name the right one with --column {0}=NAME (columns= in Python)."
        for wanted in self.chosen:
            if wanted not in ROLES:
                raise LagvortexError(
                    f"A column cannot be the '{wanted}'. {did_you_mean(str(wanted), ROLES)}"
                )

    def named(self, wanted: str) -> list[Heading]:
        name = str(self.chosen[wanted]).strip()
        return [each for each in self.all if str(each.label).strip() == name]

    def candidates(self, wanted: str) -> list[Heading]:
        if wanted in self.chosen:
            return [replace(each, named=True) for each in self.named(wanted)]
        taken = [each.label for other in self.chosen for each in self.named(other)]
        claims = [0 if each.label in taken else each.evidence_for(wanted) for each in self.all]
        best = max([1, *claims])
        return [each for each, claim in zip(self.all, claims, strict=True) if claim == best]

    def find(self, wanted: str) -> Heading | None:
        """Find the column with a role, if any. Refuse if several fit equally well."""
        fitting = self.candidates(wanted)
        if not fitting and wanted in self.chosen:
            name, known = str(self.chosen[wanted]), [str(each.label) for each in self.all]
            raise LagvortexError(f"There is no column '{name}'. {did_you_mean(name, known)}")
        if len(fitting) > 1:
            raise LagvortexError(
                f"{' and '.join(map(str, fitting))} could each be the {wanted}. "
                + self.fix.format(wanted)
            )
        if fitting and not fitting[0].named and wanted in _COMPANIONS:
            for other in self.all:
                if re.fullmatch(_COMPANIONS[wanted], other.stem + other._parts[1]):
                    raise LagvortexError(
                        f"{fitting[0]} may be incomplete without {other}. Join the two in one "
                        f"column. If it is complete: {self.fix.format(wanted)}"
                    )
        return fitting[0] if fitting else None

    def present(self, *roles: str) -> dict[str, Heading]:
        return {wanted: heading for wanted in roles if (heading := self.find(wanted))}

    def require(self, wanted: str) -> Heading:
        if heading := self.find(wanted):
            return heading
        names = ", ".join(map(str, self.all[:30])) + ", ..." * (len(self.all) > 30)
        raise LagvortexError(
            f"Nothing here is known as the {wanted}: there are {names or 'no names'}. "
            + self.fix.format(wanted)
        )
