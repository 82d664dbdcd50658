"""The data that a result was made from: no export replaces them, and a change is noticed."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError, collected_warnings, listed
from lagvortex.inputs import OutputIsInput, note_input
from lagvortex.results.locations import is_remote, located
from lagvortex.results.schema import WORK, is_census
from lagvortex.results.store.maps_used import MapsUsed
from lagvortex.results.windows import window_labels
from lagvortex.velocity import VelocityCube
from lagvortex.velocity.comparison import MOST_VALUES, changed_times, file_marks, places_of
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


def require_same_maps(result: xr.Dataset, cube: VelocityCube) -> None:
    """Refuse a source that has changed, if the result is read from a store with fingerprints."""
    root = located(result.encoding.get("source", ""))
    if not is_census(result.attrs) or not (root / WORK / "maps").is_dir():
        return
    start, clock = json.loads(result.attrs["census"])["start"], cube.clock
    marks, labels = file_marks([cube], slice(None)), window_labels(result)
    for label in labels:
        number = round((clock.parse(label) - start) / result.attrs["every"])
        if maps := MapsUsed.of_window(root, number):
            now = marks[places_of(maps.time, cube.time)]
            doubtful = maps.time[(now != maps.file_marks) | (now == "")]
            rows = maps.fingerprints[np.isin(maps.fingerprints["time"], doubtful)]
            if (times := changed_times([cube], rows, MOST_VALUES // len(labels))).size:
                raise LagvortexError(
                    f"The source's maps of {listed([*map(clock.label, times)])} have changed since "
                    f"the window of {label} was made. Give the data that it was made from with "
                    "--source (source= in Python)."
                )
