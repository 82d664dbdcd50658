"""The finished windows of a census store, as they are stored. Writes nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile

import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.store.disk import WORK, read_npz
from lagvortex.results.store.status import read_failure, read_status
from lagvortex.results.store.tables import Tables
from lagvortex.results.store.time_columns import window_rows


class StoredWindows:
    """The finished windows of a store. It is valid for as long as no run writes to the store."""

    def __init__(self, root: Path) -> None:
        self.root = root
        with self._reading():
            self.status, self.tables = read_status(root), Tables(root)
        self._positions = {number: k for k, number in enumerate(self.status.committed)}

    def window(self, number: int) -> xr.Dataset:
        with self._reading():
            if number in self._positions:
                return window_rows(self.tables, self._positions[number])
            return read_npz(self.root / WORK / "windows" / f"{number}.npz")

    def failure(self, number: int) -> tuple[str, str, list[str]]:
        """The start, the error and the traceback of a window that failed."""
        failure = read_failure(self.root, number)
        return failure["start"], failure["error"], failure["traceback"]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (FileNotFoundError, EOFError, RuntimeError, ValueError, BadZipFile) as error:
            raise LagvortexError(
                f"{self.root} is damaged or was not copied whole ({error}). "
                "Copy it again, or run it anew."
            ) from None
