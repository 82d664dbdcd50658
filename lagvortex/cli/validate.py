"""`lagvortex validate`."""

import math
from typing import TYPE_CHECKING, Any

import click

import lagvortex
from lagvortex.cli.options import cluster_flags, optional_cluster, table_flags, write_figure
from lagvortex.cli.selection import selected, selection_flags
from lagvortex.errors import amount

if TYPE_CHECKING:
    import xarray as xr


@click.command("validate")
@click.argument("result")
@click.argument("drifters")
@click.option("-o", "--output", metavar="FIGURE", help=".png, .pdf, .svg or .jpg")
@click.option("--after", metavar="DAYS", help="When a drifter has stayed [default: 28, or less].")
@click.option("--undrogued", is_flag=True, help="Also use the fixes after a drogue is lost.")
@table_flags
@selection_flags
@cluster_flags
@click.option("--overwrite", is_flag=True, help="Replace FIGURE if it exists.")
def command(result: str, drifters: str, output: str | None, overwrite: bool, **flags: Any) -> None:
    """Find how long drifters stay in the vortices, beside what chance would give.

    DRIFTERS is a table of fixes, as for `lagvortex colocate`, with a column that tells the
    drifters apart. Run `lagvortex assess` first, to test `retention` too.
    """
    from lagvortex.results.outputs import PICTURE_SUFFIXES, check_output

    if output is not None:
        check_output(output, overwrite, PICTURE_SUFFIXES)
    cluster = optional_cluster(flags, output)
    flags["advect"] = not flags.pop("no_advect")
    with selected(result, flags) as chosen, cluster:
        summary = lagvortex.validate(chosen, drifters, **flags)
    _print(summary)
    if output is not None:
        write_figure("validation", summary, output, overwrite)


def _print(summary: "xr.Dataset") -> None:
    about = summary.attrs
    after = amount(f"{about['after']:.3g}", summary["elapsed"].units)
    click.echo(
        f"{about['drifters_read']:,} drifters, with {about['read_from']}; {about['drogues']}."
    )
    click.echo(f"\n{'':<20}{'stays':>7}{'drifters':>10}   still inside after {after} (95% limits)")
    for group in summary["group"].values:
        row = summary.sel(group=group, elapsed=about["after"])
        counts = f"{row['stays'].item():>7,}{row['drifters'].item():>10,}"
        click.echo(f"{group:<20}{counts}   {_with_limits(row['inside'].values, '.0%')}")
    click.echo(
        f"\nOf {about['known']:,} stays that were followed so long, {about['stayed']:,} lasted. "
        "The AUC says how well a score\ntells which: 0.5 is chance, and 1 is perfect."
    )
    for score in summary["score"].values:
        click.echo(f"{score:<20}{_with_limits(summary['auc'].sel(score=score).values, '.2f')}")
    click.echo(
        "\nThe control starts at the same places, and moves as nearby drifters outside vortices "
        "did.\nLimits come from resampling drifters, and need five or more that differ."
    )


def _with_limits(values: Any, form: str) -> str:
    best, low, high = values
    if math.isnan(best):
        return "-"
    return format(best, form) + (f" ({low:{form}} to {high:{form}})" if low < high else "")
