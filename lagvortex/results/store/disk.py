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
        # Every draft has one name, so a killed run leaves at most one, and the next run reuses it.
        self._draft = root / WORK / "draft"
        self._unsynced: set[Path] = set()

    def write(self, path: Path, content: bytes) -> None:
        self._make_folder(path.parent)
        try:
            with self._draft.open("wb") as draft:
                draft.write(content)
                draft.flush()
                os.fsync(draft.fileno())  # Network file systems report a full disk only here.
            self._draft.replace(path)
        finally:
            self._draft.unlink(missing_ok=True)
        self._unsynced.add(path.parent)

    def write_json(self, path: Path, value: Any) -> None:
        """Write JSON, unless the file says the same already."""
        content = json.dumps(value, sort_keys=True, default=to_builtin).encode()
        if not path.exists() or path.read_bytes() != content:
            self.write(path, content)

    def write_npz(self, path: Path, part: xr.Dataset, **replaced: xr.Variable) -> None:
        """Write a small dataset of numbers bit for bit, with some of its variables `replaced`."""
        variables = {str(name): each for name, each in part.variables.items()} | replaced
        header = {
            "attrs": part.attrs,
            "variables": {name: [each.dims, each.attrs] for name, each in variables.items()},
        }
        arrays: dict[str, Any] = {name: each.values for name, each in variables.items()}
        content = io.BytesIO()
        np.savez(content, _header=json.dumps(header, default=to_builtin).encode(), **arrays)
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
                    if error.errno != errno.EINVAL:  # Not every file system can sync a folder.
                        raise
                finally:
                    os.close(descriptor)

    def _make_folder(self, folder: Path) -> None:
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir()
            self._unsynced.add(folder.parent)


def to_builtin(value: Any) -> Any:
    """Convert a NumPy attribute to Python's own types, for JSON."""
    return value.tolist()


def read_npz(path: Path) -> xr.Dataset:
    with np.load(path) as arrays:
        header = json.loads(arrays["_header"].item())
        variables = {
            name: xr.Variable(dims, arrays[name], attrs)
            for name, (dims, attrs) in header["variables"].items()
        }
    return xr.Dataset(variables, attrs=header["attrs"])


def lock(root: Path) -> IO[bytes]:
    """Lock the store until the returned file is closed, or until this process dies."""
    import fcntl

    file = (root / WORK / "lock").open("ab")
    if os.environ.get(_LOCKING_SWITCH) == "off":
        return file
    for _ in range(10):  # It tries several times, since `is_locked` takes the lock for an instant.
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
def read_lock(root: Path) -> Iterator[bool]:
    """Keep runs off the store, without writing. Yield False if one is running already."""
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
    with read_lock(root) as free:
        return not free
