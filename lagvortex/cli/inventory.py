"""`lagvortex inventory`."""

from typing import Any

import click

from lagvortex.cli.options import cluster_flags, moved_source_flag, optional_cluster, report_written


@click.command("inventory")
@click.argument("result")
@click.option(
    "--atlas",
    metavar="ATLAS",
    multiple=True,
    help="Take the eddies from this atlas. Repeat it for each file, or give a pattern in quotes.",
)
@click.option("--time", metavar="FIRST[,LAST]", help="Only the windows that start then.")
@click.option("--region", metavar="W,E,S,N", help="Only the eddies whose centres start there.")
@click.option("--depth", metavar="METRES", help="The level, of a result of several.")
@moved_source_flag
@cluster_flags
@click.option("-o", "--output", required=True, metavar="OUT", help=".nc or .zarr, or an export.")
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
def command(result: str, atlas: tuple[str, ...], output: str, **flags: Any) -> None:
    """List every Eulerian eddy of RESULT's windows, the water that it traps, and its core.

    The work runs on threads, unless --workers or --scheduler is given. The same command resumes
    an interrupted inventory.
    """
    from glob import glob

    from lagvortex.api.inventory import InventoryRun

    cluster = optional_cluster(flags, output)
    files = [path for pattern in atlas for path in sorted(glob(pattern)) or [pattern]]
    job = InventoryRun(result, files or None, output=output, **flags)
    with cluster:
        eddies = job.run(["core"])
    origin, cores = eddies.attrs["eddies_from"], eddies["core"].values >= 0
    click.echo(f"Eddies of {origin}: {cores.size:,}. With a coherent core: {cores.sum():,}.")
    report_written(output)
