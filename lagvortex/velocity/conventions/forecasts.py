"""Forecasts have two dimensions of time, their start and their lead. Each run becomes one part."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from lagvortex.errors import LagvortexError
from lagvortex.velocity.conventions.roles import role
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Contents, SourceVariable
from lagvortex.velocity.readers.sliced import SlicedPart


def runs_of(
    field: SourceVariable, options: SourceOptions
) -> Iterator[tuple[SourceVariable, SourceOptions]]:
    """Split a variable into its forecast runs, each with the options that remain.

    One without several runs comes back as it is.
    """
    variables, select = field.siblings, dict(options.select or {})
    dims = _start_and_lead(field) if len(field.dims) > 3 else None
    if dims is None:
        return iter([(field, options)])
    dim = next((each for each in dims if each in select), dims[0])
    positions = range(field.sizes[dim])
    if dim in select:
        if (position := select.pop(dim)) not in positions:
            raise LagvortexError(f"select has {dim}={position}, but its last is {positions[-1]}.")
        positions, options = range(position, position + 1), replace(options, select=select or None)
    runs = [SlicedPart(variables, {dim: k}, f"{field.part.label}, run {k}") for k in positions]
    headers = {key: runs[0].sliced(each) for key, each in variables.items()} if runs else {}
    return ((Contents(run, headers)[field.name], options) for run in runs)


def _start_and_lead(field: SourceVariable) -> tuple[str, str] | None:
    """Name the field's two dimensions of time, if it has two."""
    along: dict[str | None, list[tuple[str, ...]]] = defaultdict(list)
    for each in field.siblings.values():
        if 1 <= len(each.dims) <= 2 and set(each.dims) <= set(field.dims):
            along[role(each)].append(each.dims)
    for start, *rest in along["issued"] + along["time"]:
        # If the valid times have two dimensions, a plain time along one of them is the start.
        others = [dims for dims in along["time"] if start in dims]
        others += along["lead"] + along["time"] if (start,) in along["issued"] else []
        if not rest and (leads := [dim for dims in others for dim in dims if dim != start]):
            return start, leads[0]
    return None
