"""Flags that choose a part of a result, as `lagvortex.select` does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from lagvortex.cli.options import stacked
from lagvortex.errors import LagvortexError

if TYPE_CHECKING:
    import xarray as xr

selection_flags = stacked(
    click.option("--time", metavar="FIRST[,LAST]", help="Windows that start then, as in 2007-01."),
    click.option("--region", metavar="W,E,S,N", help="Vortices whose centres start there."),
    click.option("--depth", metavar="METRES[,...]", help="These levels, of a result of several."),
    click.option("--polarity", metavar="NAME", help="Only 'cyclonic' or 'anticyclonic' ones."),
    click.option("--radius", metavar="LEAST[,MOST]", help="Vortices of this radius (km)."),
    click.option("--turns", metavar="LEAST[,MOST]", help="Vortices that turn this often."),
    click.option(
        "--flag", metavar="NAME=yes|no", multiple=True, help="Such as limited_by_region=no."
    ),
)
SELECTION = ("time", "region", "depth", "polarity", "radius", "turns", "flag")


@contextmanager
def selected(path: str, given: Mapping[str, Any]) -> Iterator["xr.Dataset"]:
    from lagvortex.results.opening import open_result
    from lagvortex.results.subset import select

    keywords = dict(given)
    for assignment in keywords.pop("flag", ()):
        name, equals, value = (word.strip() for word in assignment.partition("="))
        if name in (*SELECTION, "result"):
            raise LagvortexError(f"'{name}' is no flag. Give one such as limited_by_region=no.")
        keywords[name.replace("-", "_")] = value if equals else True
    with open_result(path) as opened:
        yield select(opened, **keywords)
