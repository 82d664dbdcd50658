"""The store of a census, as the one run that holds its lock sees it (docs/store.md)."""

import shutil
from bisect import bisect_left
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.cf import cf_described
from lagvortex.results.schema import TIME_COLUMNS
from lagvortex.results.store.commit import Commit
from lagvortex.results.store.damage import find_damage, refuse_if_damaged
from lagvortex.results.store.disk import NO_ROOM, WORK, StoreDamaged, Writer, numbered, read_npz
from lagvortex.results.store.growing_tables import GROUP, GrowingTables
from lagvortex.results.store.identity import Identity, stored_identity
from lagvortex.results.store.locks import lock
from lagvortex.results.store.maps_used import MapsUsed
from lagvortex.results.store.status import Status
from lagvortex.velocity.conventions.clock import EPOCH

#: What could still be read of a damaged or outdated window stays here until it is made again.
SET_ASIDE = f"{WORK}/set_aside"
#: Gives the window that started so many spacings before another, if it is there.
Earlier = Callable[[int], xr.Dataset | None]
#: Adds the track variables to a window, given those before it and the next free id.
Link = Callable[[xr.Dataset, Earlier, int], xr.Dataset]


def begun_identity(root: Path) -> Identity | None:
    """Read the identity of a store that holds work. Any other gives None, and starts afresh."""
    if (stored := stored_identity(root)) is None:
        return None
    status = Status(root)
    return stored if status.finished or any(status.sectors.values()) else None


def refuse_other_versions(tables: Commit, stored: Identity, identity: Identity) -> None:
    """Refuse to change a store that another search or another reading of the source began."""
    # Settings choose between a method's searches, and a difference in them has another remedy.
    searches = stored.made_today().searches if stored.settings != identity.settings else None
    alike = replace(stored, searches=searches or identity.searches, reading=identity.reading)
    if differences := alike.version_differences(stored):
        release = f"lagvortex {tables.attrs.get('lagvortex_version', '')}".strip()
        raise LagvortexError(
            f"{tables.root} was begun by a release that searches or reads otherwise: "
            f"{'; '.join(differences)}. New windows would put a step into its series, so it is "
            f"left as it is, and still opens. Go on with the {release} that began it, or make the "
            "whole census again in a new output."
        )


def check_store(root: Path, identity: Identity) -> bool:
    """Tell whether `root` holds work of this census, and refuse another's. Write nothing."""
    if (stored := begun_identity(root)) is None:
        return False
    refuse_other_versions(Commit(root), stored, identity)
    if differences := list(identity.differences(stored)):
        raise LagvortexError(
            f"{root} holds another census: {'; '.join(differences)}. "
            "Use the store's values, or choose another output."
        )
    return True


@contextmanager
def open_store(root: Path, identity: Identity, windows: int, link: Link) -> Iterator["Store"]:
    """Lock the store, make it if need be, and finish what a killed run left half done."""
    begun = check_store(root, identity)
    with locked(root):
        if begun:
            refuse_if_damaged(root, find_damage(root, quick=True))
        yield Store(root, identity, windows, link)


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold the store's lock, and explain an interruption or a full disk."""
    try:
        (root / WORK).mkdir(parents=True, exist_ok=True)
        with lock(root):
            yield
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"Finished work is kept in {root}. The same command resumes.")
        raise
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise LagvortexError(
            f"Writing {root} stopped: {error.strerror}. Finished work is kept. "
            "Free some space, then run the same command again."
        ) from None


