"""A result that a user has cut with xarray's own methods, made whole again."""

import numpy as np
import xarray as xr
from scipy.special import pdtrc

from lagvortex.errors import LagvortexError, warn
from lagvortex.results.levels import depths_text, levels_of
from lagvortex.results.schema import BY_LEVEL, TABLES, TIME_COLUMNS, VARIABLES, geometry_of
from lagvortex.results.selection import selection_of, window_of, with_rows
from lagvortex.results.windows import listed, window_labels

#: Empty windows are or levels are put down to a selection if chance would give as many less often.
_UNLIKELY = 0.01


def reshaped(result: xr.Dataset) -> xr.Dataset:
    """Undo what `.where`, `.swap_dims` and a scalar index do to dimensions and types."""
    geometry = geometry_of(result)
    for table, name in TIME_COLUMNS.items():
        if name in result.dims and table not in result.dims:
            result = result.drop_indexes(name).rename_dims({name: table}).reset_coords(name)
    changed = {}
    for variable in VARIABLES:
        name, *dims = (
            each.format(x=geometry.x_name, y=geometry.y_name)
            for each in (variable.name, *variable.dims)
        )
        if name not in result.variables or dims[0] not in TABLES:
            continue
        before = values = result.variables[name]
        if dims[0] not in values.dims:
            values = values.set_dims([dims[0], *values.dims])
        if name in BY_LEVEL and "levels" in result.attrs:
            dims.append("level")
        if spread := [dim for dim in values.dims if dim not in dims]:
            values = _one_copy(values, spread)
        if variable.dtype[0] in "ib" and values.dtype.kind in "fO":
            if values.isnull().any():
                raise LagvortexError(
                    "Rows of this result are blank, as after .where() without drop=True. "
                    "Use lagvortex.select, or add drop=True."
                )
            values = values.astype(variable.dtype)
        if values is not before:
            changed[name] = values
    return result.assign(changed) if changed else result


def _one_copy(values: xr.Variable, spread: list[object]) -> xr.Variable:
    if not all(values.sizes[dim] for dim in spread):
        raise LagvortexError(
            "Nothing is left of this result, not even its windows. Use lagvortex.select, "
            "which keeps them when no vortex fits."
        )
    return values.isel(dict.fromkeys(spread, 0))


def mark_whole(result: xr.Dataset) -> xr.Dataset:
    """Spare a lazy result the check of `consistent`, for as long as no row is dropped."""
    result.encoding["whole"] = _fingerprint(result)
    return result


def _fingerprint(result: xr.Dataset) -> tuple[str, int] | None:
    name = getattr(result["time"].data, "name", None)  # Dask's changes with every selection
    return None if name is None else (name, result.sizes["window"])


def has_all_rows(result: xr.Dataset) -> bool:
    """Whether it has as many vortices as its windows found, or as `select` left."""
    if selection := selection_of(result):
        return selection["rows"] == [result.sizes["window"], result.sizes["vortex"]]
    return "step_count" in result and _found(result).sum() == len(result["time"])


def _found(result: xr.Dataset) -> np.ndarray:
    """The vortices that the search found, as (window, level)."""
    return result["step_count"].values[..., -1].reshape(result.sizes["window"], -1)


def consistent(result: xr.Dataset) -> xr.Dataset:
    """Only the rows whose window is there. Reads their times, unless it is marked as whole."""
    if (mark := _fingerprint(result)) and mark == result.encoding.get("whole"):
        return result
    if len(set(window_labels(result))) < result.sizes["window"]:
        raise LagvortexError(
            "A window occurs twice in this result. Choose windows with lagvortex.select."
        )
    window = window_of(result)
    if (window < 0).any():
        result, window = with_rows(result), window[window >= 0]
    if "step_count" in result and not has_all_rows(result):
        _warn_if_cut(result, window)
    return result


def _emptied(found: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Which windows, or levels, have lost all of their vortices, unless chance explains it."""
    emptied = (kept == 0) & (found > 0)
    if not emptied.any() or not kept.any():
        return np.zeros_like(emptied)
    share = min(kept.sum() / found[~emptied].sum(), 1)
    by_chance = ((1 - share) ** found[found > 0]).sum()
    return emptied & (pdtrc(emptied.sum() - 1, by_chance) < _UNLIKELY)


def _warn_if_cut(result: xr.Dataset, window: np.ndarray) -> None:
    found, levels = _found(result), levels_of(result)
    if levels.size > 1:
        kept = (result["depth"].values == levels[:, None]).sum(axis=1)
        if (emptied := _emptied(found.sum(axis=0), kept)).any():
            warn(
                "The rows of `vortex` look chosen by depth: none is left at "
                f"{depths_text(levels[emptied])}. Those levels count as searched and empty. "
                "To choose levels, use lagvortex.select(result, depth=...)."
            )
    if (emptied := _emptied(found.sum(axis=1), np.bincount(window, minlength=len(found)))).any():
        labels = listed(np.array(window_labels(result))[emptied].tolist())
        warn(
            f"The rows of `vortex` look chosen by time: none is left of the windows of {labels}. "
            "Those count as searched and empty, which lowers every rate. To choose a period, "
            "use lagvortex.select(result, time=(first, last))."
        )
