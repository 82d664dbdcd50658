"""What the package raises and warns of on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class LagvortexError(Exception):
    """A fault that the user can mend. The message names the cause and the fix."""


class LagvortexWarning(UserWarning):
    """The run goes on, but on an assumption that the user should know of."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    names = sorted(known)
    if close := get_close_matches(word, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {', '.join(names)}."
