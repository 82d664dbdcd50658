"""The table of a result's main numbers."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagvortex.errors import LagvortexError
from lagvortex.results.accessors import POLARITIES, region_of, selection_of
from lagvortex.results.edges import near_open_edge
from lagvortex.results.levels import has_several_levels, levels_of
from lagvortex.results.locations import PathLike
from lagvortex.results.schema import geometry_of, is_census
from lagvortex.results.searched import recorded_windows, searched_by_window, warn_if_unrecorded
from lagvortex.results.selection import each_level
from lagvortex.results.sizes import area_per_window, is_cut, with_whole_sizes
from lagvortex.results.warnings import for_statistics, warn_if_most_turn_too_little
from lagvortex.results.windows import missing_windows
from lagvortex.results.xarray_cuts import counted_windows, require_rates
from lagvortex.stats.comparison import AMPLITUDES
from lagvortex.stats.lifetimes import kaplan_meier, survival_of
from lagvortex.tracking.births_and_deaths import is_lower_bound
from lagvortex.tracking.censoring import CENSORING
from lagvortex.tracking.tracks import tracks

_MEDIANS = {
    "turns": "turns",
    "rim_turns": "turns of the rim",
    "circularity": "circularity",
    "amplitude": "amplitude",
    "swirl_speed": "swirl speed",
    "speed_radius": "speed radius",
    "nonlinearity": "nonlinearity",
    "kept_share": "share of water kept",
    "retention": "retention",
    "stretching": "stretching λ",
    "stretching_rate": "rate of stretching",
    "measured_stretching": "final over initial length",
    "coherency_index": "coherency index",
}
_COLUMNS = (
    "polarity",
    "verified",
    "limited_by_region",
    "area",
    "radius",
    "drift_u",
    "drift_v",
    "area_ratio",
    "rossby",
    "off_centre",
    "core",
    "core_share",
    "trapped",
    *_MEDIANS,
)


def summary(result: xr.Dataset | PathLike, *, by_amplitude: bool = False) -> pd.DataFrame:
    """Compute the main numbers of a result. Boundaries are not read.

    Parameters
    ----------
    result : xarray.Dataset or path
    by_amplitude : bool
        Instead, tabulate an inventory's cores and trapped water, with a row for each range of
        amplitudes.

    Returns
    -------
    pandas.DataFrame
        A row for each quantity, with its unit, and the columns "anticyclonic", "cyclonic" and
        "all". "vortices" are detections, one for each window that finds an eddy. A census also
        has rows on its "tracks", which are the eddies. NaN is what the result cannot tell.
        ``attrs["missing_windows"]`` lists the windows that failed, are unfinished or are absent.
        With several levels, those three columns are there for each ``depth``: ``table[200.0]``.

    Examples
    --------
    >>> import lagvortex
    >>> result = lagvortex.detect("synthetic-ocean", resolution=1 / 15)
    >>> list(lagvortex.stats.summary(result).columns)
    ['anticyclonic', 'cyclonic', 'all']
    """
    result = require_rates(for_statistics(result, by_level=True))
    if by_amplitude:
        return _by_amplitude(result)
    warn_if_most_turn_too_little(result)
    if has_several_levels(result):
        each = [_of_one_level(level) for level in each_level(result)]
        table = pd.concat(each, axis=1, keys=levels_of(result), names=["depth", "polarity"])
    else:
        table = _of_one_level(result)
    table.attrs["missing_windows"] = missing_windows(result)
    return table


def _of_one_level(result: xr.Dataset) -> pd.DataFrame:
    warn_if_unrecorded(result, "So there are no rates for the water searched.")
    vortices = result[[name for name in _COLUMNS if name in result]].compute()
    if "life_expectancy" in result:
        vortices["life_expectancy"] = result["life_expectancy"].compute()
        vortices["lower_bound"] = ("vortex", is_lower_bound(result))
    followed = tracks(result) if is_census(result.attrs) else None
    (searched, share), roomy = _searched(result), _is_roomy(result)

    def column(polarities: list[int]) -> dict[str, float]:
        chosen = vortices.isel(vortex=np.isin(vortices["polarity"], polarities))
        numbers = _of_vortices(chosen, result, searched, roomy)
        numbers[_row("searched area per window", chosen["area"])] = searched
        numbers["share of the water searched"] = share
        if followed is not None:
            numbers |= _of_tracks(followed.isel(track=np.isin(followed["polarity"], polarities)))
        return numbers

    columns = {name: [sign] for name, sign in POLARITIES.items()}
    columns["all"] = list(POLARITIES.values())
    return pd.DataFrame({name: column(signs) for name, signs in columns.items()})


def _searched(result: xr.Dataset) -> tuple[float, float]:
    """Return the mean window's searched area, and for a whole region its share of the water."""
    if not recorded_windows(result).all():
        return np.nan, np.nan
    area = float(np.asarray(searched_by_window(result)).mean())
    water = result["window_water_area"].values.mean()
    return area, np.nan if "region" in selection_of(result) or not water else area / water


