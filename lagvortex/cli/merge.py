"""`lagvortex merge`."""

import click


@click.command("merge")
@click.argument("parts", metavar="PART.zarr...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="STORE.zarr", required=True, help="The store.")
def command(parts: tuple[str, ...], output: str) -> None:
    """Join shards, or stores of adjoining periods, and link their tracks.

    The parts are not changed. The same command resumes an interrupted merge, and adds what the
    parts have gained. The exit status is 3 if some windows had failed.
    """
    from lagvortex.cli.status import store_summary
    from lagvortex.pipeline.census.merge import merge_stores
    from lagvortex.results.locations import located, on_file_system

    store = on_file_system(output, "A merge")
    merge_stores([located(part) for part in parts], store)
    click.echo(store_summary(store))
