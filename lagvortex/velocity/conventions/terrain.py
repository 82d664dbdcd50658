"""The heights of terrain-following levels, from CF's formula terms (its appendix D)."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagvortex.errors import LagvortexError, warn
from lagvortex.geometry import Array
from lagvortex.velocity.conventions.lon_lat import is_time
from lagvortex.velocity.readers.base import Variables
from lagvortex.velocity.readers.packing import lowered, numbers_in

_SIGMA, _S = "ocean_sigma_coordinate", "ocean_s_coordinate"
_G1, _G2 = f"{_S}_g1", f"{_S}_g2"
#: The terms that each formula needs, besides the levels, the sea floor and the surface.
_TERMS = {_SIGMA: (), _S: ("a", "b", "depth_c"), _G1: ("c", "depth_c"), _G2: ("c", "depth_c")}
#: Some versions of ROMS write no formula terms, and use these names.
_ROMS_TERMS = "C: Cs_r eta: zeta depth: h depth_c: hc"
#: No model is taken to have more evenly spaced levels than this.
_MOST_LEVELS = 200
#: An uneven step is a cut if it is so many times both of the steps beside it, or either of them.
#: Models that refine toward the surface at most double their steps.
_OVER_BOTH, _OVER_EITHER = 1.6, 3.0


class HeldLevels(NamedTuple):
    """Which of its model's levels a file holds."""

    #: The runs of levels that are neighbours in the model, counted from the file's lowest.
    runs: list[range]
    #: Whether it has the model's lowest level, and its highest.
    lowest: bool
    highest: bool


def held_levels(s: Array, kind: str) -> HeldLevels:
    """Tell from ascending levels between −1 and 0 where others were cut out."""
    # The centres of N even layers are at (k + ½)/N − 1. The s of ROMS is always so, but may be
    # rounded to three decimals. A sigma is only if it fits exactly.
    rounding = 1e-5 if kind == _SIGMA else 6e-4
    for count in range(1, _MOST_LEVELS + 1):
        numbers = np.rint((s + 1) * count - 0.5)
        if np.abs((numbers + 0.5) / count - 1 - s).max() < rounding:
            cuts, ends = np.diff(numbers) > 1, (numbers[0] == 0, numbers[-1] == count - 1)
            break
    else:
        steps = np.diff(s)
        # An outermost layer is twice as thick as its centre is far from the floor or the surface.
        around = np.r_[2 * (s[0] + 1), steps, -2 * s[-1]]
        around[around < 1e-6] = np.nan
        wider, narrower = np.fmax(around[:-2], around[2:]), np.fmin(around[:-2], around[2:])
        peak = (steps > _OVER_BOTH * wider) & ~np.isnan(around[:-2] + around[2:])
        cuts = peak | (steps > _OVER_EITHER * narrower)
        whole = steps[~cuts] if not cuts.all() else np.zeros(1)
        ends = s[0] + 1 <= whole[0], -s[-1] <= whole[-1]
    edges = [0, *(np.flatnonzero(cuts) + 1).tolist(), len(s)]
    return HeldLevels([range(*each) for each in pairwise(edges)], *map(bool, ends))


class Terrain(NamedTuple):
    """The formula of a model's terrain-following levels, with its constants."""

    kind: str
    #: The levels, ascending from −1 at the floor to 0 at the surface.
    s: Array
    #: The stretching function C(s).
    curve: Array
    #: Each level's index in the file.
    stored: list[int]
    critical_depth: float
    #: The variables that hold the depth of the sea floor, and the height of the surface.
    floor: str
    surface: str | None

    def heights(self, floor: Array) -> tuple[Array, Array]:
        """Return the levels' heights at rest, and the share of a rise that they follow.

        Both are on (level, y, x).
        """
        s, curve, critical = self.s[:, None, None], self.curve[:, None, None], self.critical_depth
        if self.kind == _G2:
            height = floor * (critical * s + floor * curve) / (critical + floor)
        else:
            height = critical * s + (floor - critical) * curve
        return height, 1 + (s * np.ones_like(floor) if self.kind == _S else height / floor)

    def runs(self) -> list[tuple[range, bool, bool]]:
        """List the runs that give a flow, and whether each reaches the floor, and the surface."""
        runs, lowest, highest = held_levels(self.s, self.kind)
        ends = ((run, lowest and run is runs[0], highest and run is runs[-1]) for run in runs)
        return [(run, low, high) for run, low, high in ends if len(run) > 1 or low or high]


