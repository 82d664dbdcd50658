"""Dropouts are values that are missing for a moment, as in HF radar and PIV."""

import numpy as np
from numpy.typing import NDArray

from lagvortex.errors import warn
from lagvortex.geometry import Array

#: A loss of this share of the particles is worth a warning.
SERIOUS = 0.2
#: Warnings suggest this value for `fill_gaps`.
FILLED_MAPS = 3


def _neighbours(missing: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each value, find the last and the next map that has one at its cell.

    Where there is none, the numbers are −1 and the number of maps.
    """
    steps = np.arange(len(missing), dtype=np.int32).reshape(-1, 1, 1)
    before = np.maximum.accumulate(np.where(missing, -1, steps))
    after = np.minimum.accumulate(np.where(missing, len(missing), steps)[::-1])[::-1]
    return before, after


def dropout_rates(missing: NDArray[np.bool_]) -> tuple[float, float]:
    """Return the share of values that are in a dropout, and the share that begin one."""
    missing = missing[~missing.all(axis=(1, 2))]
    if len(missing) < 3:
        return 0.0, 0.0
    before, after = _neighbours(missing)
    between = ((before >= 0) & (after < len(missing)))[1:-1]
    dropped = between & missing[1:-1]
    total = max(between.sum(), 1)
    return dropped.sum() / total, (dropped & ~missing[:-2]).sum() / total


def lost_share(onset: float, maps: float) -> float:
    """Estimate the share of particles lost, if each needs its cell's four corners in every map."""
    return 1 - (1 - onset) ** (4 * maps)


def warn_of_dropouts(u: Array, maps: float, fill_gaps: int | None) -> None:
    """Warn if the dropouts in the consecutive maps `u` would spoil a window of so many `maps`."""
    dropped, onset = dropout_rates(np.isnan(u))
    if (lost := lost_share(onset, maps)) >= SERIOUS:
        advice = "Raise fill_gaps" if fill_gaps else f"Use --set fill_gaps={FILLED_MAPS}"
        warn(
            f"{100 * dropped:.2g}% of the values are missing for a moment. A particle that meets "
            f"such a gap is lost, and up to {lost:.0%} of them will. {advice} to fill short gaps, "
            "or choose a shorter window."
        )


def maps_to_lose_half(onset: float) -> float:
    return float(np.log(0.5) / (4 * np.log1p(-min(onset, 0.99))))


def fill_in_time(u: Array, v: Array, time: Array, longest: int) -> None:
    """Fill each cell's gaps of up to `longest` maps linearly, in place. Land stays missing."""
    missing = np.isnan(u)
    before, after = _neighbours(missing)
    short = missing & (before >= 0) & (after < len(time)) & (after - before - 1 <= longest)
    k, *cell = np.nonzero(short)
    first, last = before[short], after[short]
    weight = (time[k] - time[first]) / (time[last] - time[first])
    for values in (u, v):
        values[short] = (1 - weight) * values[(first, *cell)] + weight * values[(last, *cell)]
