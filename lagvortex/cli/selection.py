"""Flags that choose a part of a result, as `lagvortex.select` does."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from lagvortex.cli.options import stacked
from lagvortex.errors import LagvortexError

if TYPE_CHECKING:
    import xarray as xr

_RANGES = {
    "radius": "Vortices of this radius (km).",
    "turns": "Vortices that turn this often, by their mean vorticity.",
    "rim_turns": "Vortices whose rim goes this often round.",
    "core_turns": "Vortices whose fastest water goes this often round.",
    "area_ratio": "Vortices of this final over initial area.",
    "circularity": "Vortices that stay this round: 1 is a circle.",
    "retention": "Vortices that keep this share of their water, after `lagvortex assess`.",
    "amplitude": "Vortices of this amplitude (m).",
    "swirl_speed": "Vortices of this swirl speed (m/s).",
    "speed_radius": "Vortices whose swirl is fastest at this radius (km).",
    "rossby": "Vortices of this Rossby number, which is negative if anticyclonic.",
    "nonlinearity": "Vortices that swirl this many times as fast as they drift.",
}
selection_flags = stacked(
    click.option("--time", metavar="FIRST[,LAST]", help="Windows that start then, as in 2007-01."),
    click.option("--region", metavar="W,E,S,N", help="Vortices whose centres start there."),
    click.option("--depth", metavar="METRES[,...]", help="These levels, of a result of several."),
    click.option("--covering", metavar="DATE", help="Windows that include this day."),
    click.option("--track", metavar="N[,...]", help="The vortices of these tracks."),
    click.option("--polarity", metavar="NAME", help="Only 'cyclonic' or 'anticyclonic' ones."),
    *(
        click.option(f"--{name.replace('_', '-')}", metavar="LEAST[,MOST]", help=text)
        for name, text in _RANGES.items()
    ),
    click.option(
        "--flag",
        metavar="NAME=yes|no",
        multiple=True,
        help="Vortices with this flag, such as limited_by_region=no.",
    ),
)
SELECTION = ("time", "region", "depth", "polarity", *_RANGES, "flag", "track", "covering")


@contextmanager
def selected(path: str, given: Mapping[str, Any]) -> Iterator["xr.Dataset"]:
    from lagvortex.results.opening import open_result
    from lagvortex.results.selection import select

    keywords = dict(given)
    for assignment in keywords.pop("flag", ()):
        name, equals, value = (word.strip() for word in assignment.partition("="))
        if name in (*SELECTION, "result"):
            raise LagvortexError(f"'{name}' is no flag. Give one such as limited_by_region=no.")
        keywords[name.replace("-", "_")] = value if equals else True
    with open_result(path) as opened:
        yield select(opened, **keywords)