def _is_roomy(result: xr.Dataset) -> bool:
    """Tell whether the vortices that reach out of the region can stand for those that reach in.

    They cannot in one that is all edge, nor in one that was selected round what it holds.
    """
    middle = np.reshape(region_of(result), (2, 2)).mean(axis=1, keepdims=True)
    return "region" not in selection_of(result) and not near_open_edge(result, middle).any()


def _of_vortices(
    chosen: xr.Dataset, result: xr.Dataset, searched: float, roomy: bool
) -> dict[str, float]:
    count, windows = chosen.sizes["vortex"], counted_windows(result)
    area, searched = area_per_window(chosen, windows), searched or np.nan
    chosen = with_whole_sizes(chosen)
    per, unit = (1e6, "10⁶ km2") if geometry_of(result).spherical else (1, "unit area")
    numbers = {
        "vortices": count,
        "verified": chosen["verified"].values.sum(),
        "cut short by an edge": is_cut(chosen).values.sum(),
        **({"off centre": chosen["off_centre"].values.sum()} if "off_centre" in chosen else {}),
        "vortices per window": count / windows,
        f"vortices per {unit} searched": per * count / windows / searched,
        _row("area per window", chosen["area"]): area,
        "coverage of the water searched": area / searched if roomy else np.nan,
        **_reduced(chosen["radius"], "radius", median=np.median, largest=np.max),
    }
    for name, text in _MEDIANS.items():
        if name in chosen:
            numbers |= _reduced(chosen[name], text, median=np.median)
    if "rossby" in chosen:
        size = abs(chosen["rossby"]).assign_attrs(units="1")
        numbers |= _reduced(size, "size of the Rossby number", median=np.median)
    if "area_ratio" in chosen:
        change = (100 * abs(chosen["area_ratio"] - 1)).assign_attrs(units="%")
        percentiles = {"median": np.median, "90th percentile of": partial(np.quantile, q=0.9)}
        numbers |= _reduced(change, "change of area", **percentiles)
    for axis in "uv":
        numbers |= _reduced(chosen[f"drift_{axis}"], f"drift {axis}", mean=np.mean)
    if "core" in chosen:
        numbers |= _of_inventory(chosen)
    if "life_expectancy" in chosen:
        life, cut_short = chosen["life_expectancy"], chosen["lower_bound"].values
        numbers["censored life expectancies"] = cut_short.sum()
        median, *_ = kaplan_meier(life.values, ~cut_short).median(cut_short.any())
        numbers[_row("median life expectancy", life)] = median
    return numbers


def _of_inventory(eddies: xr.Dataset) -> dict[str, float]:
    has_core = eddies["core"] >= 0
    numbers = {"share with a core": float(has_core.mean()) if has_core.size else np.nan}
    numbers |= _reduced(eddies["core_share"].where(has_core), "core share", median=np.median)
    for lag, trapped in zip(eddies["lag"].values, eddies["trapped"].T, strict=True):
        numbers |= _reduced(trapped, f"trapped at {lag:.3g}", mean=np.mean)
    return numbers


def _by_amplitude(result: xr.Dataset) -> pd.DataFrame:
    if "core" not in result:
        raise LagvortexError("by_amplitude needs an inventory. Run `lagvortex inventory` first.")
    eddies = result[["amplitude", "core", "core_share", "trapped"]].compute()
    amplitude = eddies["amplitude"].values
    ranges = {
        f"{low:g} to {high:g}".replace("to inf", "and more"): (low <= amplitude)
        & (amplitude < high)
        for low, high in pairwise(AMPLITUDES)
    }
    rows = {
        label: {"eddies": chosen.sum(), **_of_inventory(eddies.isel(vortex=chosen))}
        for label, chosen in (ranges | {"all": np.ones(amplitude.size, bool)}).items()
        if chosen.any() or label == "all"
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("amplitude (m)")


def _of_tracks(followed: xr.Dataset) -> dict[str, float]:
    numbers = {
        "tracks": followed.sizes["track"],
        "censored tracks": followed["censored"].values.sum(),
        "tracks seen to begin": (~np.isin(followed["began"].values, CENSORING)).sum(),
        "splits": (followed["began"].values == "split").sum(),
        "mergers": (followed["ended"].values == "merged").sum(),
        **_reduced(followed["radius"], "radius of tracks", median=np.median),
    }
    for name in ("lifetime", "distance"):
        median, low, high = survival_of(followed, name).median(followed["censored"].values.any())
        numbers[_row(f"median {name}", followed[name])] = median
        if name == "lifetime":
            numbers[_row("its lower 95% limit", followed[name])] = low
            numbers[_row("its upper 95% limit", followed[name])] = high
        # With life expectancies, the median is of death less birth, and so is the longest.
        measure = "life_span" if name == "lifetime" and "life_span" in followed else name
        numbers |= _reduced(followed[measure], name, longest=np.max)
    return numbers


def _row(text: str, like: xr.DataArray) -> str:
    units = like.attrs.get("units", "1")
    return text if units == "1" else f"{text} ({units})"


def _reduced(column: xr.DataArray, text: str, **reductions: Any) -> dict[str, float]:
    """Summarise the values that are known. An unverified boundary that beaches has no drift."""
    values = column.values[np.isfinite(column.values)]
    return {
        _row(f"{word} {text}", column): reduce(values) if values.size else np.nan
        for word, reduce in reductions.items()
    }
