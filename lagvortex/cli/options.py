"""Flags that several commands share."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import click

from lagvortex import plot
from lagvortex.errors import LagvortexError, bare_address, did_you_mean
from lagvortex.inputs import note_input

Decorator = Callable[[Any], Any]


def stacked(*options: Decorator) -> Decorator:
    """Combine several Click options into one decorator."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _one_or_list(_: click.Context, __: click.Parameter, paths: tuple[str, ...]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else list(paths)


#: It takes several paths, as the shell expands an unquoted glob.
source_argument = click.argument("source", nargs=-1, required=True, callback=_one_or_list)

#: They say how to read SOURCE. Rarer options go through --set.
source_flags = stacked(
    click.option("--u", metavar="NAME", help="The eastward (or x) velocity."),
    click.option("--v", metavar="NAME", help="The northward (or y) velocity."),
    click.option("--height", metavar="NAME", help="Use geostrophy on this sea-surface height."),
    click.option("--units", metavar="UNITS", help="Units of the velocity or height, such as cm/s."),
    click.option(
        "--depth", metavar="METRES[,...]", help="The level at each of these [default: the top]."
    ),
    click.option("--grid", metavar="FILE", help="The model's grid file: positions, angles, mask."),
    click.option("--periodic", metavar="x|y|xy|none", help="The periodic axes of planar data."),
    click.option(
        "--param", "params", metavar="NAME=VALUE", multiple=True, help="A catalog parameter."
    ),
)

moved_source_flag = click.option(
    "--source", help="The velocity data, if they have moved since the detection."
)

error_scale_flags = stacked(
    click.option("--seed", metavar="K", help="Seed of the random error [default: 0]."),
    click.option("--error-length", metavar="KM", help="Its correlation's length [default: 100]."),
    click.option("--error-time", metavar="DAYS", help="Its correlation's time [default: 4]."),
)

detection_flags = stacked(
    click.option("--start", metavar="DATE", help="Start of the (first) window."),
    click.option("--days", metavar="N", help="Length of a window; negative runs backward."),
    click.option("--region", metavar="W,E,S,N", help="Where to search [default: all data]."),
    click.option("--resolution", metavar="STEP", help="Grid step, such as 1/60 (degrees)."),
    click.option(
        "--method", metavar="NAME", help="geodesic [default], diffusion, oecs, lavd or ssh."
    ),
    click.option(
        "--preset",
        metavar="NAME",
        help="'outermost' lifts the stop rule. As published: 'paper', or the atlas 'gled'.",
    ),
    click.option(
        "--verify/--no-verify", default=None, help="--no-verify: the paper's search, unproven too."
    ),
    click.option("--family", is_flag=True, default=None, help="Keep the nested closed orbits."),
    click.option(
        "--life-expectancy", metavar="DAYS", help="How long each vortex lasts, up to this."
    ),
    click.option("--perturb", metavar="SPEED", help="Add a random error, such as 2cm/s."),
    error_scale_flags,
    click.option("--tile", metavar="POINTS", help="Side of a tile [default: by cluster size]."),
    click.option("--group", metavar="N", help="λ jobs per task [default: by cluster size]."),
    click.option("--set", "assignments", metavar="NAME=VALUE", multiple=True, help="Any setting."),
)

cluster_flags = stacked(
    click.option("--workers", type=click.IntRange(1), help="Local workers [default: one a core]."),
    click.option("--scheduler", metavar="ADDRESS", help="Join this Dask scheduler instead."),
    click.option("--report", metavar="FILE.html", help="Write Dask's performance report."),
)


def _by_role(_: click.Context, __: click.Parameter, assignments: Sequence[str]) -> dict[str, str]:
    columns = {}
    for assignment in assignments:
        role, equals, name = assignment.partition("=")
        if not equals:
            raise LagvortexError(f"--column {assignment} has no role. Write --column lon=NAME.")
        columns[role.strip().lower()] = name
    return columns


table_flags = stacked(
    click.option(
        "--column",
        "columns",
        metavar="ROLE=NAME",
        multiple=True,
        callback=_by_role,
        help="Name a column, such as lon=Länge or date=Tag.",
    ),
    click.option("--date-order", metavar="dmy|mdy", help="For dates such as 01/02/2007."),
    click.option("--time-units", metavar="UNITS", help="Such as 'days since 1950-01-01'."),
    click.option("--time-of-day", metavar="HH:MM", help="In UTC, of dates that have no time."),
    click.option("--encoding", metavar="NAME", help="Of text that is not UTF-8, such as cp1251."),
    moved_source_flag,
    click.option(
        "--no-advect", is_flag=True, help="Use the stored snapshots, which is approximate."
    ),
)


def optional_cluster(flags: dict[str, Any], output: str | None) -> AbstractContextManager[Any]:
    """Take the cluster's flags out, and check them now. With none, the block runs on threads."""
    from lagvortex.pipeline.execution.clusters.connection import check_report, connect

    workers, scheduler, report = map(flags.pop, ("workers", "scheduler", "report"))
    check_report(report, output)
    return connect(workers, scheduler, report) if workers or scheduler or report else nullcontext()


def open_field(text: str) -> Any:
    """Open a user's field, which a flag names as FILE or FILE:VARIABLE."""
    import xarray as xr

    from lagvortex.velocity.sources.addresses import absolute, local_matches

    match = re.fullmatch(r"(.*\.\w+/?):([^:/\\]+)", text)
    pattern, name = match.groups() if match else (text, None)
    paths = local_matches(absolute(pattern))
    for path in paths:
        note_input(path)
    try:
        data = xr.open_mfdataset(paths) if paths[1:] else xr.open_dataset(paths[0])
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0][:200]
        raise LagvortexError(f"{pattern} cannot be read as NetCDF or Zarr ({reason}).") from None
    maps = [str(key) for key, each in data.items() if each.ndim >= 2 and "bnds" not in str(key)]
    if name is None and len(maps) == 1:
        return data[maps[0]]
    if name not in maps:
        raise LagvortexError(
            f"Name one of the maps of {pattern}, as in {pattern}:VARIABLE. "
            + did_you_mean(name or "", maps)
        )
    return data[name]


def write_figure(kind: str, dataset: Any, output: str, overwrite: bool, dpi: Any = None) -> None:
    """Draw a dataset with this function of `lagvortex.plot`, and save the figure."""
    from lagvortex.plot.frame import save_figure

    save_figure(getattr(plot, kind)(dataset)[0].figure, output, overwrite, dpi)
    report_written(output)


def report_written(output: object) -> None:
    click.echo(f"Wrote {bare_address(str(output))}")


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that the user gave, and each --set, into keywords for the API."""
    keywords = {name: value for name, value in flags.items() if value not in (None, ())}
    for assignment in keywords.pop("assignments", ()):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise LagvortexError(f"--set {assignment} has no value. Write --set NAME=VALUE.")
        keywords[name.strip().lower().replace("-", "_")] = value.strip()
    return keywords
