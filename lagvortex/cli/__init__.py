"""The `lagvortex` command. Each subcommand is the `command` of the module of its name."""

import atexit
import gc
import os
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from lagvortex._version import __version__
from lagvortex.errors import LagvortexError, LagvortexWarning, without_secrets
from lagvortex.inputs import protected_inputs

_COMMANDS = (
    "detect",
    "census",
    "merge",
    "status",
    "check",
    "summary",
    "plot",
    "export",
    "import",
    "colocate",
    "inventory",
    "explain",
    "assess",
    "validate",
    "budget",
    "inspect",
    "catalog",
)
_OBJECTS_A_COLLECTION = 50_000
_EDGE = re.compile(r"[-+−]?[\d.]+(e[-+]?\d+)?,?")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"lagvortex.cli.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            # A second Ctrl-C ends it at once, with no traceback.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            notes = getattr(interrupt, "__notes__", [])
            over_echo = "\r" if sys.stderr.isatty() else ""  # This overwrites a terminal's ^C.
            click.echo(" ".join([f"{over_echo}Interrupted.", *notes]), err=True)
            sys.exit(128 + signal.SIGINT)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)
@click.version_option(__version__)
def _lagvortex() -> None:
    """Find coherent Lagrangian vortices, each proven by advection."""


def _with_whole_region(arguments: Sequence[str]) -> list[str]:
    """Join `--region W E S N` into one value, as Click would take a negative number for a flag."""
    words = list(arguments)
    for k, word in reversed(list(enumerate(words))):
        edges = words[k + 1 : k + 5]
        if word == "--region" and sum(bool(_EDGE.fullmatch(edge)) for edge in edges) == 4:
            words[k : k + 5] = [f"--region={' '.join(edges)}"]
    return words


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Exit by an exception on SIGTERM, so that drafts are removed and queued jobs cancelled."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _show_crash(_kind: type[BaseException], error: BaseException, _frames: Any) -> None:
    """Print a traceback that is safe to put in a bug report, though a library quotes an address."""
    click.echo(without_secrets("".join(traceback.format_exception(error))), err=True, nl=False)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. A fault that the user can mend is one message and exit status 1."""
    # By default the collector walks the libraries' objects so often that it takes a tenth of a run.
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)
    os.environ["MPLBACKEND"] = "agg"  # Figures go to files, and need no display.
    sys.excepthook = _show_crash
    show_other, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, LagvortexWarning):
            show_other(without_secrets(str(message)), category, *rest, **more)
        elif str(message) not in shown:  # Each file of an archive may give the same one.
            shown.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings(), protected_inputs(), _orderly_termination():
        warnings.showwarning = show
        try:
            words = _with_whole_region(sys.argv[1:] if arguments is None else arguments)
            _lagvortex.main(words, prog_name="lagvortex")
        except (LagvortexError, OSError) as error:
            click.echo(without_secrets(f"Error: {error}"), err=True)
            sys.exit(getattr(error, "exit_status", 1))
        except MemoryError as error:
            click.echo(
                f"Error: There is not enough memory ({error}). Choose a smaller region or "
                "section_length, or a coarser resolution.",
                err=True,
            )
            sys.exit(1)
