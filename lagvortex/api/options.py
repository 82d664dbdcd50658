"""Sorts a user's keywords into how to read, what to compute, how to run and where to write."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import xarray as xr

from lagvortex.errors import LagvortexError, did_you_mean
from lagvortex.inputs import note_input
from lagvortex.results.locations import names_a_result
from lagvortex.results.outputs import check_output
from lagvortex.results.provenance import note_inputs_of
from lagvortex.settings import (
    DURATIONS,
    Execution,
    GivenExecution,
    Settings,
    applying,
    criterion_named,
    preset_values,
)
from lagvortex.velocity import SourceOptions, VelocityCube


def flattened(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that have a value, over those that `settings` was made with."""
    given = {str(name).lower(): value for name, value in keywords.items() if value is not None}
    if (settings := given.pop("settings", None)) is None:
        return given
    if not isinstance(settings, Settings):
        raise LagvortexError(
            f"settings is a {type(settings).__name__}, but must be a lagvortex.Settings. Those of "
            "a result are lagvortex.Settings.from_json(result.settings)."
        )
    below, method = settings.given, given.get("method", settings.given.get("method"))
    preset = preset_values(str(given.get("preset", "default")).lower(), method)
    below = applying(below, method) if "method" in given else below
    return {k: value for k, value in below.items() if k == "method" or k not in preset} | given


def split_options(keywords: Mapping[str, Any]) -> tuple[SourceOptions, Settings, Execution]:
    """Return the source options, the settings with their preset, and the execution."""
    given = flattened(keywords)
    preset = preset_values(str(given.pop("preset", "default")).lower(), given.get("method"))
    groups = [[each.name for each in fields(kind)] for kind in (SourceOptions, Settings, Execution)]
    known = [name for group in groups for name in group]
    for name in given:
        if name not in known:
            raise LagvortexError(
                f"There is no setting '{name}'. {did_you_mean(name, [*known, 'preset'])}"
            )
    source, chosen, sizes = ({k: given[k] for k in group if k in given} for group in groups)
    execution = GivenExecution(**sizes, left_open=frozenset(groups[-1]) - sizes.keys())
    return SourceOptions(**source), Settings(**{**preset, **chosen}), execution


def for_source(settings: Settings, cube: VelocityCube) -> Settings:
    """Put durations in the source's unit of time, and add the settings that it suggests."""
    given = settings.given
    criterion = criterion_named(given.get("method", cube.defaults.get("method")))
    suggested = applying(cube.defaults, criterion.name)
    suggested.pop("start", None)
    if not criterion.material:  # An instantaneous method follows its water only if the user asks.
        suggested.pop("days", None)
    chosen = suggested | given
    spans = {name: cube.clock.span(chosen[name]) for name in DURATIONS if name in chosen}
    return Settings(**chosen | spans)


def checked_output(
    result: xr.Dataset, output: Any, overwrite: bool, suffixes: Sequence[str], *inputs: Any
) -> Path | None:
    """Check any output of a function that reads a result, its source, and these other inputs."""
    if output is None:
        return None
    # An output that is an input is refused first, so that the user is not told to overwrite it.
    note_inputs_of(result, check_output(output, True, suffixes))
    for path in filter(names_a_result, inputs):
        note_input(path)
    return check_output(output, overwrite, suffixes)
