"""`lagvortex merge`."""

from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command("merge")
@click.argument("parts", metavar="PART.zarr...", nargs=-1, required=True, type=_PATH)
@click.option("-o", "--output", metavar="STORE.zarr", required=True, type=_PATH, help="The store.")
def command(parts: tuple[Path, ...], output: Path) -> None:
    """Join shards, or stores of adjoining periods, and link their tracks.

    The parts are not changed. The same command resumes an interrupted merge, and adds what the
    parts have gained. The exit status is 3 if some windows had failed.
    """
    from lagvortex.cli.status import store_summary
    from lagvortex.pipeline.census.merge import merge_stores

    merge_stores([part.expanduser() for part in parts], output.expanduser())
    click.echo(store_summary(output.expanduser()))
