"""What makes two runs the same census, and so lets one continue the other's store."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from lagvortex.criteria.registry import criterion_of
from lagvortex.criteria.settings import WindowSettings
from lagvortex.errors import LagvortexError
from lagvortex.results.migrate import migrated_attrs
from lagvortex.results.schema import FORMAT_VERSION, WORK
from lagvortex.results.store.commit import read_commit
from lagvortex.velocity.conventions.clock import Clock
from lagvortex.velocity.options import DIVERGENCE_REMOVED
from lagvortex.velocity.sources.records import recordable
from lagvortex.wrapping import Periods

#: Raise this when the same source and options may come to give another flow, as by a new default.
#: Then let results/migrate.py give earlier results the options of their own flow.
READING = 5
#: These source options say where the data are or what is refused, and so may always differ.
_FREE_OPTIONS = {"params", "max_gap", "max_speed"}
#: The effect of these is compared in their place: on the grid, the flow's description and a map.
_SAMPLED_OPTIONS = {
    *("grid", "u", "v", "height", "units", "depth", "axes", "geometry", "calendar"),
    *("equator_band", "periodic", "x_period", "y_period"),
}
#: To give one of these is the same as to leave it out.
_DEFAULT_OPTIONS = {
    "geostrophy": "refined",
    "valid_range": True,
    "fill_gaps": 0,
    "seed": 0,
    "balance": "geostrophic",
}


@dataclass(frozen=True)
class Shard:
    """Share K of N has every Nth window, so each gets every season, and a later end moves none."""

    #: It counts from 1.
    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, value: Any) -> "Shard":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", str(value))
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise LagvortexError(
                f"shard is {value!r}, but must be K/N with K from 1 to N, such as 3/16."
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"

    def numbers(self, windows: int) -> range:
        """Return this shard's windows, in a census of so many."""
        return range(self.number - 1, windows, self.count)


#: A census that is not split.
WHOLE = Shard()


def nth_start(clock: Clock, start: float, every: float, monthly: bool, number: int) -> float:
    return clock.months_after(start, number) if monthly else start + number * every


