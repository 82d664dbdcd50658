"""Joining shards, or stores of adjoining periods, into the store that one run would have made."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.pipeline.census.parts import Joined, join
from lagvortex.pipeline.census.run import WindowsFailed
from lagvortex.pipeline.execution.progress import Progress
from lagvortex.results.store.disk import read_lock
from lagvortex.results.store.reading import StoredWindows
from lagvortex.results.store.writing import Store, check_store, open_store
from lagvortex.tracking.link import TRACK_VARIABLES, Linker


def merge_stores(roots: Sequence[Path], output: Path) -> None:
    """Merge the stores. It commits as in a census, so the same call resumes or extends."""
    with ExitStack() as stack:
        for root in roots:
            if output.resolve().is_relative_to(root.resolve()):
                raise LagvortexError(
                    f"The output would change the part {root}. Choose another output, or if a "
                    "pattern such as *.zarr took in an earlier output, leave that out of the parts."
                )
            if not stack.enter_context(read_lock(root)):
                raise LagvortexError(f"A census is still running on {root}. Merge when it ends.")
        joined = join([StoredWindows(root) for root in roots])
        if check_store(output, joined.identity):
            _check_same_windows(joined, StoredWindows(output))
        link = Linker.of(joined.identity).tracked
        with open_store(output, joined.identity, len(joined.origins), link) as store:
            failures = _copy_windows(joined, store)
    if failures:
        raise WindowsFailed(
            f"{len(failures):,} of {len(joined.origins):,} windows failed in their parts, and the "
            f"others are in {output}. Retry them there, then merge again. The first, {failures[0]}"
        )


def _check_same_windows(joined: Joined, output: StoredWindows) -> None:
    """Refuse an output whose windows differ from the parts', which may have been run anew since."""
    for number in sorted(output.status.finished.intersection(range(len(joined.origins)))):
        part, own = joined.origins[number]
        if own in part.status.finished and not _holds(output.window(number), part.window(own)):
            raise LagvortexError(
                f"{output.root} already holds window {number + 1:,} of the census, and it differs "
                f"from that in {part.root}. Choose a new output."
            )


def _holds(stored: xr.Dataset, window: xr.Dataset) -> bool:
    shared = (stored.variables.keys() & window.variables.keys()) - {*TRACK_VARIABLES, "column"}
    return all(stored.variables[name].equals(window.variables[name]) for name in shared)


def _copy_windows(joined: Joined, store: Store) -> list[str]:
    """Copy the windows that the store lacks. Return a line on each that had failed in its part."""
    finished, failures = store.finished, []
    left = [number for number in range(len(joined.origins)) if number not in finished]
    with Progress(len(left), "window", len(left)) as progress:
        for position, number in enumerate(left, 1):
            (part, own), vortices = joined.origins[number], 0
            if own in part.status.finished:
                window = part.window(own)
                window.attrs.pop("shard", None)
                store.save_encoded(number, window)
                vortices = window.sizes["vortex"]
            else:
                start, error, traceback = part.failure(own)
                store.save_failure(number, start, error, traceback)
                failures.append(f"{start} in {part.root}: {error}")
            if position < len(left):
                store.commit(before=left[position])
            progress.advance(1)
            progress.report(finished=1, vortices=vortices)
    store.commit()
    return failures
