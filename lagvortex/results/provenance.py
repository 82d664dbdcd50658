"""The files that a result was made from, which its exports must not replace."""

from pathlib import Path

import xarray as xr

from lagvortex.errors import LagvortexError, collected_warnings
from lagvortex.inputs import OutputIsInput, note_input
from lagvortex.results.locations import is_remote
from lagvortex.velocity.options import SourceOptions, recorded_options


def note_inputs_of(result: xr.Dataset, output: Path) -> None:
    """Note a result's own file, and its source if the output could replace a part of that."""
    if own := result.encoding.get("source"):
        note_input(own)
    source = str(result.attrs.get("source", ""))
    if is_remote(output) or is_remote(source):
        note_input(source)
    elif source and (output.exists() or any(p.suffix == ".zarr" for p in output.parents)):
        from lagvortex.velocity.sources.addresses import parts_at
        from lagvortex.velocity.sources.resolve import resolve

        try:
            with collected_warnings():
                found = resolve(source, SourceOptions(**recorded_options(result.attrs)))
                if grid := found.options.with_defaults(found.suggested).grid:
                    parts_at(grid)
        except OutputIsInput:
            raise
        except LagvortexError:
            pass  # The source has moved or gone since, so the output is no part of it.
