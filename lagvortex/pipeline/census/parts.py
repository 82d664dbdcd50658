"""Checks that some stores are the parts of one census, with each of its windows exactly once."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lagvortex.errors import LagvortexError, listed, warn
from lagvortex.results.store.identity import WHOLE, Identity, Shard
from lagvortex.results.store.status import Status

#: Starts that are out of step by this share of `every` are so only by rounding.
_ROUNDING = 1e-6


class Origin(NamedTuple):
    """A part, and a window's number in it."""

    part: Status
    number: int


def join(parts: list[Status]) -> tuple[Identity, list[Origin]]:
    """Return the whole census's identity, and where each of its windows is.

    Refuse a foreign, unfinished, repeated or missing part.
    """
    parts = sorted(parts, key=lambda p: (p.identity.start, p.identity.shard.number))
    searches = _one_version(parts)
    periods: dict[float, Status] = {}
    for part in parts:
        # Within a period, the velocities themselves can be compared.
        _check_alike(part, periods.get(part.identity.start, parts[0]))
        periods.setdefault(part.identity.start, part)
    offsets = {part: _offset(part, parts[0]) for part in parts}
    origins: dict[int, Origin] = {}
    for part, offset in offsets.items():
        for number in part.wanted:
            if (other := origins.setdefault(offset + number, Origin(part, number)).part) != part:
                raise LagvortexError(
                    f"A part is repeated: {_named(other)} and {_named(part)} both hold window "
                    f"{offset + number + 1:,} of the census. Give each window in one part only."
                )
    windows = max(offset + part.planned for part, offset in offsets.items())
    missing = (_why_missing(n, offsets) for n in range(windows) if n not in origins)
    if faults := list(dict.fromkeys([*missing, *_unfinished(parts)])):
        raise LagvortexError(
            f"The census is not complete: {listed(faults, 12)}. Run or add what it lacks, "
            "with the same --end for all shards, then merge again."
        )
    identity = replace(parts[0].identity, shard=WHOLE, searches=searches)
    return identity, [origins[number] for number in range(windows)]


def _named(part: Status) -> str:
    shard = part.identity.shard
    return str(part.root) if shard == WHOLE else f"{part.root} (shard {shard})"


def _one_version(parts: list[Status]) -> tuple[int, ...]:
    """Refuse parts that were not searched, read and stored alike. Return their search."""
    first, *others = [part for part in parts if part.finished] or parts
    version, faults = first.identity, []
    if len(version.searches) > 1:
        faults.append(f"{first.root} has windows of search_version {version.searches}")
    # Parts of other settings may have another search for that reason, and are refused for it.
    for part in (each for each in others if each.identity.settings == version.settings):
        there, here = f"in {first.root}", f"in {part.root}"
        faults += part.identity.version_differences(version, there, here)
        ours, theirs = set(part.tables.names), set(first.tables.names)
        if not faults and ours and theirs and ours != theirs:
            faults.append(f"only one of {first.root} and {part.root} has {min(ours ^ theirs)}")
    if faults:
        raise LagvortexError(
            f"The parts were made by releases that search or read otherwise: {listed(faults)}. "
            "Merged, they would put a step into the series. Each still opens by itself. Make the "
            "older ones again, in new outputs."
        )
    return version.searches


def _check_alike(part: Status, other: Status) -> None:
    ours, theirs = part.identity, other.identity
    ours = replace(ours, start_label=theirs.start_label, shard=theirs.shard)
    there, here = f"in {other.root}", f"in {part.root}"
    if not (comparable := ours.sample_time == theirs.sample_time):
        ours = replace(ours, sample_time=theirs.sample_time, sample=theirs.sample)
    if differences := list(ours.differences(theirs, there, here, sampled=comparable)):
        raise LagvortexError(
            f"{part.root} and {other.root} are of different censuses: {'; '.join(differences)}. "
            "Leave out the foreign one, or run it again as the others were."
        )
    if not comparable and _source(ours) != _source(theirs):
        warn(
            f"The source is {_source(theirs)} {there} and {_source(ours)} {here}, and they share "
            "no map by which to compare them. They are merged as one ocean. Unless each source "
            "reached into the other's period, the windows at the joint differ from a single run's."
        )


def _source(identity: Identity) -> str:
    params = json.loads(identity.provenance["source_options"]).get("params")
    return identity.provenance["source"] + (f" {params}" if params else "")


def _offset(part: Status, first: Status) -> int:
    """Return the number that a part's first window has in the whole census."""
    ours, theirs = part.identity, first.identity
    steps = (ours.start - theirs.start) / theirs.every
    in_step = abs(steps - round(steps)) <= _ROUNDING
    if theirs.monthly:
        in_step = ours.start_label.split("-", 2)[2] == theirs.start_label.split("-", 2)[2]
    if not in_step:
        raise LagvortexError(
            f"{part.root} starts at {ours.start_label}, which is out of step with the windows of "
            f"{first.root}, every {theirs.every:g} from {theirs.start_label}. "
            "Run it with a --start that is in step."
        )
    return round(steps)


def _why_missing(number: int, offsets: dict[Status, int]) -> str:
    begun = [part for part, offset in offsets.items() if offset <= number]
    period = [part for part in begun if offsets[part] == offsets[begun[-1]]]
    longest = max(period, key=lambda part: part.planned)
    in_part, identity = number - offsets[longest], longest.identity
    if in_part >= longest.planned:
        after = next(part for part in offsets if part not in begun)
        gap = offsets[after] - offsets[longest] - longest.planned
        return f"{gap:,} windows are missing between {longest.root} and {after.root}"
    shard = Shard(in_part % identity.shard.count + 1, identity.shard.count)
    for part in period:
        if part.identity.shard == shard:
            return f"{_named(part)} ends before {longest.root}"
    since = f" from {identity.start_label}" if any(offsets.values()) else ""
    return f"shard {shard}{since} is missing"


def _unfinished(parts: list[Status]) -> Iterator[str]:
    for part in parts:
        if not part.planned:
            yield f"{_named(part)} has not begun"
        elif left := set(part.wanted) - part.finished - part.failures.keys():
            yield f"{_named(part)} has {len(left):,} of {len(part.wanted):,} windows to do"
