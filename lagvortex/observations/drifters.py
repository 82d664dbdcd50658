"""The fixes of drifters: a table of samples, with each one's identity and any loss of drogue."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Array, Indices
from lagvortex.observations.entries import Entries
from lagvortex.observations.headings import Heading, Headings
from lagvortex.observations.samples import read_samples, time_reader
from lagvortex.observations.tables import DatasetTable, SampleTable
from lagvortex.observations.times import TimeFormat

_ATTACHED = {"1", "true", "yes", "y", "on", "attached", "drogued"}
_LOST = {"0", "false", "no", "n", "off", "lost", "undrogued", ""}


class Drifters(NamedTuple):
    """Fixes in order of drifter and then of time, with one at most for each time."""

    #: Each fix's drifter, as an index into `names`.
    drifter: Indices
    time: Array
    #: It has x and y on its first axis.
    points: Array
    names: NDArray[Any]
    #: The columns that were read, by role, and the fixes left out for want of a drogue.
    read_from: dict[str, Heading]
    undrogued: int


def read_drifters(
    result: xr.Dataset,
    table: SampleTable,
    chosen: Mapping[str, Any],
    given: TimeFormat,
    keep_undrogued: bool,
) -> Drifters:
    samples, headings = read_samples(result, table, chosen, given), Headings(table.headings, chosen)
    roles = ("id",) if keep_undrogued else ("id", "drogue", "drogue_lost")
    found = {role: heading for role in roles if (heading := headings.find(role))}
    cells = table.cells(samples.read_from | found)
    if any(len(each.values) != len(samples.time) for each in cells.values()):
        raise LagvortexError("The drifters' identities or drogues do not go with their fixes.")
    drogued = np.ones(len(samples.time), bool)
    if "drogue" in cells:
        drogued &= _is_attached(cells["drogue"])
    if "drogue_lost" in cells:
        drogued &= ~(samples.time >= time_reader(result, given).times(cells["drogue_lost"]))
    complete = np.isfinite(samples.time + samples.x + samples.y)
    names = _names(table, cells.get("id"), samples.time, complete)
    fixes = pd.DataFrame({"name": names, "time": samples.time, "x": samples.x, "y": samples.y})
    fixes = fixes[complete & drogued].drop_duplicates().sort_values(["name", "time"])
    if (twice := fixes.duplicated(["name", "time"])).any():
        raise LagvortexError(
            f"{table.where(int(twice.idxmax()))}: this drifter is in two places at once. If the "
            "table has several, name their column with --column id=NAME (columns= in Python)."
        )
    drifter, distinct = pd.factorize(fixes["name"])
    return Drifters(
        drifter,
        fixes["time"].to_numpy(),
        fixes[["x", "y"]].to_numpy().T,
        np.asarray(distinct, object),
        samples.read_from | found,
        int((complete & ~drogued).sum()),
    )


def _is_attached(cells: Entries) -> NDArray[np.bool_]:
    words = cells.text().str.lower().str.replace(r"[.,]0*$", "", regex=True)
    cells.refuse(
        ~words.isin(_ATTACHED | _LOST),
        "is neither 1 (the drogue is on) nor 0 (it is lost). Mend it.",
    )
    return words.isin(_ATTACHED).to_numpy(bool)


def _names(table: SampleTable, cells: Entries | None, time: Array, complete: NDArray[Any]) -> Any:
    if cells is not None:
        names = cells.text().str.replace(r"\.0$", "", regex=True)
        cells.refuse(complete & (names == ""), "does not say which drifter it is. Fill it in.")
        return names
    if isinstance(table, DatasetTable) and len(table.sizes) == 2:
        # In CF's layout of trajectories, each has a row of its own.
        return np.indices(tuple(table.sizes.values()))[0].ravel().astype(str)
    if (np.diff(time[complete]) > 0).all():
        warn("No column tells drifters apart, so all fixes are taken as those of one drifter.")
        return "1"
    raise LagvortexError(
        "No column tells the drifters apart. Name it with --column id=NAME (columns= in Python)."
    )
