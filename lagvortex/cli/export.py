"""`lagvortex export`."""

from typing import Any

import click

import lagvortex
from lagvortex.cli.options import report_written
from lagvortex.cli.selection import selected, selection_flags
from lagvortex.errors import LagvortexError


@click.command("export")
@click.argument("result")
@click.argument("out")
@click.option("--tracks", is_flag=True, help="Write a row for each track (.csv, .parquet or .nc).")
@click.option("--columns", is_flag=True, help="The same for each column of several levels.")
@click.option(
    "--atlas",
    type=click.Choice(["cyclonic", "anticyclonic"]),
    help="Write this polarity as a py-eddy-tracker atlas (.nc).",
)
@click.option("--paths", is_flag=True, help="Write the centres' paths (.geojson or .parquet).")
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
@selection_flags
def command(result: str, out: str, overwrite: bool, **flags: Any) -> None:
    """Write a result, or a selection of it, in another format.

    OUT ends in .nc, .zarr, .csv, .geojson, .parquet, .kml or .gpkg.
    """
    from lagvortex.results.formats.export import DERIVED_SUFFIXES, SUFFIXES, export
    from lagvortex.results.outputs import check_output

    form = {name: flags.pop(name) for name in ("tracks", "columns", "atlas", "paths")}
    if len(given := [name for name in form if form[name]]) > 1:
        raise LagvortexError(f"--{given[0]} and --{given[1]} are two formats. Give one of them.")
    derive = lagvortex.tracks if form["tracks"] else lagvortex.columns if form["columns"] else None
    check_output(out, True, (".nc",) if form["atlas"] else DERIVED_SUFFIXES if derive else SUFFIXES)
    with selected(result, flags) as chosen:
        table = derive(chosen) if derive else chosen
        written = export(table, out, overwrite, atlas=form["atlas"], paths=form["paths"])
    report_written(written)
