"""The vortices of two results, matched by the water that they share."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lagvortex.criteria.registry import criterion_of
from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Indices
from lagvortex.results.accessors import POLARITIES, periods_of, positions, window_of
from lagvortex.results.locations import PathLike
from lagvortex.results.schema import geometry_of
from lagvortex.results.searched import LEAST_SEARCHED, searched_at, searched_cells
from lagvortex.results.sizes import with_whole_sizes
from lagvortex.results.timeline import Timeline
from lagvortex.results.warnings import comparable, for_statistics
from lagvortex.results.windows import window_labels
from lagvortex.tracking.overlap import of_rings
from lagvortex.wrapping import Periods

_UNMATCHED = -1
#: Eddies are counted in the ranges between these amplitudes, in m.
AMPLITUDES = [0, 0.02, 0.04, 0.08, 0.16, np.inf]


def compare(
    first: xr.Dataset | PathLike, second: xr.Dataset | PathLike, *, by_amplitude: bool = False
) -> pd.DataFrame:
    """Match the vortices of two results, such as those of two methods, in each shared window.

    Two boundaries match if they share at least half of the smaller one as their windows start.
    Each has at most one match, the one that overlaps it most. The windows' lengths may differ.
    A vortex without a match is left out if the other result did not search where it starts.

    Parameters
    ----------
    first, second : xarray.Dataset or path
    by_amplitude : bool
        Instead of the matches, tabulate how many of the second's eddies hold a vortex of the
        first, and how large. The second is of the method "ssh", or an atlas.

    Returns
    -------
    pandas.DataFrame
        A row for each match, and for each vortex without one. ``first`` and ``second`` are rows of
        ``vortex``, or −1. ``time`` and the centre are the first's, else the second's. ``overlap``
        is the shared area over that of the union, and ``radius_ratio`` is ``second_radius`` over
        ``first_radius``. Both are NaN without a match, and the radius of a boundary that an edge
        cuts short is NaN. With `by_amplitude`, a row for each range of
        amplitudes: its ``eddies``, the ``share_with_core``, the median ``radius_ratio`` of core to
        eddy, and the ``share_of_area`` of all those eddies that is in cores.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> lavd = lagvortex.detect("synthetic-ocean", resolution=1 / 15, method="lavd")
    >>> matches = lagvortex.stats.compare(result, lavd)
    >>> bool(matches.overlap.max() > 0.5)
    True
    """
    results, starts = comparable([for_statistics(each) for each in (first, second)])
    if alone := sum(each.sizes["window"] - len(starts) for each in results):
        warn(f"Windows that only one of the results has are left out: {alone:,}.")
    results = [with_whole_sizes(each) for each in results]
    periods = max(map(periods_of, results), key=lambda each: sum(map(bool, each)))
    rows = [dict(zip(window_labels(r), Timeline.of(r).rows, strict=True)) for r in results]
    parts = [_matched(results, [each[start] for each in rows], periods) for start in starts]
    table = pd.DataFrame(
        [row for part in parts for row in part], columns=["first", "second", "overlap"]
    )
    table = table.astype({"first": int, "second": int, "overlap": float})
    table = _where_both_searched(table, results)

    def column(name: str, side: int) -> pd.Series:
        rows = table.iloc[:, side]
        return pd.Series(results[side][name].values).reindex(rows).set_axis(table.index)

    geometry = geometry_of(results[0])
    for place, name in enumerate(("time", geometry.x_name, geometry.y_name), 2):
        table.insert(place, name, column(name, 0).where(table["first"] >= 0, column(name, 1)))
    table["first_radius"], table["second_radius"] = column("radius", 0), column("radius", 1)
    if by_amplitude:
        return _cores(table.assign(amplitude=column("amplitude", 1)), results)
    return table.assign(radius_ratio=table["second_radius"] / table["first_radius"])


def cores_of(eddies: xr.Dataset, vortices: xr.Dataset, periods: Periods) -> Indices:
    """For each eddy of one window, give the row of the vortex that it holds, or −1."""
    cores, both = np.full(eddies.sizes["vortex"], _UNMATCHED), [eddies, vortices]
    for sign in POLARITIES.values():
        rows = [np.flatnonzero(each["polarity"].values == sign) for each in both]
        cores[rows[0]] = [core for _, core, _ in _matched(both, rows, periods)[: len(rows[0])]]
    return cores


def _cores(matches: pd.DataFrame, results: list[xr.Dataset]) -> pd.DataFrame:
    if not criterion_of(results[1].attrs).needs_height:
        raise LagvortexError(
            "by_amplitude needs the coherent vortices first, and then the eddies of an atlas or "
            "of the method 'ssh'."
        )
    eddies = matches[matches["second"] >= 0]
    eddies = eddies.assign(
        ratio=eddies["first_radius"] / eddies["second_radius"],
        core=eddies[["first_radius", "second_radius"]].min(axis=1, skipna=False) ** 2,
        whole=eddies["second_radius"].where(eddies["first_radius"].notna() | (eddies["first"] < 0))
        ** 2,
    )
    groups = eddies.groupby(pd.cut(eddies["amplitude"], AMPLITUDES, right=False), observed=True)
    columns = {
        "eddies": groups.size(),
        "share_with_core": groups["overlap"].count() / groups.size(),
        "radius_ratio": groups["ratio"].median(),
        "share_of_area": groups["core"].sum() / groups["whole"].sum(),
    }
    return pd.DataFrame(columns).rename_axis("amplitude (m)")


def _where_both_searched(table: pd.DataFrame, results: list[xr.Dataset]) -> pd.DataFrame:
    unseen = np.zeros(len(table), bool)
    for side, (result, other) in enumerate((results, results[::-1])):
        alone = table.iloc[:, 1 - side].to_numpy() == _UNMATCHED
        rows = table.iloc[:, side].to_numpy()[alone]
        x, y = (axis.values[rows] for axis in positions(result))
        windows = window_of(result)[rows]
        same = pd.Index(window_labels(other)).get_indexer(window_labels(result))[windows]
        # A coastal cell is only partly searched by either, so the two shares are compared.
        share = np.nan_to_num(searched_at(result, windows, x, y), nan=1)
        beyond = np.minimum(*searched_cells(other, x, y)) < 0
        unseen[alone] = beyond | (searched_at(other, same, x, y) < LEAST_SEARCHED * share)
    if unseen.any():
        warn(f"Vortices where the other result did not search are left out: {unseen.sum():,}.")
    return table[~unseen].reset_index(drop=True)


def _matched(
    results: list[xr.Dataset], rows: list[Indices], periods: Periods
) -> list[tuple[Any, Any, float]]:
    """In one window, list each of the first's rows with its match, then the second's others."""
    matches: dict[Any, tuple[Any, float]] = {}
    taken = set()
    if all(map(len, rows)):
        curves = (positions(result, "boundary_") for result in results)
        rings = [(x[k].values, y[k].values) for (x, y), k in zip(curves, rows, strict=True)]
        first, second, shared = of_rings(rings[0], rings[1], periods)
        areas = [shapely.area(shapely.polygons(np.stack(each, -1))) for each in rings]
        overlap = shared / (areas[0][first] + areas[1][second] - shared)
        for k in np.argsort(-overlap, kind="stable"):
            one, two = rows[0][first[k]], rows[1][second[k]]
            if one not in matches and two not in taken:
                matches[one] = two, min(overlap[k], 1)
                taken.add(two)
    return [
        *((row, *matches.get(row, (_UNMATCHED, np.nan))) for row in rows[0]),
        *((_UNMATCHED, row, np.nan) for row in rows[1] if row not in taken),
    ]
