"""`lagvortex inspect`."""

import shlex
from typing import Any

import click

from lagvortex.cli.options import given
from lagvortex.cli.source import source_flags
from lagvortex.velocity import SourceOptions, VelocityCube, open_velocity
from lagvortex.velocity.describe import describe, suggested_window


@click.command("inspect")
@click.argument("source")
@source_flags
@click.option(
    "--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Any source option."
)
def command(source: str, **flags: Any) -> None:
    """Show how SOURCE is understood, and suggest a command."""
    options = SourceOptions.from_keywords(given(flags))
    cube = open_velocity(source, options)
    for heading, fact in describe(cube):
        click.echo(f"{heading:<10} {fact}")
    click.echo(f"\n{_suggestion(source, cube, flags)}")


def _suggestion(source: str, cube: VelocityCube, flags: dict[str, Any]) -> str:
    window = suggested_window(cube)
    if window is None:
        return "One map is too few for a window. Give the files of several dates, as a quoted glob."
    words = ["lagvortex", "detect", source]
    for flag in command.params:
        values = flags.get(flag.name or "") or ()
        for value in [values] if isinstance(values, str) else values:
            words += [flag.opts[0], value]
    if "days" not in cube.defaults:
        start, days = window
        words += [f"--start={cube.clock.label(start)}", f"--days={days:.12g}"]
    return f"Try: {shlex.join([*words, '-o', 'vortices.nc'])}"
