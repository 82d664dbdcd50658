"""Closed lines, as zeros of the return distance over a table of seeds and λ.

A line is a row of `kernels.forms.LINE_COLUMNS` numbers. A table of them is on (section, sign,
sense, λ, seed). Lines go both ways round, since an orbit that repels one way attracts the other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagvortex.advection.mid_window import mu_of
from lagvortex.geometry import Array, Indices
from lagvortex.kernels.forms import LINE_COLUMNS, MU, SECTION, SEED, SENSE, SIGN
from lagvortex.kernels.zeros import start_brackets, step_brackets

#: Gives each line's return distance.
Trace = Callable[[Array], Array]

_BOTH = (1.0, -1.0)
_NO_LINES = np.empty((0, LINE_COLUMNS))


class ZeroSearch(NamedTuple):
    """How hard to search for the zero in a bracket."""

    #: A line has closed when it returns to within this share of its seed.
    tolerance: float
    rounds: int
    #: For this many rounds, the line at one end of a bracket need not return.
    open_rounds: int


def table(
    sections: ArrayLike, stretchings: ArrayLike, seeds: ArrayLike, signs: ArrayLike = _BOTH
) -> Array:
    axes: Any = sections, signs, _BOTH, mu_of(stretchings), seeds
    lines = np.empty((*map(len, axes), LINE_COLUMNS))
    for k, column in enumerate((SECTION, SIGN, SENSE, MU, SEED)):
        lines[..., column] = np.array(axes[k])[(slice(None), *[None] * (4 - k))]
    return lines


def between_seeds(distances: Array) -> Indices:
    """Bracket attracting orbits between seeds, which finds families thinner than the seeds.

    Such brackets are (2, n): the places in the flat table of a line that returns outward, and of
    one that returns inward.
    """
    found = np.zeros(distances.shape, bool)
    found[..., :-1] = (distances[..., :-1] > 0) & (distances[..., 1:] <= 0)
    returns = np.isfinite(distances)
    found[..., :-1] &= returns[..., :-1] | returns[..., 1:]
    return np.flatnonzero(found) + np.array([[0], [1]])


def sign_changes(distances: Array) -> NDArray[np.bool_]:
    """Mark where a seed's line changes from inward to outward, or back, from one λ to the next.

    η turns one way as λ grows, so a seed that circles the centre flips once at most. One that
    flips more often is in filamented water, and counts only beside a line that returns.
    """
    outward, returns = distances > 0, np.isfinite(distances)
    found = outward[..., :-1, :] != outward[..., 1:, :]
    once = found.sum(axis=-2, keepdims=True) == 1
    return found & (once | returns[..., :-1, :] | returns[..., 1:, :])


def between_lambdas(distances: Array) -> Indices:
    """Bracket orbits between values of λ. A nearly steady vortex has all its orbits in one step."""
    found = np.zeros(distances.shape, bool)
    found[..., :-1, :] = sign_changes(distances)
    lower = np.flatnonzero(found)
    ends = lower + np.array([[0], [distances.shape[-1]]])
    return np.where(distances.flat[lower] > 0, ends, ends[::-1])


def distances_of(trace: Trace, lines: Array) -> Array:
    return trace(lines.reshape(-1, LINE_COLUMNS)).reshape(lines.shape[:-1])


def closed_lines(
    trace: Trace, lines: Array, search: ZeroSearch, distances: Array | None = None
) -> Array:
    """Find the lines that close between a table's seeds, or between its values of λ."""
    distances = distances_of(trace, lines) if distances is None else distances
    brackets = np.hstack([between_seeds(distances), between_lambdas(distances)])
    state = start_brackets(lines.reshape(-1, LINE_COLUMNS), distances.ravel(), brackets)
    found = [_NO_LINES]
    for done in range(1, search.rounds + 1):
        if not len(state):
            break
        state, closed = step_brackets(
            state, trace(state), search.tolerance, done < search.open_rounds
        )
        found.append(closed)
    return np.concatenate(found)
