"""`lagvortex census`."""

from typing import TYPE_CHECKING, Any

import click

from lagvortex.cli import options
from lagvortex.errors import region_text

if TYPE_CHECKING:
    from lagvortex.api.census import Job

#: A dry run assumes so many workers on a cluster. Each makes some of its neighbours' blocks too.
_CLUSTER_WORKERS = 64


@click.command("census")
@options.source_argument
@options.detection_flags
@click.option("--end", metavar="DATE", help="Last day that a window may reach [default: all data].")
@click.option("--every", metavar="N|month", help="Days between starts [default: their length].")
@click.option("--shard", metavar="K/N", help="Do only share K of N, for `lagvortex merge`.")
@options.source_flags
@options.cluster_flags
@click.option("--cluster", metavar="FILE.yaml", help="Run the workers as SLURM or PBS jobs.")
@click.option("-o", "--output", metavar="STORE.zarr", help="The store to make, resume or extend.")
@click.option(
    "--redo-changed", is_flag=True, default=None, help="Make again the windows whose maps changed."
)
@click.option("--dry-run", is_flag=True, help="Print the size and cost, from a short sample.")
def command(source: str | list[str], dry_run: bool, **flags: Any) -> None:
    """Find and track the vortices of a series of windows.

    SOURCE is as for `lagvortex detect`, or a census file (FILE.yaml), which flags override. The
    same command resumes an interrupted census. The exit status is 3 if some windows failed.
    """
    from lagvortex.api.census import prepare, run
    from lagvortex.cli.status import store_summary
    from lagvortex.pipeline.execution.clusters.connection import connect

    job = prepare(source, **options.given(flags))
    _describe(job)
    if dry_run:
        _estimate(job)
        return
    click.echo(store_summary(run(job, connect(*job.cluster_options))))


def _describe(job: "Job") -> None:
    from lagvortex.velocity.sources.resolve import short_name

    census = job.census
    settings, provenance = census.settings, job.identity.provenance
    sectors = [sector for plan in census.typical_plans for sector in plan.sectors]
    tiles, points = (sum(getattr(each, n) for each in sectors) for n in ("tiles", "points"))
    _row("Source", f"{short_name(provenance['source'])}: {provenance['velocity']}")
    every = "month" if census.monthly else f"{census.every:g}"
    _row("Method", settings.method)
    _row(
        "Windows",
        f"{census.windows:,} of {settings.days:g} days, every {every}, starting from "
        f"{census.label(0)} to {census.label(census.windows - 1)}",
    )
    if census.shard.count > 1:
        _row("Shard", f"{census.shard}, with {len(census.numbers):,} of those windows")
    _row("Region", f"{region_text(settings.region)} at a resolution of {settings.resolution:.4g}")
    _row("A window", f"sectors: {len(sectors):,}; tiles: {tiles:,}; points: {points:,}")


def _estimate(job: "Job") -> None:
    from dask.system import CPU_COUNT
    from dask.utils import format_bytes

    from lagvortex.pipeline.census.estimate import estimate
    from lagvortex.pipeline.execution.memory import memory_at_full_speed, memory_per_worker
    from lagvortex.results.store.status import Status
    from lagvortex.results.store.writing import check_store

    plan, left = job.census.typical_plans[0], len(job.census.numbers)
    if job.output is not None and check_store(job.output, job.identity):
        left = len(set(job.census.numbers) - Status(job.output).finished)
    fast, least = (format_bytes(each(plan)) for each in (memory_at_full_speed, memory_per_worker))
    _row(
        "Memory", f"up to {fast} a worker" + (f", or {least} more slowly" if least != fast else "")
    )
    _row("Sampling", "for up to three minutes")
    workers, scheduler, _, queue = job.cluster_options
    workers = _CLUSTER_WORKERS if scheduler or queue else workers or CPU_COUNT
    cost = estimate(job.census.typical_plans, workers, left)
    spread = f" (±{2 * cost.standard_error:.0%})"
    vortices = f"{cost.vortices:,.0f}"
    if not cost.vortices and cost.sampled < 1:  # The rule of three gives a bound of 95%.
        vortices = f"under {3 / cost.sampled:,.0f}"
    _row(
        "Sample",
        f"{cost.sampled:.1%} of {plan.label} suggests {cost.core_seconds:,.0f} core-seconds"
        f"{spread} and {vortices} vortices a window, for --workers {workers}",
    )
    hours = left * cost.core_seconds / 3600
    _row(
        "To do",
        f"{left:,} windows: about {hours:,.{0 if hours >= 10 else 2}f} core-hours like this "
        f"machine's, and {format_bytes(round(left * cost.bytes))} before compression",
    )


def _row(name: str, text: str) -> None:
    click.echo(f"{name:<10}{text}")
