"""What a census store needs of the file system: whole files or none, and a lock."""

import errno
import io
import json
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.schema import WORK

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_LOCKING_SWITCH = "LAGVORTEX_STORE_LOCKING"


class Writer:
    """Replaces a store's files atomically. Only the holder of the lock may have one."""

    def __init__(self, root: Path) -> None:
        # One name for every draft: a killed run leaves at most one, and the next run reuses it.
        self._draft = root / WORK / "draft"
        self._unsynced: set[Path] = set()

    def write(self, path: Path, content: bytes) -> None:
        self._make_folder(path.parent)
        try:
            with self._draft.open("wb") as draft:
                draft.write(content)
                draft.flush()
                os.fsync(draft.fileno())  # network file systems report a full disk only here
            self._draft.replace(path)
        finally:
            self._draft.unlink(missing_ok=True)
        self._unsynced.add(path.parent)

    def write_json(self, path: Path, value: Any) -> None:
        """Leaves the file alone if it says this already."""
        content = json.dumps(value, sort_keys=True, default=plain).encode()
        if not path.exists() or path.read_bytes() != content:
            self.write(path, content)

    def write_part(self, path: Path, part: xr.Dataset, **replaced: xr.Variable) -> None:
        """A small dataset of numbers, bit for bit. To replace variables here spares a copy."""
        variables = {str(name): each for name, each in part.variables.items()} | replaced
        header = {
            "attrs": part.attrs,
            "variables": {name: [each.dims, each.attrs] for name, each in variables.items()},
        }
        arrays: dict[str, Any] = {name: each.values for name, each in variables.items()}
        content = io.BytesIO()
        np.savez(content, _header=json.dumps(header, default=plain).encode(), **arrays)
        self.write(path, content.getvalue())

    def barrier(self) -> None:
        """Make what was written survive a power cut, before anything that relies on it."""
        while self._unsynced:
            folder = self._unsynced.pop()
            if folder.exists():
                descriptor = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                except OSError as error:
                    if error.errno != errno.EINVAL:  # not every file system syncs folders
                        raise
                finally:
                    os.close(descriptor)

    def _make_folder(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir()
            self._unsynced.add(folder.parent)


def plain(value: Any) -> Any:
    """For JSON: a NumPy attribute as Python's own types."""
    return value.tolist()


def read_part(path: Path) -> xr.Dataset:
    with np.load(path) as arrays:
        header = json.loads(arrays["_header"].item())
        variables = {
            name: xr.Variable(dims, arrays[name], attrs)
            for name, (dims, attrs) in header["variables"].items()
        }
    return xr.Dataset(variables, attrs=header["attrs"])


def lock(root: Path) -> IO[bytes]:
    """An open file that holds the store until it is closed, or until this process dies."""
    import fcntl

    file = (root / WORK / "lock").open("ab")
    if os.environ.get(_LOCKING_SWITCH) == "off":
        return file
    for _ in range(10):  # `is_locked` takes the lock for an instant
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            time.sleep(0.05)
        except OSError as error:
            file.close()
            if error.errno not in _NO_LOCKS:
                raise
            raise LagvortexError(
                f"The file system of {root} has no file locks, so two runs could corrupt the "
                f"store. Put it elsewhere, or set {_LOCKING_SWITCH}=off and run one at a time."
            ) from None
    file.close()
    raise LagvortexError(
        f"Another census is running on {root}, or a merge is. Wait for it or stop it; "
        f"`lagvortex status {root}` shows its progress."
    )


@contextmanager
def held_still(root: Path) -> Iterator[bool]:
    """Keeps runs off the store, and writes nothing. Gives False if one has it already."""
    import fcntl

    with ExitStack() as stack:
        try:
            file = stack.enter_context((root / WORK / "lock").open("rb"))
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            free = True
        except OSError as error:
            free = not isinstance(error, BlockingIOError)
        yield free


def is_locked(root: Path) -> bool:
    with held_still(root) as free:
        return not free
