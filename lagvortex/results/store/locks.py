"""The lock that lets one run at a time write to a store."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from lagvortex.errors import LagvortexError
from lagvortex.results.locations import is_remote
from lagvortex.results.schema import WORK
from lagvortex.results.store.disk import UNSUPPORTED

_LOCKING_SWITCH = "LAGVORTEX_STORE_LOCKING"


def _flock(file: IO[bytes], exclusive: bool) -> None:
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, "This system, such as Windows, has no flock") from None
    fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)


def lock(root: Path) -> IO[bytes]:
    """Lock the store until the returned file is closed, or until this process dies."""
    file = (root / WORK / "lock").open("ab")
    if os.environ.get(_LOCKING_SWITCH) == "off":
        return file
    for _ in range(10):  # It tries several times, since `is_locked` takes the lock for an instant.
        try:
            _flock(file, exclusive=True)
            return file
        except BlockingIOError:
            time.sleep(0.05)
        except OSError as error:
            file.close()
            if error.errno not in UNSUPPORTED:
                raise
            raise LagvortexError(
                f"There are no file locks at {root} ({error.strerror}), so two runs could corrupt "
                f"the store. Put it elsewhere, or set {_LOCKING_SWITCH}=off and run one at a time."
            ) from None
    file.close()
    raise LagvortexError(
        f"Another census is running on {root}, or a merge is. Wait for it or stop it; "
        f"`lagvortex status {root}` shows its progress."
    )


@contextmanager
def read_lock(root: Path) -> Iterator[bool]:
    """Keep runs off the store, without writing. Yield False if one is running already."""
    with ExitStack() as stack:
        free = True
        try:
            if not is_remote(root):
                _flock(stack.enter_context((root / WORK / "lock").open("rb")), exclusive=False)
        except OSError as error:
            free = not isinstance(error, BlockingIOError)
        yield free


def is_locked(root: Path) -> bool:
    with read_lock(root) as free:
        return not free


def has_locks(folder: Path) -> bool:
    """Tell whether files can be locked in a folder of drafts."""
    try:
        with (folder / "lock").open("wb") as file:
            _flock(file, exclusive=True)
    except OSError as error:
        return error.errno not in UNSUPPORTED
    return True
