"""`lagvortex status`: how far a census has come."""

from collections.abc import Iterator
from pathlib import Path

import click

from lagvortex.results.levels import depths_text
from lagvortex.results.store.shard import WHOLE
from lagvortex.results.store.status import Status, read_status

_MOST_LISTED = 10


@click.command("status")
@click.argument("store", type=click.Path(path_type=Path))
def command(store: Path) -> None:
    """Show the progress of the census in STORE, also while it runs."""
    for name, text in _rows(read_status(store.expanduser())):
        click.echo(f"{name:<10}{text}")


def store_summary(store: Path) -> str:
    """Say what a store holds, as the last line of a command that has written it."""
    status = read_status(store)
    return f"{store} holds {status.vortices:,} vortices in {len(status.committed):,} windows."


def _rows(status: Status) -> Iterator[tuple[str, str]]:
    identity, days = status.identity, status.identity.settings.days
    complete = status.planned > 0 and len(status.committed) >= len(status.wanted)
    state = "complete" if complete else "stopped; the same command resumes it"
    yield "State", "running" if status.running else state
    yield "Source", identity.provenance["source"]
    yield "Windows", f"{days:g} days long, every {identity.every:g} from {identity.start_label}"
    if identity.levels:
        yield "Levels", depths_text(identity.levels)
    if identity.shard != WHOLE:
        yield "Shard", f"{identity.shard} of a census of {status.planned:,} windows"
    yield "Finished", f"{len(status.finished):,} of {len(status.wanted):,}"
    yield "Readable", f"{len(status.committed):,} windows, {status.vortices:,} vortices"
    if status.waiting:
        yield "Waiting", f"{len(status.waiting):,} finished windows, for an earlier one"
    if sectors := sum(map(len, status.sectors.values())):
        yield "Begun", f"{len(status.sectors):,} windows, with {sectors:,} sectors finished"
    for start, error in list(status.failures.values())[:_MOST_LISTED]:
        yield "Failed", f"{start}: {error}"
    if len(status.failures) > _MOST_LISTED:
        yield "Failed", f"{len(status.failures) - _MOST_LISTED:,} more windows"
