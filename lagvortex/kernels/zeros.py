"""The bookkeeping between traces, in the search for lines that close (`outermost.closing`).

A state is a table with a row for each search: its next line (`kernels.forms`), then what it
remembers. Each step gives the state of the searches that go on, and the lines that have closed.
"""

import math
from typing import Any

import numpy as np

from lagvortex.kernels.compiled import inlined, kernel
from lagvortex.kernels.forms import LINE_COLUMNS, MU, SEED

#: A bracket remembers the seed, μ and miss of its outward end, those of its inward end, and
#: the end that moved last.
_OUTWARD, _INWARD, _MOVED = LINE_COLUMNS, LINE_COLUMNS + 3, LINE_COLUMNS + 6


@inlined
def _copy(source: Any, row: int, target: Any, place: int, columns: int) -> None:
    for column in range(columns):
        target[place, column] = source[row, column]


@inlined
def _set_end(state: Any, row: int, end: int, seed: float, mu: float, miss: float) -> None:
    state[row, end], state[row, end + 1], state[row, end + 2] = seed, mu, miss


@inlined
def _divide(state: Any, row: int) -> None:
    span = state[row, _OUTWARD + 2] - state[row, _INWARD + 2]
    share = state[row, _OUTWARD + 2] / span if math.isfinite(span) else 0.5
    for k, column in enumerate((SEED, MU)):
        outward, inward = state[row, _OUTWARD + k], state[row, _INWARD + k]
        state[row, column] = outward + share * (inward - outward)


@kernel
def start_brackets(lines: Any, distances: Any, ends: Any) -> Any:
    """Make the first state. `ends` (2, n) number the lines that return outward, and inward."""
    state = np.zeros((ends.shape[1], _MOVED + 1))
    for row in range(len(state)):
        _copy(lines, ends[0, row], state, row, LINE_COLUMNS)
        for side, end in enumerate((_OUTWARD, _INWARD)):
            k = ends[side, row]
            _set_end(state, row, end, lines[k, SEED], lines[k, MU], distances[k])
        _divide(state, row)
    return state


@kernel
def step_brackets(state: Any, misses: Any, tolerance: float, open_rounds: bool) -> Any:
    """Regula falsi, in which an end that stays twice counts for half (Illinois).

    While a line at an end does not return, the bracket is halved if `open_rounds`, else given up.
    """
    closed, found, going = np.empty((len(state), LINE_COLUMNS)), 0, 0
    for k, miss in enumerate(misses):
        if abs(miss) < tolerance * state[k, SEED]:
            _copy(state, k, closed, found, LINE_COLUMNS)
            found += 1
            continue
        end, other = (_INWARD, _OUTWARD) if miss <= 0 else (_OUTWARD, _INWARD)
        if state[k, _MOVED] == end:
            state[k, other + 2] /= 2
        state[k, _MOVED] = end
        _set_end(state, k, end, state[k, SEED], state[k, MU], miss)
        if open_rounds or math.isfinite(miss - state[k, other + 2]):
            _copy(state, k, state, going, state.shape[1])
            _divide(state, going)
            going += 1
    return state[:going], closed[:found]
