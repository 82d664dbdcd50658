"""How far a census has come. Needs no lock, and writes nothing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lagvortex.errors import LagvortexError
from lagvortex.results.store.disk import WORK, is_locked
from lagvortex.results.store.identity import Identity, stored_identity
from lagvortex.results.store.tables import Tables
from lagvortex.results.store.time_columns import window_numbers


@dataclass(frozen=True)
class Status:
    """What a store holds, and what it lacks."""

    identity: Identity
    running: bool
    #: The most windows that any run has asked for.
    planned: int
    #: The numbers of the windows that are readable, and of those
    #: that are finished but not readable yet.
    committed: list[int]
    waiting: list[int]
    #: Finished sectors of each unfinished window.
    sectors: dict[int, list[str]]
    #: The start and the error of each window whose last attempt failed.
    failures: dict[int, tuple[str, str]]
    vortices: int

    @property
    def finished(self) -> set[int]:
        return {*self.committed, *self.waiting}

    @property
    def wanted(self) -> range:
        """The planned windows that are this store's to do."""
        return self.identity.shard.numbers(self.planned)


def numbered(folder: Path) -> dict[int, Path]:
    """Map window numbers to the entries of a work folder, in order."""
    return dict(sorted((int(path.stem), path) for path in folder.glob("[0-9]*")))


def planned_and_failed(root: Path) -> tuple[int, set[int]]:
    """Return the number of windows asked for, and the windows whose last attempt failed."""
    work = root / WORK
    return _read(work / "plan.json").get("windows", 0), set(numbered(work / "failures"))


def read_failure(root: Path, number: int) -> dict[str, Any]:
    return _read(root / WORK / "failures" / f"{number}.json")


def read_status(root: Path) -> Status:
    identity = stored_identity(root) if (root / WORK).is_dir() else None
    if identity is None:
        raise LagvortexError(
            f"There is no census store at {root}. Give the output of `lagvortex census`."
        )
    work = root / WORK
    # The waiting windows are listed first, so one that is committed
    # meanwhile is seen twice and not missed.
    waiting = numbered(work / "windows")
    tables = Tables(root)
    committed = window_numbers(tables, identity.start, identity.every)
    finished = {*waiting, *committed}
    failures = {number: read_failure(root, number) for number in numbered(work / "failures")}
    return Status(
        identity,
        running=is_locked(root),
        planned=planned_and_failed(root)[0],
        committed=committed,
        waiting=sorted(set(waiting) - set(committed)),
        sectors={
            number: sorted(path.stem for path in folder.glob("*.npz"))
            for number, folder in numbered(work / "sectors").items()
            if number not in finished
        },
        failures={
            number: (failure["start"], failure["error"])
            for number, failure in failures.items()
            if failure and number not in finished
        },
        vortices=tables.sizes.get("vortex", 0),
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:  # A running census may just have removed it.
        return {}