class Store:
    """A locked store. Windows are numbered from the census's start. Any change survives a kill."""

    def __init__(self, root: Path, identity: Identity, windows: int, link: Link) -> None:
        """Continue the store if it holds work of this census, and else start it afresh."""
        self.root, self.identity, self._work = root, identity, root / WORK
        self._writer = Writer(root)
        self._tables = GrowingTables(root, self._writer)
        self._link = link

        # As a group, the work folder draws no warning from readers that list the store.
        self._writer.write_json(self._work / ".zgroup", GROUP)
        # It is checked again, now that no other run can change it.
        if not check_store(root, identity):
            for folder in ("failures", "maps"):
                shutil.rmtree(self._work / folder, ignore_errors=True)
            self._tables.reset(identity.to_attrs(), windows)

        self._committed = self._tables.window_numbers(identity.start, identity.every)
        self._waiting = numbered(self._work / "windows")
        #: The maps of each waiting window that is to replace a committed one.
        self._replacing: dict[int, MapsUsed] = {}
        #: The next free `track` and `column`, once they have been counted.
        self._next: dict[str, int] = {}
        for number in set(self._waiting).intersection(self._committed):
            self._waiting.pop(number).unlink()
        self.plan(windows)
        left = (numbered(self._work / each) for each in ("sectors", "failures", "set_aside"))
        for number in self.finished & set().union(*left):
            self._remove_unfinished_work(number)

    @property
    def finished(self) -> set[int]:
        return {*self._committed, *self._waiting}

    @property
    def begun(self) -> set[int]:
        """The unfinished windows that have a finished sector."""
        return set(numbered(self._work / "sectors")) - self.finished

    @property
    def awaited(self) -> set[int]:
        """The windows that were finished once, and have been set aside to be made again."""
        return set(numbered(self.root / SET_ASIDE)) - self.finished

    def revise(self, sample: list[float], outdated: Set[int]) -> None:
        """Take a new version of the source, and in the same commit drop the windows of the old."""
        if not self.identity.has_sample(sample):
            self.identity = replace(self.identity, sample=sample)
            self._tables.attrs["census"] = self.identity.to_attrs()["census"]
        self.set_aside(outdated)
        self.plan(0)

    def plan(self, windows: int) -> None:
        """Record that the census is to have at least so many windows."""
        self._tables.resume(windows)

    def save_sector(self, number: int, key: str, result: xr.Dataset) -> None:
        """Keep a finished sector. Its times are left out, as its window gets them from the plan."""
        path = self._work / "sectors" / str(number) / f"{key}.npz"
        self._writer.write_npz(path, result.drop_vars(TIME_COLUMNS.values(), errors="ignore"))

    def saved_sectors(self, number: int) -> dict[str, xr.Dataset]:
        """Read a window's finished sectors by their keys. A damaged one is done again."""
        sectors = {}
        for path in (self._work / "sectors" / str(number)).glob("*.npz"):
            with suppress(StoreDamaged):
                sectors[path.stem] = read_npz(self.root, path.relative_to(self.root).as_posix())
        return sectors

    def save_failure(self, number: int, start: str, error: str, traceback: list[str]) -> None:
        path = self._work / "failures" / f"{number}.json"
        self._writer.write_json(path, {"start": start, "error": error, "traceback": traceback})

    def save_window(self, number: int, window: xr.Dataset, maps: MapsUsed | None = None) -> None:
        """Keep a finished window, perhaps in place of one. A later `commit` makes it readable."""
        # After a kill, old maps beside a new window only cause it to be made once more. New maps
        # beside an old window would hide that it is outdated.
        if maps and number in self.finished:
            self._replacing[number] = maps
        elif maps:
            self.save_maps(number, maps)
        self._write_waiting(number, cf_described(_with_numeric_times(window)))
        self._remove_unfinished_work(number)

    def save_maps(self, number: int, maps: MapsUsed) -> None:
        if number in self._replacing:
            self._replacing[number] = maps
        else:
            self._writer.write(self.root / MapsUsed.file(number), maps.to_bytes())

    def maps(self, number: int) -> MapsUsed | None:
        return self._replacing.get(number) or self._tables.maps(number)

    def commit(self, before: float = np.inf) -> None:
        """Make the waiting windows readable, if they come `before` any that is still to finish."""
        if not self._waiting or (self._committed and self._committed[-1] >= before):
            return  # It waits, so that several retried windows cost only one rewind.
        self._rewind(bisect_left(self._committed, min(self._waiting)))
        for number in sorted(number for number in self._waiting if number < before):
            window = read_npz(self.root, f"{WORK}/windows/{number}.npz")
            window = self._link(window, partial(self._earlier, number), self._next_id("track"))
            if "column" in window and (columns := window["column"].values).size:
                # The ids within a window have no gaps.
                columns += self._next_id("column") - columns.min()
            with suppress(StoreDamaged):  # Then the commit goes on showing that they are lost.
                self._tables.record_maps(number, self.maps(number))
            self._tables.append(window)
            self._committed.append(number)
            for ids in self._next:
                if ids in window:
                    self._next[ids] = window[ids].values.max(initial=self._next[ids] - 1) + 1
            if number in self._replacing:
                self.save_maps(number, self._replacing.pop(number))
            self._waiting.pop(number).unlink()

    def set_aside(self, numbers: Set[int], unreadable: Set[str] = frozenset()) -> None:
        """Take windows out of the store, finished or not, so that a run makes them again."""
        positions = [k for k, number in enumerate(self._committed) if number in numbers]
        for position in positions:
            path = self.root / SET_ASIDE / f"{self._committed[position]}.npz"
            self._writer.write_npz(path, self._tables.window(position, unreadable))
        for number in numbers:
            self._tables.record_maps(number, None)
            if number in self._waiting:
                (self.root / SET_ASIDE).mkdir(exist_ok=True)
                self._waiting.pop(number).replace(self.root / SET_ASIDE / f"{number}.npz")
        self._rewind(min(positions, default=len(self._committed)), numbers)
        for number in numbers:
            shutil.rmtree(self._work / "sectors" / str(number), ignore_errors=True)
            (self.root / MapsUsed.file(number)).unlink(missing_ok=True)

    def _rewind(self, kept: int, dropped: Set[int] = frozenset()) -> None:
        """Make the windows after the first `kept` wait again, so that they are linked anew."""
        if kept == len(self._committed):
            return
        for position, number in enumerate(self._committed[kept:], kept):
            if number not in self._waiting and number not in dropped:
                self._write_waiting(number, self._tables.window(position))
        self._tables.truncate(kept)
        del self._committed[kept:]
        self._next.clear()

    def _earlier(self, number: int, lag: int) -> xr.Dataset | None:
        position = bisect_left(self._committed, number - lag)
        there = self._committed[position : position + 1] == [number - lag]
        return self._tables.window(position) if there else None

    def _next_id(self, ids: str) -> int:
        if ids not in self._next:
            used = self._tables.column(ids) if ids in self._tables.names else np.empty(0, int)
            self._next[ids] = int(used.max(initial=-1)) + 1
        return self._next[ids]

    def _write_waiting(self, number: int, window: xr.Dataset) -> None:
        path = self._work / "windows" / f"{number}.npz"
        self._writer.write_npz(path, window)
        self._writer.barrier()
        self._waiting[number] = path

    def _remove_unfinished_work(self, number: int) -> None:
        shutil.rmtree(self._work / "sectors" / str(number), ignore_errors=True)
        for file in (f"{WORK}/failures/{number}.json", f"{SET_ASIDE}/{number}.npz"):
            (self.root / file).unlink(missing_ok=True)


def _with_numeric_times(window: xr.Dataset) -> xr.Dataset:
    """Turn dates into whole microseconds since 1950, so that every window encodes alike."""
    (start,) = starts = window["window_time"].values
    if starts.dtype.kind == "M":
        calendar = "standard"
        # In nanoseconds, the time since 1950 would overflow in 2242.
        count = (start.astype("datetime64[us]") - EPOCH).astype(np.int64)
    elif starts.dtype.kind == "O":
        calendar = start.calendar
        epoch = start.replace(year=1950, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        count = (start - epoch) // timedelta(microseconds=1)
    else:
        return window
    time = {"units": "microseconds since 1950-01-01", "calendar": calendar, "standard_name": "time"}
    columns = (window[name] for name in TIME_COLUMNS.values() if name in window)
    return window.assign(
        {each.name: xr.full_like(each, count, np.int64).assign_attrs(time) for each in columns}
    )
