"""The `lagvortex` command. Each subcommand is the `command` of the module of its name."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from lagvortex._version import __version__
from lagvortex.errors import LagvortexError, LagvortexWarning

_COMMANDS = ("detect", "census", "status", "summary", "plot", "export", "inspect", "catalog")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"lagvortex.cli.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def _lagvortex() -> None:
    """Find coherent Lagrangian vortices, each proven by advection."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A fault that the user can mend is one message and exit status 1."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, LagvortexWarning):
            click.echo(f"Warning: {message}", err=True)
        else:
            show_other(message, category, *rest, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            _lagvortex.main(arguments, prog_name="lagvortex")
        except (LagvortexError, OSError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(1)
