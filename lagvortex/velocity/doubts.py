"""What reading a source had to assume."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lagvortex.errors import LagvortexWarning

_HELD: ContextVar[list[str] | None] = ContextVar("held doubts", default=None)


def warn(message: str) -> None:
    """Unless it is empty."""
    if message and (held := _HELD.get()) is not None:
        held.append(message)
    elif message:
        warnings.warn(message, LagvortexWarning, stacklevel=2)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collects this thread's warnings, which on a worker no user would see."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
