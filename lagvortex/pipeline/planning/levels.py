"""The levels of a run: a cube for each depth, and their plans for one window."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from lagvortex.criteria.settings import WindowSettings
from lagvortex.errors import LagvortexError
from lagvortex.parsing import as_numbers, parsed
from lagvortex.pipeline.planning.window import WindowPlan, plan_window
from lagvortex.results.levels import depths_text
from lagvortex.settings import Execution
from lagvortex.velocity import SourceOptions, VelocityCube, open_velocity
from lagvortex.velocity.checks.times import MapsMissing


def parse_depths(value: Any) -> list[float | None]:
    """Parse the option `depth`, and sort it downward. None stands for the source's top level."""
    if value is None:
        return [None]
    if isinstance(value, str) and re.search(r",0\d", value):
        raise LagvortexError(
            f"depth is {value!r}, but a comma separates levels. Write 1000 for 1,000, and use a "
            "point for decimals."
        )
    return [*sorted(parsed("depth", as_numbers, value), key=abs)]


def open_levels(
    source: Any, options: SourceOptions, depths: Sequence[float | None]
) -> tuple[VelocityCube, ...]:
    """Open a cube for each depth. Refuse depths that do not give different levels of one grid."""
    if isinstance(source, Iterator):  # It is opened more than once.
        source = list(source)
    cubes = [open_velocity(source, replace(options, depth=depth)) for depth in depths]
    for (upper, above), (lower, below) in pairwise(zip(depths, cubes, strict=True)):
        if above.wind:
            raise LagvortexError(
                "The levels of a wind are heights, and columns need depths. Search one at a time."
            )
        if depth_of(above) == depth_of(below):
            raise LagvortexError(
                f"The depths {upper:g} and {lower:g} both give the source's level at "
                f"{depths_text([depth_of(below)])}. Leave one out."
            )
        if not all(np.array_equal(getattr(above, n), getattr(below, n)) for n in ("x", "y")):
            raise LagvortexError(
                f"The source's grids at the depths {upper:g} and {lower:g} differ. "
                "Search one at a time."
            )
    return tuple(cubes)


def depth_of(cube: VelocityCube) -> float:
    """Return a cube's depth as results store it, without the noise of single precision."""
    assert cube.depth is not None  # A source without depths has refused the option already.
    return float(f"{cube.depth:.6g}")


def depths_of(cubes: Sequence[VelocityCube]) -> tuple[float, ...]:
    """Return the cubes' depths. A run on one level stores no depth, and gets an empty tuple."""
    return tuple(map(depth_of, cubes)) if len(cubes) > 1 else ()


def plan_levels(
    cubes: Sequence[VelocityCube],
    settings: WindowSettings,
    execution: Execution,
    start: float,
    **fields: Any,
) -> tuple[WindowPlan, ...]:
    """Check a window and plan its search on each level, all with these settings and `fields`."""
    plans: list[WindowPlan] = []
    for cube, depth in zip_longest(cubes, depths_of(cubes)):
        try:
            plan = replace(plan_window(cube, settings, execution, start), depth=depth, **fields)
            if plans:
                _ = plan.motion  # A deep level's fault should show before the top is searched.
        except LagvortexError as error:
            if not plans:
                raise
            # The levels above have these maps, so a deep level that
            # lacks them is probably all land.
            dry = " If that depth is below all of the sea floor, leave it out."
            raise LagvortexError(
                f"At {depths_text([depth])}: {error}{dry * isinstance(error, MapsMissing)}"
            ) from error
        plans.append(plan)
    return tuple(plans)
