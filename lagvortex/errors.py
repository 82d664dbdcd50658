"""The package's one exception and one warning, and helpers for their messages."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches


class LagvortexError(Exception):
    """A fault that the user can mend. The message names the cause and the fix."""

    exit_status = 1

    def __str__(self) -> str:
        return without_passwords(super().__str__())


class LagvortexWarning(UserWarning):
    """The run goes on, but on an assumption that the user should know of."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


def warn(message: str) -> None:
    """Warn from the user's own line, so that one call shows it once however deep it arises."""
    message = without_passwords(message)
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lagvortex":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LagvortexWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in place of showing them, as no user sees a worker's."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def without_passwords(text: str) -> str:
    """Remove the user and password from each address in a text."""
    return re.sub(r"(?<=://)[^/\s:@]*:[^/\s]*@", "", text)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the nearest known name, or else lists them all."""
    names = sorted(known)
    if close := get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}."


def listed(labels: Sequence[str], most: int = 6) -> str:
    """Join labels with commas, and leave out the middle of a long list."""
    if len(labels) <= most:
        return ", ".join(labels)
    return f"{', '.join(labels[: most - 2])}, ..., {labels[-1]} ({len(labels):,} in all)"
