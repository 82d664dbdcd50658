"""Sorts a user's keywords into how to read, what to compute, and how to run."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.settings import Execution, GivenExecution, Settings, checked, preset_values
from lagvortex.velocity import Clock, SourceOptions

#: Options that are lengths of time.
_DURATIONS = ("days", "every", "time_step", "life_expectancy", "life_step")


def in_source_time(keywords: Mapping[str, Any], clock: Clock) -> dict[str, Any]:
    """Convert each timedelta among the keywords to a number in the clock's unit."""
    return {k: clock.span(value) if k in _DURATIONS else value for k, value in keywords.items()}


def split_options(keywords: Mapping[str, Any]) -> tuple[SourceOptions, dict[str, Any], Execution]:
    """Return the source options, the chosen settings with their preset, and the execution."""
    given = {str(name).lower(): value for name, value in keywords.items() if value is not None}
    preset = preset_values(str(given.pop("preset", "default")).lower(), given.get("method"))
    names = [[each.name for each in fields(kind)] for kind in (SourceOptions, Settings, Execution)]
    known = [name for some in names for name in some]
    for name in given:
        if name not in known:
            raise LagvortexError(
                f"There is no setting '{name}'. {did_you_mean(str(name), [*known, 'preset'])}"
            )
    source, chosen, execution = (
        {name: given[name] for name in some if name in given} for some in names
    )
    chosen = {**preset, **chosen}
    # A bad value is refused here, before any file is opened.
    method = checked(in_source_time(chosen, Clock("days"))).method
    chosen |= {"method": method} if "method" in chosen else {}
    left_open = frozenset(names[-1]) - execution.keys()
    return SourceOptions(**source), chosen, GivenExecution(**execution, left_open=left_open)