@dataclass(frozen=True)
class Identity:
    """What a store knows its census by. The source's name is no part, as an archive may move."""

    settings: WindowSettings
    every: float
    #: The first window's start, in the cube's time and as the user writes it.
    start: float
    start_label: str
    #: Attributes that a merge passes on: `geometry`, the cube's `source`, `source_options`,
    #: `velocity` and any `source_entry`, and from a store its `settings`.
    provenance: dict[str, str]
    periods: Periods
    #: Grid and calendar, in words.
    grid: str
    #: The time of one map, and statistics that tell it from the map of any other source.
    sample_time: float
    sample: list[float]
    #: The `search_version` of its windows. It is empty if the attributes do not say.
    searches: tuple[int, ...]
    reading: int = READING
    shard: Shard = WHOLE
    #: The depths, if there are several. `sample` then has the statistics of each in turn.
    levels: tuple[float, ...] = ()
    #: The windows start on one day of each month, and `every` is the mean time between them.
    monthly: bool = False

    def time(self, clock: Clock, number: int) -> float:
        return nth_start(clock, self.start, self.every, self.monthly, number)

    def to_attrs(self) -> dict[str, Any]:
        rest = asdict(self)
        del rest["settings"], rest["shard"], rest["levels"]
        if not self.monthly:
            del rest["monthly"]
        return {
            **rest.pop("provenance"),
            "format_version": FORMAT_VERSION,
            "method": self.settings.method,
            "settings": json.dumps(self._all_settings()),
            "every": rest.pop("every"),
            "reading_version": rest.pop("reading"),
            "census": json.dumps(rest),
            **({} if self.shard == WHOLE else {"shard": str(self.shard)}),
            **({"levels": json.dumps(self.levels)} if self.levels else {}),
        }

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "Identity":
        attrs = recordable(migrated_attrs(attrs))
        rest = json.loads(attrs["census"])
        names = ["geometry", "source", "source_options", "velocity", "settings"]
        names += attrs.keys() & {"source_entry"}
        return cls(
            settings=criterion_of(attrs).settings.from_json(attrs["settings"]),
            every=attrs["every"],
            provenance={name: attrs[name] for name in names},
            reading=attrs["reading_version"],
            shard=Shard.parse(attrs.get("shard", WHOLE)),
            levels=tuple(json.loads(attrs.get("levels", "[]"))),
            **rest | {name: tuple(rest.get(name, ())) for name in ("periods", "searches")},
        )

    def made_today(self) -> "Identity":
        """Return the identity that this release would give the same census."""
        search = criterion_of({"method": self.settings.method}).search_version(self.settings)
        return replace(self, searches=(search,), reading=READING)

    def has_sample(self, sample: list[float]) -> bool:
        return _same(self.sample, sample, 1e-6)

    def before_revision(self, stored: "Identity") -> "Identity":
        """Take the stored sample, if the source is read alike and so can only have been revised."""
        revised = replace(self, sample=stored.sample)
        return self if any(revised.differences(stored, sampled=False)) else revised

    def version_differences(
        self, stored: "Identity", there: str = "in the store", here: str = "now"
    ) -> list[str]:
        """List the differences from a stored census that no option can undo."""
        ours, theirs = (
            {
                "search_version": " with ".join(map(str, each.searches)) or "not recorded",
                "reading_version": each.reading,
            }
            for each in (self, stored)
        )
        return [
            f"{name} is {theirs[name]} {there} and {value} {here}"
            for name, value in ours.items()
            if value != theirs[name]
        ]

    def differences(
        self,
        stored: "Identity",
        there: str = "in the store",
        here: str = "now",
        sampled: bool = True,
    ) -> Iterator[str]:
        """Yield a phrase for each difference from a stored census in its options or its data.

        Unless both have `sampled` one map, the options that read it must be the same too.
        """
        # Then most settings differ too, and are not listed.
        if self.settings.method != stored.settings.method:
            yield f"method is {stored.settings.method} {there} and {self.settings.method} {here}"
            return
        ours, theirs = (
            {
                "start": each.start_label,
                "every": "month" if each.monthly else each.every,
                "shard": "not set" if each.shard == WHOLE else str(each.shard),
                "depth": ",".join(f"{level:g}" for level in each.levels) or "one level",
                "the grid": each.grid,
                "the period of (x, y)": each.periods,
                **each._all_settings(),
                **each._flow_options(sampled),
            }
            for each in (self, stored)
        )
        for name in ours | theirs:
            before, after = (each.get(name, "not set") for each in (theirs, ours))
            if not _same(after, before):
                yield f"{name} is {before} {there} and {after} {here}"
        if self.levels != stored.levels:
            return  # The samples of different levels cannot be compared.
        if (
            self.provenance["velocity"] != stored.provenance["velocity"]
            or self.sample_time != stored.sample_time
            or not self.has_sample(stored.sample)
        ):
            old, new = (
                "{source} {source_options} ({velocity})".format(**each.provenance).replace(
                    " {}", ""
                )
                for each in (stored, self)
            )
            yield (
                f"the velocities differ at {stored.start_label}: they are of {old} {there}, and "
                f"of {new} {here}"
            )

    def _all_settings(self) -> dict[str, Any]:
        return json.loads(self.provenance.get("settings", "{}")) | asdict(self.settings)

    def _flow_options(self, sampled: bool) -> dict[str, Any]:
        """List the options that were given, and `divergence`, whose default depends on the data."""
        divergence = "remove" if DIVERGENCE_REMOVED in self.provenance["velocity"] else "keep"
        options = json.loads(self.provenance["source_options"]) | {"divergence": divergence}
        free = _FREE_OPTIONS | _SAMPLED_OPTIONS if sampled else _FREE_OPTIONS
        return {
            name: value
            for name, value in options.items()
            if name not in free and value != _DEFAULT_OPTIONS.get(name)
        }


def _same(ours: Any, theirs: Any, tolerance: float = 1e-12) -> bool:
    """Compare values. Numbers from the data may differ by rounding from one machine to the next."""
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        pairs = zip(ours, theirs, strict=False)
        return len(ours) == len(theirs) and all(_same(a, b, tolerance) for a, b in pairs)
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=tolerance)
    return ours == theirs


def stored_identity(root: Path) -> Identity | None:
    """Read a store's identity, or return None if a new store can be made there. Write nothing.

    Anything else at that path is refused.
    """
    if root.suffix != ".zarr":
        raise LagvortexError(f"A census is a Zarr store, so {root} must end in .zarr.")
    if not root.parent.is_dir() and not root.is_dir():
        raise LagvortexError(f"The folder {root.parent} does not exist. Create it first.")
    names = {entry.name for entry in root.iterdir()} if root.is_dir() else set()
    if WORK not in names and (names or root.is_file()):
        raise LagvortexError(
            f"{root} exists and is not a census store, so it is left alone. Choose another path."
        )
    # A run that was killed while making the store leaves at most these.
    if names <= {WORK, ".zgroup", ".zattrs"}:
        return None
    try:
        attrs = read_commit(root).attrs
        if (version := attrs["format_version"]) != FORMAT_VERSION:
            raise LagvortexError(
                f"{root} has format version {version}, and this lagvortex writes {FORMAT_VERSION}. "
                "Continue it with the lagvortex that began it, or choose another path."
            )
        return Identity.from_attrs(attrs)
    except (KeyError, ValueError, TypeError):
        raise LagvortexError(
            f"The file .zmetadata of {root} was changed by another program. "
            "Restore it from a copy, or choose another path."
        ) from None
