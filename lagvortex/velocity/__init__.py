"""Turns any source of velocity into one lazy `VelocityCube`.

The steps are `sources` (where the data are), `readers` (the stored variables), `conventions` (what
they mean), `grids` (velocity on ordered axes) and `cube`. `build` runs them in turn, and `checks`
warns of data that look wrong.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lagvortex.velocity.conventions.clock import Clock
from lagvortex.velocity.cube import VelocityCube
from lagvortex.velocity.options import ADDED_ERROR, SourceOptions

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Clock", "SourceOptions", "VelocityCube", "open_velocity"]

PathLike = str | os.PathLike[str]


def open_velocity(
    source: "PathLike | Sequence[PathLike] | xr.Dataset", options: SourceOptions | None = None
) -> VelocityCube:
    """Open a built-in name, CATALOG.yaml:ENTRY, paths, globs or a dataset. No map is read.

    The cube's `attrs` record the source, its credit and the options, without any secret.
    """
    # Workers import this package to unpickle a cube, and need none of this.
    from lagvortex.velocity.build import build_cube
    from lagvortex.velocity.error_model import error_model
    from lagvortex.velocity.sources.addresses import parts_at
    from lagvortex.velocity.sources.resolve import resolve

    resolved = resolve(source, options or SourceOptions())
    chosen = resolved.options
    grid = parts_at(chosen.grid) if chosen.grid else []
    build = partial(build_cube, resolved, grid)
    try:
        cube = build(chosen)
        if chosen.perturb is None:
            return cube
        error = error_model(cube, chosen, build)
    finally:
        for part in (*resolved.parts, *grid):
            part.release()
    said = f"{cube.attrs['velocity']}{ADDED_ERROR}{error.description}, seed {error.flow.seed}"
    return replace(cube.with_error(error), attrs=cube.attrs | {"velocity": said})
