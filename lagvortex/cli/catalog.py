"""`lagvortex catalog`."""

import click

from lagvortex.velocity.sources.addresses import absolute
from lagvortex.velocity.sources.catalog import SHIPPED, list_entries


@click.command("catalog")
@click.argument("catalog", required=False)
def command(catalog: str | None) -> None:
    """List the built-in sources, or the entries of CATALOG (an intake YAML file)."""
    paths = [absolute(catalog)] if catalog else SHIPPED.values()
    entries = [entry for path in paths for entry in list_entries(path)]
    if not entries:
        click.echo(f"{catalog} has no entries.")
        return
    width = max(len(entry.name) for entry in entries)
    for entry in entries:
        click.echo(f"{entry.name:<{width}}  {' '.join(entry.description.split())}".rstrip())
        if entry.parameters:
            pairs = [f"{k}={'(required)' if v == '' else v}" for k, v in entry.parameters.items()]
            click.echo(f"{'':<{width}}    parameters: {'  '.join(pairs)}")
    source = f"{catalog}:ENTRY" if catalog else "ENTRY"
    click.echo(f"\nLook at one with: lagvortex inspect {source} [--param NAME=VALUE]")
