"""What makes two runs the same census, and so lets one continue the other's store."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lagvortex.criteria.registry import criterion_of
from lagvortex.criteria.settings import WindowSettings
from lagvortex.errors import LagvortexError, warn
from lagvortex.results.schema import FORMAT_VERSION
from lagvortex.results.store.commit import read_commit
from lagvortex.results.store.disk import WORK
from lagvortex.results.store.shard import WHOLE, Shard
from lagvortex.velocity.conventions.clock import Clock
from lagvortex.velocity.options import ERROR_OPTIONS, recorded_options
from lagvortex.wrapping import Periods

#: Raise this when a source may come to be read differently. Stores of the first release have 1.
READING = 4
#: These source options change the flow but perhaps not the sampled map, so they are compared too.
_SELECTIVE_OPTIONS = ("fill_gaps", "overlap", "valid_range", "geostrophy", *ERROR_OPTIONS)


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
    #: `geometry`, and the cube's `source`, `source_options` and `velocity`.
    provenance: dict[str, str]
    periods: Periods
    #: Grid and calendar, in words.
    grid: str
    #: The time of one map, and statistics that tell it from the map of any other source.
    sample_time: float
    sample: list[float]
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
            "settings": self.settings.to_json(),
            "every": rest.pop("every"),
            "reading_version": rest.pop("reading"),
            "census": json.dumps(rest),
            **({} if self.shard == WHOLE else {"shard": str(self.shard)}),
            **({"levels": json.dumps(self.levels)} if self.levels else {}),
        }

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "Identity":
        rest = json.loads(attrs["census"])
        names = ("geometry", "source", "source_options", "velocity")
        return cls(
            settings=criterion_of(attrs).settings.from_json(attrs["settings"]),
            every=attrs["every"],
            provenance={name: attrs[name] for name in names},
            reading=attrs.get("reading_version", 1),
            shard=Shard.parse(attrs.get("shard", WHOLE)),
            levels=tuple(json.loads(attrs.get("levels", "[]"))),
            **rest | {"periods": tuple(rest["periods"])},
        )

    def differences(
        self, stored: "Identity", there: str = "in the store", here: str = "now"
    ) -> Iterator[str]:
        """Yield a phrase for each difference from a stored census."""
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
                **asdict(each.settings),
                **{name: each._option(name) for name in _SELECTIVE_OPTIONS},
            }
            for each in (self, stored)
        )
        for name, value in ours.items():
            if not _same(value, theirs[name]):
                yield f"{name} is {theirs[name]} {there} and {value} {here}"
        if self.levels != stored.levels:
            return  # The samples of different levels cannot be compared.
        if self.sample_time != stored.sample_time or not _same(self.sample, stored.sample, 1e-6):
            old, new = (
                "{source} {source_options} ({velocity})".format(**each.provenance).replace(
                    " {}", ""
                )
                for each in (stored, self)
            )
            yield f"the velocities differ: they are of {old} {there}, and of {new} {here}"
            if stored.reading < self.reading:
                yield (
                    "if that is the same source, the version that began the store misread it, "
                    "and its windows must be done again in a new store"
                )

    def _option(self, name: str) -> Any:
        value = recorded_options(self.provenance).get(name)
        return "not set" if value in (None, "refined") else value

    def inherited(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the source options and the settings whose defaults have changed since a release.

        A store goes on with its own values of them, so that the same command still continues it.
        """
        nodal = self._option("geostrophy") == "nodal"
        rule = {k: v for k, v in asdict(self.settings).items() if k == "rim_turns_min"}
        return {"geostrophy": "nodal"} if nodal else {}, rule


def warn_if_first_release_misread(root: Path | None, stored: Identity, ignored: list[str]) -> None:
    """Warn if the release that began a store `ignored` something that its source declares."""
    if stored.reading == 1 and ignored:
        warn(
            f"{root} was begun by a version that read the source without {' and '.join(ignored)}. "
            "The one map that is compared has not changed. If others have, their windows in the "
            "store are wrong: to be sure, choose a new output."
        )


def _same(ours: Any, theirs: Any, tolerance: float = 1e-12) -> bool:
    """Compare values. Numbers from the data may differ by rounding from one machine to the next."""
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return all(_same(a, b, tolerance) for a, b in zip(ours, theirs, strict=True))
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
