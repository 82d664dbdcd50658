"""`lagvortex assess`."""

from typing import Any

import click

from lagvortex.cli import options
from lagvortex.cli.selection import selected, selection_flags


@click.command("assess")
@click.argument("result")
@click.option(
    "--error",
    required=True,
    metavar="SPEED",
    help="Its RMS speed: 0.03 (m/s), 3cm/s, or the source's variables, as in err_ugosa,err_vgosa.",
)
@options.error_scale_flags
@click.option("--members", default="8", metavar="N", help="Random errors to try [default: 8].")
@click.option("--particles", default="100", metavar="N", help="In each vortex [default: 100].")
@click.option("--days", metavar="N", help="How long to follow the water [default: the window].")
@options.moved_source_flag
@selection_flags
@options.cluster_flags
@click.option("-o", "--output", required=True, metavar="OUT", help=".nc or .zarr, or an export.")
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
def command(result: str, error: str, output: str, **flags: Any) -> None:
    """Add `retention`: the share of each vortex's water that stays in it despite an error.

    The work runs on threads, unless --workers or --scheduler is given. The same command resumes
    an interrupted assessment.
    """
    import numpy as np

    from lagvortex.api.assess import AssessmentRun

    scales = {name: flags.pop(name) for name in ("error_length", "error_time", "seed")}
    cluster = options.optional_cluster(flags, output)
    with selected(result, flags) as chosen:
        job = AssessmentRun(chosen, error, scales, output=output, **flags)
        click.echo(f"Added error: {job.about['error']}, in {job.about['members']} members")
        with cluster:
            retention = job.run()["retention"].values
    if (known := retention[np.isfinite(retention)]).size:
        low, median, high = np.quantile(known, [0.25, 0.5, 0.75])
        click.echo(
            f"Retention of {known.size:,} vortices: median {median:.2f}, and from {low:.2f} to "
            f"{high:.2f} in half of them."
        )
    options.report_written(output)
