"""Results of several levels: how they are put together, and cut to some of their levels.

Such a result has the attribute `levels`. Cut to one level, it has no dimension `level`, and so the
shapes of a result that was searched on one.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.geometry import Array
from lagvortex.parsing import as_numbers, parsed
from lagvortex.results.accessors import with_rows
from lagvortex.results.schema import BY_LEVEL, TABLES, geometry_of, labelled, units_of

#: A depth names a level within this share of it, or within half a metre, so printed depths work.
_CLOSE = 0.01


def levels_of(result: xr.Dataset) -> Array:
    """Return the depths of the levels, downward. A search of one level gives none."""
    return np.array(json.loads(result.attrs.get("levels", "[]")), float)


def has_several_levels(result: xr.Dataset) -> bool:
    return levels_of(result).size > 1


def depths_text(depths: Iterable[Any]) -> str:
    return ", ".join(f"{depth:.4g}" for depth in depths) + " m"


def require_one_level(result: xr.Dataset) -> xr.Dataset:
    if has_several_levels(result):
        raise LagvortexError(
            f"This result has levels at {depths_text(levels_of(result))}, and this needs one. "
            "Choose it with --depth, or with lagvortex.select(result, depth=...)."
        )
    return result


def require_several_levels(result: xr.Dataset, purpose: str) -> xr.Dataset:
    if not has_several_levels(result):
        raise LagvortexError(
            f"{purpose} two levels or more, and this result has one. Search, or select, several "
            "at once, as with --depth 0,200,1000."
        )
    return result


def joint_provenance(each: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Combine the attributes `source_options` and `velocity` of several levels."""
    options = [json.loads(attrs["source_options"]) for attrs in each]
    words = chain(*zip_longest(*(attrs["velocity"].split("; ") for attrs in each)))
    asked = {"depth": [level["depth"] for level in options]}
    return {
        "source_options": json.dumps(options[0] | asked, sort_keys=True),
        "velocity": "; ".join(filter(None, dict.fromkeys(words))),
    }


def stacked_levels(parts: Mapping[float, xr.Dataset]) -> xr.Dataset:
    """Make one window from its result at each depth. The depths must ascend."""
    depths, results = list(parts), list(parts.values())
    top = results[0]
    variables: dict[Any, xr.Variable] = {}
    for name, first in top.variables.items():
        each = [result.variables[name] for result in results]
        if name in BY_LEVEL:
            variables[name] = xr.Variable.concat(each, "level").transpose("window", ...)
        elif first.dims[0] in TABLES and first.dims[0] != "window":
            variables[name] = xr.Variable.concat(each, str(first.dims[0]))
        else:
            variables[name] = first

    def by_row(table: str, values: Any) -> Any:
        return np.repeat(values, [result.sizes[table] for result in results])

    if "orbit_vortex" in variables:
        above = np.cumsum([0, *(result.sizes["vortex"] for result in results[:-1])])
        variables["orbit_vortex"].values += by_row("orbit", above)
    values = {
        "depth": by_row("vortex", depths),
        "candidate_depth": by_row("candidate", depths),
        "level": depths,
    }
    attrs = top.attrs | joint_provenance([result.attrs for result in results])
    return xr.Dataset(
        {**variables, **labelled(values, geometry_of(top), units_of(top))},
        attrs=attrs | {"levels": json.dumps(depths)},
    )


def matching_levels(result: xr.Dataset, depth: Any) -> Array:
    """Find the levels at some depths, as stored or as asked of the search."""
    levels = levels_of(result)
    if not levels.size:
        raise LagvortexError(
            f"This result was searched on one level ({result.attrs.get('velocity')}), so there "
            "is none to choose. Leave depth out."
        )
    wanted = np.abs(parsed("depth", as_numbers, depth))
    asked, matches = np.abs(_asked(result)), []
    for value in wanted:
        nearest = levels[abs(levels - value).argmin()]
        if value != nearest and value in asked:
            nearest = levels[asked == value][0]
        elif abs(nearest - value) > max(_CLOSE * nearest, 0.5):
            raise LagvortexError(
                f"The result has no level at {value:g} m. Choose from {depths_text(levels)}."
            )
        matches.append(nearest)
    return np.unique(matches)


def _asked(result: xr.Dataset) -> Array:
    return np.atleast_1d(json.loads(result.attrs["source_options"])["depth"])


def with_remaining_levels(result: xr.Dataset) -> xr.Dataset:
    """After a cut of `level`, drop the other levels' rows and mend the attributes."""
    before = levels_of(result)
    if not before.size or np.array_equal(np.atleast_1d(result["level"]), before):
        return result
    left, positions = np.unique(result["level"], return_index=True)
    depth = result["depth"].values
    if not left.size or not np.isin(np.append(left, depth), before).all():
        raise LagvortexError(
            f"The levels of this result were {depths_text(before)}, but its `level` or `depth` "
            "has been emptied or changed. Choose levels with lagvortex.select(result, depth=...), "
            "and give variables of your own other names."
        )
    if "level" in result.dims:
        result = result.isel(level=positions if left.size > 1 else 0)
    if "candidate_depth" in result:
        result = result.isel(candidate=np.flatnonzero(np.isin(result["candidate_depth"], left)))
    asked = _asked(result)[np.isin(before, left)].tolist()
    options = json.loads(result.attrs["source_options"])
    options["depth"] = asked if left.size > 1 else asked[0]
    return with_rows(result, np.isin(depth, left)).assign_attrs(
        levels=json.dumps(left.tolist()), source_options=json.dumps(options, sort_keys=True)
    )
