"""Results that are to be compared: what they must share."""

from collections.abc import Sequence

import xarray as xr

from lagvortex.errors import LagvortexError, listed
from lagvortex.results.levels import require_one_level
from lagvortex.results.locations import PathLike
from lagvortex.results.opening import as_result
from lagvortex.results.warnings import warn_if_partial
from lagvortex.results.windows import window_labels


def comparable(results: Sequence[xr.Dataset | PathLike]) -> tuple[list[xr.Dataset], list[str]]:
    """Open results of one flow. Return them, and the starts of the windows that they share."""
    opened = [require_one_level(as_result(each)) for each in results]
    for each in opened:
        warn_if_partial(each, "The comparison is")
    kinds = dict.fromkeys(
        f"a {each.attrs['geometry']} in {each['radius'].attrs.get('units', 'no units')}"
        for each in opened
    )
    if len(kinds) > 1:
        raise LagvortexError(
            f"These results are on {' and on '.join(kinds)}. Compare results of one flow."
        )
    labels = [window_labels(each) for each in opened]
    shared = set.intersection(*map(set, labels))
    if not shared:
        raise LagvortexError(
            f"These results share no window: they start on {'; '.join(map(listed, labels))}. "
            "Search again with one --start."
        )
    return opened, [label for label in labels[0] if label in shared]