def read_terrain(name: str, variables: Variables) -> Terrain:
    """Read the levels `name`, and the terms of their formula."""
    header = variables[name]
    part, levels = header.part, np.atleast_1d(np.asarray(header.load(), float))
    by_index = f"take a level by its index: --set select={(*header.dims, name)[0]}=INDEX"

    def numbers(variable: str) -> Array | None:
        if term := variables.get(variable):
            first = [0 if is_time(dim, term.siblings) else slice(None) for dim in term.dims]
            return np.atleast_1d(np.asarray(term.load(), float)[*first])
        # CROCO's older versions keep them among the file's attributes.
        listed = numbers_in(lowered(part.attributes()).get(variable.lower(), ()))
        return np.array(listed) if listed else None

    kind = _kind(header.standard_name, numbers("Vtransform"), part.label)
    if kind not in _TERMS or len(levels) < 2:
        cause = "has only one" if len(levels) < 2 else f"gives none of {', '.join(_TERMS)} for its"
        raise LagvortexError(
            f"{part.label} {cause} terrain-following level{'s' * (len(levels) > 1)} '{name}', so "
            f"a depth cannot be interpolated. Leave depth out, or {by_index}."
        )
    text = header.text("formula_terms") or (_ROMS_TERMS if kind in (_G1, _G2) else "")
    names = {term.lower(): each for term, each in re.findall(r"(\w+):\s*(\S+)", text)}
    terms = {term: numbers(names.get(term, term)) for term in _TERMS[kind]}
    lacking = [
        names.get(term, term)
        for term, values in terms.items()
        if values is None
        or not np.isfinite(values).all()
        or len(values) != (len(levels) if term == "c" else 1)
    ]
    floor = names.get("depth", "depth")
    lacking += [] if floor in variables else [floor]
    if lacking:
        raise LagvortexError(
            f"The depths of the levels '{name}' of {part.label} need {' and '.join(lacking)}, "
            f"which it lacks for these levels. Give a file with that as --grid FILE, or {by_index}."
        )
    known = {term: values for term, values in terms.items() if values is not None}
    s = numbers(names.get("s") or names.get("sigma") or name)
    s = levels if s is None or s.shape != levels.shape else s
    s = -s if s.min() >= 0 and header.text("positive").lower() == "down" else s
    if s.min() < -1.001 or s.max() > 0.001 or len(set(s)) < len(s):
        raise LagvortexError(
            f"The levels '{name}' of {part.label} run from {s[0]:.4g} to {s[-1]:.4g}, and CF's "
            f"formula needs them between −1 and 0. Mend them, or {by_index}."
        )
    curve = _song_haidvogel(s, known["a"][0], known["b"][0]) if kind == _S else known.get("c", s)
    order, critical = np.argsort(s), float(known.get("depth_c", [0])[0])
    return Terrain(kind, s[order], curve[order], order.tolist(), critical, floor, names.get("eta"))


def _kind(standard_name: str, transform: Array | None, label: str) -> str:
    """Choose the formula. The `Vtransform` of ROMS and CROCO overrules the standard name."""
    numbered = None if transform is None else {1: _G1, 2: _G2}.get(transform[0])
    if numbered and standard_name in (_G1, _G2) and numbered != standard_name:
        warn(f"{label} declares {standard_name}, but by its Vtransform {numbered} is used.")
    return numbered if numbered and standard_name in ("", _G1, _G2) else standard_name


def _song_haidvogel(s: Array, a: float, b: float) -> Array:
    if not a:
        return s
    bottom = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    return (1 - b) * np.sinh(a * s) / np.sinh(a) + b * bottom
