"""Flags that choose a part of a result, as `lagvortex.select` does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import lagvortex
from lagvortex.cli.options import stacked
from lagvortex.criteria.variables import StoredVariable
from lagvortex.errors import LagvortexError
from lagvortex.geometry import SPHERE
from lagvortex.results.schema import SELECTABLE, unit_names

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {name: f" ({unit})" for name, unit in unit_names(SPHERE).items() if unit != "1"}
#: The first two have flags of their own. `--column` names a table's column in other commands.
_VARIABLES = {
    name: variable
    for name, variable in sorted(SELECTABLE.items(), key=lambda each: (each[1].dims, each[0]))
    if name not in ("polarity", "track", "column")
}


def _flag(name: str, variable: StoredVariable) -> Any:
    values = "VALUE[,...]" if variable.is_label else "LEAST[,MOST]"
    return click.option(
        f"--{name.replace('_', '-')}",
        metavar={"bool": "yes|no", "time": "FIRST[,LAST]"}.get(variable.dtype, values),
        help=f"Of the {variable.dims[0]}: {variable.description}{_UNITS.get(variable.unit, '')}.",
    )


selection_flags = stacked(
    click.option("--time", metavar="FIRST[,LAST]", help="Windows that start then, as in 2007-01."),
    click.option("--region", metavar="W,E,S,N", help="Vortices whose centres start there."),
    click.option("--depth", metavar="METRES[,...]", help="These levels, of a result of several."),
    click.option("--covering", metavar="DATE", help="Windows that include this day."),
    click.option("--track", metavar="N[,...]", help="The vortices of these tracks."),
    click.option("--polarity", metavar="NAME", help="Only 'cyclonic' or 'anticyclonic' ones."),
    *(_flag(name, variable) for name, variable in _VARIABLES.items()),
    click.option(
        "--flag",
        metavar="NAME=VALUE",
        multiple=True,
        help="Select by any variable, also one of your own, as in limited_by_region=no.",
    ),
)
SELECTION = ("time", "region", "depth", "polarity", *_VARIABLES, "flag", "track", "covering")


@contextmanager
def selected(path: str, flags: dict[str, Any]) -> Iterator["xr.Dataset"]:
    """Take the flags that select out of the others, and open that part of a result."""
    keywords = {name: flags.pop(name) for name in SELECTION if name in flags}
    for assignment in keywords.pop("flag", ()):
        name, equals, value = (word.strip() for word in assignment.partition("="))
        name = name.replace("-", "_")
        if name == "result" or keywords.get(name) is not None:
            raise LagvortexError(f"'{name}' is given twice. Leave out --flag {assignment}.")
        keywords[name] = value if equals else True
    with lagvortex.open_result(path) as opened:
        yield lagvortex.select(opened, **keywords)
