"""A criterion's field on a window's whole region, as a Dask array with a chunk for each tile."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any, cast
from uuid import uuid4

import dask.array
import numpy as np

from lagvortex.advection.grid import Span, TensorGrid
from lagvortex.geometry import Array
from lagvortex.pipeline.execution.graph import Node, SectorGraph, TaskOutput
from lagvortex.pipeline.planning.window import Sector, WindowPlan


def field_array(plan: WindowPlan, span: Span, channels: int) -> dask.array.Array:
    """Give the field's first channels on (row, column, channel), in equal chunks as Zarr needs."""
    lattice, stages = plan.lattice(), plan.criterion.stages()
    graph = SectorGraph(plan, Sector(0, lattice, span, span, ()))
    sides = [list(_runs(side, plan.execution.tile)) for side in span]
    name, tasks = f"field-{uuid4().hex}", dict[Any, Any]()
    for (j, rows), (i, columns) in product(*map(enumerate, sides)):
        if plan.has_water(lattice, box := Span(rows, columns)):
            tile = cast(Node[TensorGrid], stages.field(graph, box, exact=True))
            tile.add_to(tasks)
            tasks[name, j, i, 0] = partial(_values, channels), tile.key
        else:
            tasks[name, j, i, 0] = (partial(np.full, (len(rows), len(columns), channels), np.nan),)
    chunks = *(tuple(map(len, side)) for side in sides), (channels,)
    return dask.array.Array(tasks, name, chunks, meta=np.empty((0, 0, 0)))


def _runs(whole: range, size: int) -> Iterator[range]:
    return (whole[first : first + size] for first in range(0, len(whole), size))


def _values(channels: int, tile: TaskOutput[TensorGrid]) -> Array:
    return tile.value.values[..., :channels].astype(float)
