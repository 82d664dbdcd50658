"""The paper's step 5 on a candidate's patch: one job for each λ, and the hints that they give."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagvortex.advection.curves import enclosed
from lagvortex.advection.flow import Flow
from lagvortex.advection.grid import Lattice
from lagvortex.criteria.search.candidates import Candidate
from lagvortex.criteria.search.hint import Hint
from lagvortex.criteria.search.outermost.closing import (
    ZeroSearch,
    between_lambdas,
    closed_lines,
    distances_of,
    nearest_to_closing,
    pursued,
    sound_flips,
)
from lagvortex.criteria.search.outermost.patch import Patch, halfway_lattice, make_patches
from lagvortex.criteria.search.settings import SearchSettings
from lagvortex.geometry import Array

#: Half the side of a patch's grids.
_HALF = 48
_CLOSING = ZeroSearch(2e-3, rounds=10, blind=5)
#: A line nearly closes if it returns to within this share of its seed.
_NEARLY = 0.02
#: The longest step of a sounding in ln λ. Beside a line that returns to within this share of its
#: seed, the jobs look even if it does not change sides.
_SOUNDING_STEP, _HOPEFUL = 0.08, 0.15
#: A family that only just reaches into the range of λ may miss it on a patch, by this factor.
_SLACK = 1.006
#: Rounds of the search for a zero from a seed.
_PURSUIT = 4
#: A line is swept again if its centroid is this share of the section from the patch's centre.
_OFF_CENTRE = 0.2
#: The seeds of that sweep start at this share of the line's radius, and its hints at this.
_INNERMOST_SEED, _INNERMOST_HINT = 0.3, 0.8


def patch_round(flow: Flow, grid: Lattice, candidate: Candidate, settings: SearchSettings) -> Patch:
    """Centred on the candidate's innermost loop, since a wedge may lie near the vortex's rim."""
    view, centre = settings.view(flow, rough=True), candidate.centre
    if centre is None:
        centre = view.from_start.carry(candidate.site[:2])
    elif candidate.probes:
        loop = candidate.probes[0].points
        centroid = np.array(view.geometry.area_and_centroid(*loop)[1:])
        centre = centroid if enclosed(loop, *centroid) else centre
    lattice = halfway_lattice(view, grid, 1)
    (patch,) = make_patches(
        view, lattice, centre[:, None], _HALF, settings.section_length, settings.seeds
    )
    return patch


@dataclass(frozen=True, eq=False)
class Sounding:
    """A patch with its lines at a few λ, which say where the jobs between them need to look."""

    patch: Patch
    stretchings: Array
    #: Of its `Patch.table`.
    distances: Array
    #: For each interval between those λ, the lines that may close in it.
    hopeful: NDArray[np.bool_]

    def __sizeof__(self) -> int:
        return self.patch.__sizeof__()

    def interval(self, stretching: Any) -> Any:
        return np.searchsorted(self.stretchings[1:-1], stretching, "right")


def sounded(patch: Patch, settings: SearchSettings) -> Sounding:
    low, high = settings.lambda_min / _SLACK, settings.lambda_max * _SLACK
    stretchings = np.geomspace(low, high, 1 + math.ceil(math.log(high / low) / _SOUNDING_STEP))
    distances = distances_of(patch.trace, patch.table(stretchings))
    near = abs(distances) < _HOPEFUL * patch.seeds
    hopeful = sound_flips(distances) | near[..., :-1, :] | near[..., 1:, :]
    return Sounding(patch, stretchings, distances, hopeful)


class PatchSweep(NamedTuple):
    """The result of one (pair, λ) job on a patch."""

    stretching: float
    #: Of its `Patch.table`.
    distances: Array
    closed: Array


def sweep_patch(sounding: Sounding, stretching: float) -> PatchSweep:
    """The closed orbits of η⁺ and η⁻ for one λ."""
    patch, at = sounding.patch, sounding.interval(stretching)
    lines, hopeful = patch.table([stretching]), sounding.hopeful[..., at : at + 1, :]
    distances = np.copysign(np.inf, sounding.distances[..., at : at + 1, :])
    distances[hopeful] = patch.trace(lines[hopeful])[0]
    return PatchSweep(
        stretching, distances, pursued(patch.trace, lines, distances, _CLOSING.tolerance, _PURSUIT)
    )


def all_hints(sounding: Sounding, sweeps: list[PatchSweep], settings: SearchSettings) -> list[Hint]:
    """The sweeps' orbits, those between their steps of λ, and each seed's nearly closed line."""
    patch, (low, *_, high) = sounding.patch, sounding.stretchings
    last = [settings.lambda_max] if settings.lambda_max > sweeps[-1].stretching + 1e-9 else []
    first, *more = (sweep_patch(sounding, end) for end in (low, *last, high))
    sweeps = [first, *sweeps, *more]
    stretchings = np.array([each.stretching for each in sweeps])
    lines = patch.table(stretchings)
    distances = np.concatenate([each.distances for each in sweeps], axis=-2)
    hopeful = sounding.hopeful[..., sounding.interval(stretchings), :]
    flipping = sound_flips(distances) & (hopeful[..., :-1, :] | hopeful[..., 1:, :])
    found = [
        *(each.closed for each in sweeps),
        closed_lines(patch.trace, lines, distances, between_lambdas(distances, flipping), _CLOSING),
        nearest_to_closing(lines, distances, _NEARLY),
    ]
    return patch.hints(np.concatenate(found))


def recentred_hints(
    flow: Flow, patch: Patch, hints: list[Hint], settings: SearchSettings
) -> list[Hint]:
    """Those of a second sweep, from the middle of the largest hint, if it is long and off centre.

    The core of a large body of water can be near one end, from where the other is out of reach or
    only on the coarsest grid.
    """
    usable = (hint for hint in hints if hint.is_usable)
    if (largest := max(usable, key=lambda hint: hint.radius, default=None)) is None:
        return []
    geometry, length = flow.geometry, settings.section_length
    centre = np.array(geometry.area_and_centroid(*largest.points)[1:])
    if (
        geometry.arc(*largest.points, *patch.centre).max() < length
        or geometry.arc(*centre, *patch.centre) < _OFF_CENTRE * length
    ):
        return []
    view = settings.view(flow, rough=True)
    (patch,) = make_patches(view, patch.lattice, centre[:, None], _HALF, length, settings.seeds)
    offsets = patch.seeds * patch.lattice.dx * geometry.x_scale(centre[1])
    outer = replace(patch, seeds=patch.seeds[offsets > _INNERMOST_SEED * largest.radius])
    sounding = sounded(outer, settings)
    found = all_hints(
        sounding, [sweep_patch(sounding, each) for each in settings.lambdas], settings
    )
    return [hint for hint in found if hint.radius > _INNERMOST_HINT * largest.radius]
