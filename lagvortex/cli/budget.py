"""`lagvortex budget`."""

import math
from typing import TYPE_CHECKING, Any

import click

from lagvortex.cli import options
from lagvortex.cli.selection import selected, selection_flags
from lagvortex.results.digits import rough

if TYPE_CHECKING:
    import xarray as xr

_ROW = "{:<28}{:>21}{:>21}{:>14}"


@click.command("budget")
@click.argument("result")
@click.option("--tracer", metavar="FILE[:VARIABLE]", help="Also give the flux of this field.")
@click.option("--band", metavar="WIDTH", help="Of the bands of latitude [default: 1 degree].")
@click.option("--spacing", metavar="STEP", help="Of the particles [default: half the data's].")
@options.moved_source_flag
@selection_flags
@options.cluster_flags
@click.option("-o", "--output", metavar="OUT", help="Where to write: .nc or .zarr.")
@click.option("--figure", metavar="FILE", help="Draw it against latitude: .png, .pdf, .svg, .jpg.")
@click.option("--overwrite", is_flag=True, help="Replace OUT and the figure if they exist.")
def command(
    result: str, output: str | None, figure: str | None, overwrite: bool, **flags: Any
) -> None:
    """Measure the share of the dispersion, and of a tracer's flux, that vortices make.

    Here --region is where the particles start, so the vortices that reach into it count. The work
    runs on threads, unless --workers or --scheduler is given. With -o, the same command resumes.
    """
    from lagvortex.api.budget import BudgetRun
    from lagvortex.results.outputs import PICTURE_SUFFIXES, check_output

    if figure is not None:
        check_output(figure, overwrite, PICTURE_SUFFIXES)
    cluster = options.optional_cluster(flags, output)
    tracer, region = flags.pop("tracer"), flags.pop("region")
    tracer = None if tracer is None else options.open_field(tracer)
    with selected(result, flags) as chosen:
        job = BudgetRun(chosen, tracer, region, output=output, overwrite=overwrite, **flags)
        with cluster:
            budget = job.run()
    for level in budget["depth"].values if "depth" in budget.dims else [None]:
        click.echo("" if level is None else f"\nAt {level:.4g} m:")
        _print(budget if level is None else budget.sel(depth=level))
    click.echo("\n± is a standard error, from resampling eddies and windows.")
    if output is not None:
        options.report_written(output)
    if figure is not None:
        options.write_figure("budget", budget, figure, overwrite)


def _print(budget: "xr.Dataset") -> None:
    from lagvortex.stats.dispersion import SHARES

    followed, lost = budget["particles"].item(), budget["lost"].item()
    click.echo(f"{followed:,} particles were followed. {lost:,} more beached or left the data.")
    if not followed:
        return
    click.echo(_ROW.format("", "all water", "from vortices", "share, %"))
    click.echo(_ROW.format("Area", "", "", _with_error(budget, "area_share", 100)))
    for name in filter(budget.__contains__, SHARES):
        units = budget[name].attrs.get("units")
        for direction in "xy":
            along = budget.sel(direction=direction)
            title = f"{name.capitalize()}, {direction}" + (f" ({units})" if units else "")
            values = (_with_error(along, each) for each in (name, f"coherent_{name}"))
            # A flux has either sign, and a share of one that may be 0 means nothing.
            doubtful = name == "flux" and abs(along[name]) < 2 * along["flux_error"]
            share = "-" if doubtful else _with_error(along, SHARES[name], 100)
            click.echo(_ROW.format(title, *values, share))


def _with_error(budget: "xr.Dataset", name: str, factor: float = 1) -> str:
    """Write a value to the last digit of its error, which has one digit, or two if it is 1.x."""
    value, error = (factor * budget[each].item() for each in (name, f"{name}_error"))
    if not error > 1e-6 * abs(value):
        return rough(value + 0)  # That turns −0 into 0.
    decimals = -math.floor(math.log10(error / 2))
    return " ± ".join(
        f"{round(each, decimals) + 0:,.{max(decimals, 0)}f}" for each in (value, error)
    )
