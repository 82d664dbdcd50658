"""Reads the tables of a census, and knows which rows belong to which window (docs/store.md)."""

import math
from collections.abc import Container, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import listed
from lagvortex.results import migrate
from lagvortex.results.schema import TABLES, TIME_COLUMNS
from lagvortex.results.store.commit import COMMIT, Commit
from lagvortex.results.store.disk import StoreDamaged, damaged, read_json
from lagvortex.results.store.maps_used import MapsUsed
from lagvortex.velocity.conventions.clock import EPOCH_UNITS, MICROSECONDS_PER_DAY, Clock

DIMS = "_ARRAY_DIMENSIONS"


class Tables(Commit):
    """The tables as of the last commit. A window's position is its row in the table `window`."""

    @property
    def sizes(self) -> dict[str, int]:
        """The number of rows in each table that exists."""
        sizes = {self.dims(name)[0]: self.array(name)["shape"][0] for name in self.names}
        return {table: sizes[table] for table in TABLES if table in sizes}

    def dims(self, name: str) -> list[str]:
        return self.metadata[f"{name}/.zattrs"][DIMS]

    def is_copied(self, name: str) -> bool:
        """Tell whether a variable is stored twice, as one chunk of it serves so many windows."""
        return self.dims(name)[0] == "window" or self.dims(name)[0] not in TABLES

    def key(self, name: str, number: int) -> str:
        return f"{name}/{number}" + ".0" * (len(self.dims(name)) - 1)

    def column(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        array = self.array(name)
        stop = array["shape"][0] if stop is None else stop
        rows = array["chunks"][0]
        pieces = [np.empty((0, *array["shape"][1:]), array["dtype"])]
        for number in range(start // rows, math.ceil(stop / rows) if stop > start else 0):
            if (content := self.chunk(key := self.key(name, number))) is None:
                raise damaged(self.root, COMMIT, f"does not list {key}")
            chunk = self.decoded(key, content)
            pieces.append(chunk[max(start - number * rows, 0) : stop - number * rows])
        return np.concatenate(pieces)

    @cached_property
    def windows(self) -> dict[str, list[Any]]:
        """The `start` of each window as it is stored, and its number of rows in each table."""
        if "windows" in self.index or not self.names:
            return self.index.get("windows", {"start": []})
        return migrate.windows_without_index(self.sizes, self.column, partial(damaged, self.root))

    def window_starts(self) -> np.ndarray:
        """Return the windows' starts in the cube's time, which for dates is days since 1950."""
        starts = np.array(self.windows["start"])
        return starts / MICROSECONDS_PER_DAY if starts.dtype.kind == "i" else starts

    def window_numbers(self, start: float, every: float) -> list[int]:
        return np.rint((self.window_starts() - start) / every).astype(int).tolist()

    @property
    def clock(self) -> Clock:
        calendar = self.metadata.get("window_time/.zattrs", {}).get("calendar")
        return Clock(EPOCH_UNITS, calendar) if calendar else Clock()

    def first_rows(self, position: int) -> dict[str, int]:
        """Find where a window begins in each table. Past the last window, give the sizes."""
        return {table: sum(self.windows[table][:position]) for table in self.sizes}

    def window(self, position: int, without: Container[str] = ()) -> xr.Dataset:
        """Read a window as it is stored, with the labels of the other dimensions."""
        begin, end = self.first_rows(position), self.first_rows(position + 1)
        ranges: Mapping[str, Any] = {table: (begin[table], end[table]) for table in begin}
        variables = {}
        for name in (name for name in self.names if name not in without):
            attrs = dict(self.metadata[f"{name}/.zattrs"])
            dims = attrs.pop(DIMS)
            variables[name] = xr.Variable(dims, self.column(name, *ranges.get(dims[0], ())), attrs)
        return xr.Dataset(variables, attrs=self.attrs)

    def positions_in(self, key: str) -> list[int]:
        """List the windows that have rows in a chunk. A chunk of labels belongs to all."""
        name, _, place = key.partition("/")
        if (table := self.dims(name)[0]) not in TABLES:
            return list(range(self.sizes["window"]))
        rows, counts = self.array(name)["chunks"][0], np.array(self.windows[table])
        first, ends = int(place.partition(".")[0]) * rows, counts.cumsum()
        inside = (counts > 0) & (ends > first) & (ends - counts < first + rows)
        return np.flatnonzero(inside).tolist()

    @property
    def planned(self) -> int:
        """The most windows that any run has asked for."""
        if (index := self.index or self.copied_index) or not (self.is_census and self.names):
            return index.get("planned", 0)
        return migrate.planned_without_index(partial(read_json, self.root))

    def maps(self, number: int) -> MapsUsed | None:
        """Read a window's fingerprints, which must be those that it was committed with."""
        file, recorded = MapsUsed.file(number), self.index.get("fingerprints", {}).get(str(number))
        if recorded is None and not (self.root / file).exists():
            return None
        maps = MapsUsed.read(self.root, number)
        if recorded not in (None, maps.checksum):
            raise damaged(self.root, file, "is stale, or another window's")
        return maps

    def _holds(self, key: str) -> str:
        # Without an index, the windows are known only from the time columns themselves.
        if self.is_census and (self.index or key.partition("/")[0] not in TIME_COLUMNS.values()):
            with suppress(StoreDamaged):
                labels = [*map(self.clock.label, self.window_starts()[self.positions_in(key)])]
                return f" It holds rows of the windows of {listed(labels)}."
        return ""
