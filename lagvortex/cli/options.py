"""Flags that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from lagvortex.errors import LagvortexError

Decorator = Callable[[Any], Any]


def stacked(*options: Decorator) -> Decorator:
    """Combine several Click options into one decorator."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


detection_flags = stacked(
    click.option("--start", metavar="DATE", help="Start of the (first) window."),
    click.option("--days", metavar="N", help="Length of a window; negative runs backward."),
    click.option("--region", metavar="W,E,S,N", help="Where to search [default: all data]."),
    click.option("--resolution", metavar="STEP", help="Grid step, such as 1/60 (degrees)."),
    click.option("--method", metavar="NAME", help="geodesic [default], diffusion, oecs or lavd."),
    click.option(
        "--preset",
        metavar="NAME",
        help="'outermost' lifts the stop rule. As published: 'paper', or the atlas 'gled'.",
    ),
    click.option("--verify/--no-verify", default=None, help="Report only proven boundaries."),
    click.option("--family", is_flag=True, default=None, help="Keep the nested closed orbits."),
    click.option(
        "--life-expectancy", metavar="DAYS", help="How long each vortex lasts, up to this."
    ),
    click.option("--tile", metavar="POINTS", help="Side of a tile [default: by cluster size]."),
    click.option("--group", metavar="N", help="λ jobs per task [default: by cluster size]."),
    click.option("--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Any setting."),
)

cluster_flags = stacked(
    click.option("--workers", type=click.IntRange(1), help="Local workers [default: one a core]."),
    click.option("--scheduler", metavar="ADDRESS", help="Join this Dask scheduler instead."),
    click.option("--report", metavar="FILE.html", help="Write Dask's performance report."),
)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that the user gave, and each --set, into keywords for the API."""
    keywords = {name: value for name, value in flags.items() if value not in (None, ())}
    for assignment in keywords.pop("assignments", ()):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise LagvortexError(f"--set {assignment} has no value. Write --set NAME=VALUE.")
        keywords[name.strip().lower().replace("-", "_")] = value.strip()
    return keywords
