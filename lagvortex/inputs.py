"""Keeps an output from replacing an input, by whatever path, link or glob either is named.

Whatever opens a file notes it here, and so does whatever is to write one. The second of a pair is
refused, so their order does not matter.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from lagvortex.errors import LagvortexError

#: The inputs and the outputs of the command or call that is running.
_NOTED: ContextVar[tuple[set[str], set[str]] | None] = ContextVar("files", default=None)


@contextmanager
def protected_inputs() -> Iterator[None]:
    """Compare the files that are noted in this block. A block inside another joins it."""
    token = _NOTED.set(_NOTED.get() or (set(), set()))
    try:
        yield
    finally:
        _NOTED.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    if noted := _NOTED.get():
        noted[0].add(str(path))
        for output in noted[1]:
            _refuse_if_shared(str(path), output)


def note_output(path: str | os.PathLike[str]) -> None:
    if (noted := _NOTED.get()) and str(path) not in noted[1]:
        refuse_if_input(path)
        noted[1].add(str(path))


def refuse_if_input(output: str | os.PathLike[str]) -> None:
    """Compare an output with the inputs so far. Unlike one that is noted, it may be read later."""
    for source in noted[0] if (noted := _NOTED.get()) else ():
        _refuse_if_shared(source, str(output))


class OutputIsInput(LagvortexError):
    """Writing an output would destroy or change an input."""


def _refuse_if_shared(source: str, output: str) -> None:
    if lies_in(output, source) or lies_in(source, output):
        named = "is an input" if source == output else f"would change the input {source}"
        raise OutputIsInput(
            f"The output {output} {named}, and an input is never replaced, not even with "
            "--overwrite. Choose another output."
        )


def lies_in(path: str, other: str) -> bool:
    """Tell whether `path` is the file or folder `other`, or is inside it."""
    if "://" in path or "://" in other:
        return f"{path.rstrip('/')}/".startswith(f"{other.rstrip('/')}/")
    try:
        identity = os.stat(other)
    except OSError:
        return False
    real = Path(os.path.realpath(path))
    for place in (real, *real.parents) if os.path.isdir(other) else (real,):
        with suppress(OSError):
            if os.path.samestat(place.stat(), identity):
                return True
    return False
