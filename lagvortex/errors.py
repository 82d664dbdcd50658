"""The package's one exception and one warning, and helpers for their messages."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

#: A password may hold a slash, but a colon before digits and a slash begins a port.
_LOGIN = re.compile(r"(?<=://)(?:[^/:@\[]*:(?!\d+/|:).*?@(?:[^/?]*@)?|[^/?]*@)")
_QUERY = re.compile(r"(?:[?#]|;(?=\w+=)).+", re.DOTALL)
#: In a sentence, an address ends before a space and any punctuation.
_ADDRESS = re.compile(r"""://\S*[^\s.,:;'")\]>]""")


class LagvortexError(Exception):
    """A fault that the user can mend. The message names the cause and the fix."""

    exit_status = 1

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_secrets(a) if isinstance(a, str) else a for a in args))


class LagvortexWarning(UserWarning):
    """The run goes on, but on an assumption that the user should know of."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


def warn(message: str) -> None:
    """Warn from the user's own line, so that one call shows it once however deep it arises."""
    message = without_secrets(message)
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


def bare_address(text: str) -> str:
    """Remove an address's login, query and fragment. Any other text stays as it is."""
    return _QUERY.sub("", _LOGIN.sub("", text)) if "://" in text else text


def without_secrets(message: str) -> str:
    """Make each address in a message bare, also where a library repeats only a part of it."""
    for address in sorted(_ADDRESS.findall(message), key=len, reverse=True):
        for secret in _LOGIN.findall(address) + _QUERY.findall(_LOGIN.sub("", address)):
            message = message.replace(secret, "")
    # A library may have quoted the query anew, or have been redirected to a signed address.
    return re.sub(r"""\?[\w.%-]+=\S*[^\s.,:;'")\]>]""", "", message)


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


def region_text(region: Iterable[float]) -> str:
    return f"{','.join(f'{edge:g}' for edge in region)} (W,E,S,N)"


def amount(number: str, units: str) -> str:
    """Follow a number with its stored units, which may be none."""
    return f"{number} {'days' if units == 'day' else units}".strip()
