"""What a census store holds, and what it lacks. Needs no lock, and writes nothing."""

from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError, without_secrets
from lagvortex.results.migrate import migrated, with_searches
from lagvortex.results.store.disk import WORK, StoreDamaged, numbered, read_json, read_npz
from lagvortex.results.store.identity import Identity, stored_identity
from lagvortex.results.store.locks import is_locked
from lagvortex.results.store.tables import Tables


class Status:
    """A store at one instant. Its windows can be read for as long as no run writes to it."""

    def __init__(self, root: Path) -> None:
        if not (root / WORK).is_dir() or not (identity := stored_identity(root)):
            raise LagvortexError(
                f"There is no census store at {root}. Give the output of `lagvortex census`."
            )
        # These are listed first, so one that is committed meanwhile is seen twice and not missed.
        waiting = numbered(root / WORK / "windows")
        self.root, self.tables = root, Tables(root)
        self.running, self.planned = is_locked(root), self.tables.planned
        #: The planned windows that are this store's to do.
        self.wanted = identity.shard.numbers(self.planned)
        #: The numbers of the readable windows, and of those that are finished but not readable yet.
        self.committed = self.tables.window_numbers(identity.start, identity.every)
        self.waiting = sorted(waiting.keys() - self.committed)
        self.finished = {*waiting, *self.committed}
        self.identity = Identity.from_attrs(with_searches(self.tables.attrs, self._of_each_window))
        self.vortices = self.tables.sizes.get("vortex", 0)
        #: The number of finished sectors of each unfinished window.
        self.sectors = {
            number: len(list(folder.glob("*.npz")))
            for number, folder in numbered(root / WORK / "sectors").items()
            if number not in self.finished
        }
        #: The `start`, `error` and `traceback` of each window whose last attempt failed.
        self.failures = {
            number: failure
            for number in numbered(root / WORK / "failures")
            if number not in self.finished and (failure := self._failure(number))
        }

    def window(self, number: int) -> xr.Dataset:
        """Read a finished window, still encoded."""
        if number in self.waiting:
            return migrated(read_npz(self.root, f"{WORK}/windows/{number}.npz"))
        return migrated(self.tables.window(self.committed.index(number)))

    @cached_property
    def provisional(self) -> set[int]:
        """The finished windows that touched the end of the source."""
        return {n for n, flag in self._of_each_window("window_provisional", False).items() if flag}

    def _of_each_window(self, name: str, absent: Any) -> dict[int, Any]:
        """Read a variable of the table `window`, with `absent` for the windows that lack it."""
        column = self.tables.column(name).tolist() if name in self.tables.names else repeat(absent)
        waiting = {n: np.asarray(self.window(n).get(name, absent)).item() for n in self.waiting}
        return waiting | dict(zip(self.committed, column, strict=False))

    def _failure(self, number: int) -> dict[str, Any]:
        """Read why a window failed. If a running census has just removed the file, it is empty."""
        file = f"{WORK}/failures/{number}.json"
        lost = {"start": f"window {number + 1}", "error": f"{file} is damaged", "traceback": []}
        try:
            failure = lost | read_json(self.root, file)
        except StoreDamaged:
            return lost if (self.root / file).exists() else {}
        # The text is printed and merged, so it is not trusted to be free of secrets.
        error, *traceback = map(without_secrets, [str(failure["error"]), *failure["traceback"]])
        return {"start": failure["start"], "error": error, "traceback": traceback}
