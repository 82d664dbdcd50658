"""The store of a census, as the one run that holds its lock sees it (docs/store.md)."""

import errno
import shutil
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lagvortex._version import __version__
from lagvortex.errors import LagvortexError, warn
from lagvortex.results.backfill import backfilled
from lagvortex.results.store.disk import WORK, Writer, lock, read_npz
from lagvortex.results.store.identity import Identity, stored_identity
from lagvortex.results.store.status import numbered, read_status
from lagvortex.results.store.tables import GROUP, GrowingTables
from lagvortex.results.store.time_columns import (
    first_rows,
    stamped,
    stamps,
    window_numbers,
    window_rows,
    with_numeric_times,
)
from lagvortex.results.writing import cf_encoded

#: Gives the window that started so many spacings before another, if it is there.
Earlier = Callable[[int], xr.Dataset | None]
#: Adds the track variables to a window, given those before it and the next free id.
Link = Callable[[xr.Dataset, Earlier, int], xr.Dataset]


def begun_identity(root: Path) -> Identity | None:
    """Read the identity of a store that holds work. Any other gives None, and starts afresh."""
    if (stored := stored_identity(root)) is None:
        return None
    status = read_status(root)
    return stored if status.finished or any(status.sectors.values()) else None


def check_store(root: Path, identity: Identity) -> bool:
    """Tell whether `root` holds work of this census, and refuse another's. Write nothing."""
    if (stored := begun_identity(root)) is None:
        return False
    if differences := list(identity.differences(stored)):
        raise LagvortexError(
            f"{root} holds another census: {'; '.join(differences)}. "
            "Use the store's values, or choose another output."
        )
    return True


@contextmanager
def open_store(root: Path, identity: Identity, windows: int, link: Link) -> Iterator["Store"]:
    """Lock the store, make it if need be, and finish what a killed run left half done."""
    check_store(root, identity)
    try:
        (root / WORK).mkdir(parents=True, exist_ok=True)
        with lock(root):
            yield Store(root, identity, windows, link)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"Finished work is kept in {root}. The same command resumes.")
        raise
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise LagvortexError(
            f"Writing {root} stopped: {error.strerror}. Finished work is kept. "
            "Free some space, then run the same command again."
        ) from None


class Store:
    """A locked store. Windows are numbered from the census's start. Any change survives a kill."""

    def __init__(self, root: Path, identity: Identity, windows: int, link: Link) -> None:
        """Continue the store if it holds work of this census, and else start it afresh."""
        self._work = root / WORK
        self._writer = Writer(root)
        self._tables = GrowingTables(root, self._writer)
        self._link = link

        # As a group, the work folder draws no warning from readers that list the store.
        self._writer.write_json(self._work / ".zgroup", GROUP)
        if check_store(root, identity):  # It is checked again, now that no other run can change it.
            self._tables.mirror()
            windows = max(windows, read_status(root).planned)
            if (version := self._tables.attrs.get("lagvortex_version", __version__)) != __version__:
                warn(
                    f"{root} was begun by lagvortex {version}. The windows that {__version__} "
                    "adds may differ slightly."
                )
        else:
            shutil.rmtree(self._work / "failures", ignore_errors=True)
            self._tables.reset(identity.to_attrs())
        self._writer.write_json(self._work / "plan.json", {"windows": windows})

        self._committed = window_numbers(self._tables, identity.start, identity.every)
        self._waiting = numbered(self._work / "windows")
        for number in set(self._waiting).intersection(self._committed):
            self._waiting.pop(number).unlink()
        unfinished = {*numbered(self._work / "sectors"), *numbered(self._work / "failures")}
        for number in unfinished & self.finished:
            self._remove_sectors_and_failure(number)
        self._next_track, self._next_column = map(self._count, ("track", "column"))

    @property
    def finished(self) -> set[int]:
        return {*self._committed, *self._waiting}

    def has_sector(self, number: int, key: str) -> bool:
        return self._sector_path(number, key).exists()

    def save_sector(self, number: int, key: str, result: xr.Dataset) -> None:
        self._writer.write_npz(self._sector_path(number, key), result, **stamps(result, 0))

    def load_sector(self, number: int, key: str, start: Any) -> xr.Dataset:
        """Read a finished sector. `start` is its window's, as an array of one date or number."""
        return backfilled(stamped(read_npz(self._sector_path(number, key)), start))

    def save_failure(self, number: int, start: str, error: str, traceback: list[str]) -> None:
        path = self._work / "failures" / f"{number}.json"
        self._writer.write_json(path, {"start": start, "error": error, "traceback": traceback})

    def save_window(self, number: int, result: xr.Dataset) -> None:
        """Keep a finished window. It becomes readable with a later `commit`."""
        self.save_encoded(number, cf_encoded(with_numeric_times(result)))

    def save_encoded(self, number: int, window: xr.Dataset) -> None:
        """Keep a finished window that is encoded already, as one from another store is."""
        self._write_waiting(number, window)
        self._remove_sectors_and_failure(number)

    def commit(self, before: float = np.inf) -> None:
        """Make the waiting windows readable, if they come `before` any that is still to finish."""
        if not self._waiting or (self._committed and self._committed[-1] > before):
            return  # It waits, so that several retried windows cost only one rewind.
        self._rewind(bisect_left(self._committed, min(self._waiting)))
        for number in sorted(number for number in self._waiting if number < before):
            window = read_npz(self._waiting[number])
            window = self._link(window, partial(self._earlier, number), self._next_track)
            if "column" in window and (own := window["column"].values).size:
                own += self._next_column - own.min()  # The ids within a window have no gaps.
                self._next_column = own.max() + 1
            self._tables.append(window)
            self._committed.append(number)
            self._next_track = max(self._next_track, window["track"].values.max(initial=-1) + 1)
            self._waiting.pop(number).unlink()

    def _rewind(self, kept: int) -> None:
        """Make the windows after the first `kept` wait again, so that they are linked anew."""
        if kept == len(self._committed):
            return
        for position in range(kept, len(self._committed)):
            self._write_waiting(self._committed[position], window_rows(self._tables, position))
        self._tables.truncate(first_rows(self._tables, kept))
        del self._committed[kept:]
        self._next_track, self._next_column = map(self._count, ("track", "column"))

    def _earlier(self, number: int, lag: int) -> xr.Dataset | None:
        position = bisect_left(self._committed, number - lag)
        there = self._committed[position : position + 1] == [number - lag]
        return window_rows(self._tables, position) if there else None

    def _count(self, ids: str) -> int:
        if ids not in self._tables.names:
            return 0
        return int(self._tables.column(ids).max(initial=-1)) + 1

    def _write_waiting(self, number: int, window: xr.Dataset) -> None:
        path = self._work / "windows" / f"{number}.npz"
        self._writer.write_npz(path, window)
        self._writer.barrier()
        self._waiting[number] = path

    def _remove_sectors_and_failure(self, number: int) -> None:
        shutil.rmtree(self._work / "sectors" / str(number), ignore_errors=True)
        (self._work / "failures" / f"{number}.json").unlink(missing_ok=True)

    def _sector_path(self, number: int, key: str) -> Path:
        return self._work / "sectors" / str(number) / f"{key}.npz"
