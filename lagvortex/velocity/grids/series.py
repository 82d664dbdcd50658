"""One pass over a source's headers and axes. No map is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.clock import Clock
from lagvortex.velocity.conventions.forecasts import runs_of
from lagvortex.velocity.conventions.implied import add_implied_coordinates
from lagvortex.velocity.conventions.layout import Layout, find_layout
from lagvortex.velocity.conventions.lon_lat import Dims
from lagvortex.velocity.conventions.stamps import Stamping, to_middles
from lagvortex.velocity.conventions.times import MOVED, read_times
from lagvortex.velocity.conventions.udunits import same_units
from lagvortex.velocity.grids.axis import same_points
from lagvortex.velocity.grids.field import Map
from lagvortex.velocity.options import SourceOptions
from lagvortex.velocity.readers.base import Contents, SourcePart, SourceVariable


@dataclass
class Series:
    """Every stored map of one variable, in the order found."""

    header: SourceVariable
    layout: Layout
    clock: Clock
    times: list[float] = field(default_factory=list)
    maps: list[Map] = field(default_factory=list)
    #: When each map's forecast began. If the file does not say, it
    #: is the time of the file's first map.
    issued: list[float] = field(default_factory=list)
    stampings: list[Stamping] = field(default_factory=list)
    #: How the times differ from their stamps, in words.
    notes: set[str] = field(default_factory=set)


def scan_series(
    parts: Sequence[SourcePart],
    names: Sequence[str],
    options: SourceOptions,
    native: Mapping[str, Dims],
) -> list[Series]:
    """List the maps of each variable, and require that all parts are alike.

    If the grid is curvilinear, `native` has each variable's dimensions along y and x.
    """
    by_name: dict[str, Series] = {}
    for whole in parts:
        try:
            offered = Contents(whole)
            for name in (name for name in names if name in offered):
                for header, rest in runs_of(offered[name], options):
                    add_implied_coordinates(header.siblings)
                    part, layout = header.part, find_layout(header, rest, native.get(name))
                    times, clock, issued, note, stamping = read_times(header, layout, options)
                    series = by_name.setdefault(name, Series(header, layout, clock))
                    _require_alike(name, series, layout, clock, part)
                    series.times += times.tolist()
                    series.stampings += [stamping] * len(times)
                    series.maps += [(part, step) for step in range(len(times))]
                    began = [times.min(initial=np.inf)] * len(times) if issued is None else issued
                    series.issued += list(began)
                    series.notes |= {note} - {""}
        finally:
            whole.release()
    for series in by_name.values():
        middles = to_middles(np.array(series.times), series.stampings, series.header.part.label)
        if middles.tolist() != series.times:
            series.times, series.notes = middles.tolist(), series.notes | {MOVED}
    return [by_name[name] for name in names]


def common_times(all_series: Sequence[Series], newest: bool) -> tuple[Array, list[list[list[Map]]]]:
    """Return the sorted times that every variable has, and each variable's maps at each of them.

    With `newest`, only the maps of the forecast that began last.
    """
    times = np.unique(np.concatenate([series.times for series in all_series]))
    steps = np.diff(times)
    # Stamps that differ only by rounding are one time.
    noise = min(1e-9 * np.abs(times).max(), 1e-3 * np.percentile(steps, 75)) if len(steps) else 0
    times = times[np.diff(times, prepend=-np.inf) > noise]
    tables: list[list[list[Map]]] = []
    for series in all_series:
        tables.append([[] for _ in times])
        positions = np.searchsorted(times, series.times, side="right") - 1
        latest = np.full(len(times), -np.inf)
        np.fmax.at(latest, positions, series.issued)
        for position, stored, issued in zip(positions, series.maps, series.issued, strict=True):
            if not (newest and issued < latest[position]):
                tables[-1][position].append(stored)
    complete = [k for k in range(len(times)) if all(table[k] for table in tables)]
    return times[complete], [[table[k] for k in complete] for table in tables]


def _agree(first: Array, second: Array) -> bool:
    """Compare positions where both are known, since a model's holes move with its processors."""
    if first.shape != second.shape:
        return False
    known = ~np.isnan(first + second)
    return known.sum() < 2 or same_points(first[known], second[known])


def _require_alike(
    name: str, series: Series, layout: Layout, clock: Clock, part: SourcePart
) -> None:
    first = series.layout
    ours, theirs = first.cells, layout.cells
    differences = {
        "grid": not (_agree(ours.x, theirs.x) and _agree(ours.y, theirs.y)),
        f"units ({first.units}; {layout.units})": not same_units(first.units, layout.units),
        "dimensions": first.dimensions != layout.dimensions,
        f"level ({first.level.description}; {layout.level.description})": first.level[:2]
        != layout.level[:2],
        "calendar or unit of time": series.clock != clock,
    }
    for what, differs in differences.items():
        if differs:
            raise LagvortexError(
                f"'{name}' differs in its {what} between {series.header.part.label} and "
                f"{part.label}. Narrow the source to the files of one product."
            )
