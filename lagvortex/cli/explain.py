"""`lagvortex explain`."""

from typing import Any

import click

import lagvortex
from lagvortex.cli.options import moved_source_flag, report_written


@click.command("explain")
@click.argument("result")
@click.option("--at", required=True, metavar="LON,LAT", help="The place, as in --at=-4.2,35.9.")
@click.option("--time", metavar="DATE", help="The start of the window, if there are several.")
@click.option("--depth", metavar="METRES", help="The level, of a result of several.")
@moved_source_flag
@click.option("-o", "--output", metavar="FIGURE", help="Also draw it: .png, .pdf, .svg or .jpg.")
@click.option("--overwrite", is_flag=True, help="Replace FIGURE if it exists.")
def command(result: str, **flags: Any) -> None:
    """Say why RESULT has no boundary at a place, and which search would find one."""
    click.echo(lagvortex.explain(result, **flags).text)
    if flags["output"]:
        report_written(flags["output"])
