"""A few λ-lines half way through the window, to keep the sites that are worth a sweep.

The grid only says where to look. Lines go round the wedges of a lattice that is tied to the data,
so a vortex is searched alike from any grid, and from either end of the window.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
import shapely
from numpy.typing import NDArray

from lagvortex.advection.curves import polygon
from lagvortex.advection.flow import Flow
from lagvortex.advection.grid import Lattice, Span, TensorGrid
from lagvortex.advection.halfway import Halfway
from lagvortex.criteria.search.candidates import Candidate, centres_and_extents
from lagvortex.criteria.search.filtering import Site
from lagvortex.criteria.search.hint import (
    Hint,
    largest_first,
    roughly_at_start,
    too_concave,
)
from lagvortex.criteria.search.localization import WEDGE, locate
from lagvortex.criteria.search.outermost.closing import (
    ZeroSearch,
    between_lambdas,
    closed_lines,
    distances_of,
    nearest_to_closing,
    pursued,
    sound_flips,
)
from lagvortex.criteria.search.outermost.patch import (
    Patch,
    halfway_lattice,
    make_patches,
)
from lagvortex.criteria.search.settings import REACH, SearchSettings
from lagvortex.geometry import Array

#: The lattice's step in the grid's, and half the side of a patch's grids.
_COARSENING, _HALF = 2, 16
#: A wedge belongs to the sites within this many of its steps.
_NEAR = 3
_ROUNDING = 2**12
_SEEDS, _LAMBDAS = 18, 5
#: A probe is promising if it returns to within this share of its seed, and departs less than this.
_MISS, _DEPARTURE = 0.05, 0.03
_CLOSING = ZeroSearch(_MISS / 2, rounds=4, blind=3)
#: All are traced only if one of half of them returns to within this share.
_GLANCE = 0.5
#: One at least must not be too concave by this much.
_CONCAVITY = 0.15
#: The section that a result records, for figures, is this many radii of the largest such line.
_SECTION = 2.0


def probe_halfway(
    flow: Flow, grid: Lattice, sites: list[Site], settings: SearchSettings
) -> list[Candidate | None]:
    """For each site, None if no λ-line round it nearly closes."""
    view = settings.view(flow, rough=True)
    lattice = halfway_lattice(view, grid, _COARSENING)
    images = view.from_start.carry(centres_and_extents(sites)[:2])
    (afloat,) = np.nonzero(np.isfinite(images[0]))
    nodes = np.round(lattice.index(*images[:, afloat])).astype(int)
    wedges = _wedges_near(view, lattice, nodes)
    # The middle of a pair may be far from either wedge, and shear can carry a site from its own.
    near = [
        list(map(tuple, some)) or [tuple(map(float, lattice.position(*node)))]
        for some, node in zip(wedges, nodes.T, strict=True)
    ]
    centres = list(dict.fromkeys(centre for some in near for centre in some))
    patches = make_patches(
        view, lattice, np.reshape(centres, (-1, 2)).T, _HALF, settings.section_length, _SEEDS
    )
    loops = {
        centre: _loops(view, patch, settings)
        for centre, patch in zip(centres, patches, strict=True)
    }

    found: list[Candidate | None] = [None] * len(sites)
    for k, some, own in zip(afloat, near, wedges, strict=True):
        if promising := [centre for centre in some if loops[centre]]:
            centre = min(promising, key=lambda each: loops[each][-1].radius)
            round_it, site = loops[centre], sites[k]
            arc = min(_SECTION * round_it[0].radius, settings.section_length)
            length = arc / float(view.geometry.x_scale(site.y))
            found[k] = Candidate(
                site,
                length,
                REACH * arc,
                centre=np.array(centre),
                hits=len(round_it),
                at_wedge=len(own) > 0,
                probes=(round_it[-1],),
            )
    return found


def _wedges_near(view: Halfway, lattice: Lattice, nodes: NDArray[np.int64]) -> list[Array]:
    """For each column and row (2, n), the positions of the wedges round it, (m, 2)."""
    count, side = nodes.shape[1], 2 * _NEAR + 1
    forms = view.on_squares(lattice, nodes - _NEAR, np.ones((count, side, side), bool))
    # These vanish where g₁ is a multiple of g₀, and turn round there as the tensor does. The
    # squares are searched as one grid, with an invalid row after each.
    deviations = np.full((count, side + 1, side, 2), np.nan, np.float32)
    deviations[:, :side] = np.moveaxis(forms[:, 1:3] - forms[:, :1] * forms[:, 3:], 1, -1)
    span = Span(range(count * (side + 1)), range(side))
    zeros = locate(TensorGrid(lattice, span, deviations.reshape(-1, side, 2)))
    wedges = zeros[zeros.index == WEDGE]
    square, row = np.divmod(wedges.row, side + 1)
    # Rounded, so that a wedge has one position whichever square shows it.
    within = np.round(np.array([wedges.column, row]) * _ROUNDING) / _ROUNDING
    positions = np.stack(lattice.position(*(within + nodes[:, square.astype(int)] - _NEAR)), -1)
    return np.split(positions, square.searchsorted(np.arange(1, count)))[:count]


def _loops(view: Halfway, patch: Patch, settings: SearchSettings) -> list[Hint]:
    """The promising lines, largest first."""
    lines = patch.table(np.geomspace(settings.lambda_min, settings.lambda_max, _LAMBDAS))
    distances = np.full(lines.shape[:-1], np.inf)
    some = np.add.outer(range(_LAMBDAS), range(len(patch.seeds))) % 2 == 0
    distances[..., some] = distances_of(patch.trace, lines[..., some, :])
    if not (abs(distances) < _GLANCE * patch.seeds).any():
        return []
    distances[..., ~some] = distances_of(patch.trace, lines[..., ~some, :])
    brackets = between_lambdas(distances, sound_flips(distances))
    found = [
        nearest_to_closing(lines, distances, _MISS),
        pursued(patch.trace, lines, distances, _MISS / 2, rounds=2),
        closed_lines(patch.trace, lines, distances, brackets, _CLOSING),
    ]
    hints = [each for each in patch.hints(np.concatenate(found)) if each.departure < _DEPARTURE]
    hints = largest_first(hints)
    hooks = (
        too_concave(roughly_at_start(view, each), settings.concavity + _CONCAVITY)
        for each in reversed(hints)
    )
    return [] if all(hooks) else hints


def pooled(candidates: list[Candidate], foreign: NDArray[np.bool_]) -> list[Candidate | None]:
    """None for each whose innermost probe goes round a tighter one, which takes over that probe.

    A `foreign` one is judged on another lattice, where ours may look the tighter. It must win
    clearly.
    """
    centres = np.reshape([each.centre for each in candidates], (-1, 2)).T
    cores = [polygon(each.probes[0].points) for each in candidates]
    kept: dict[int, dict[float, Hint]] = {}
    for k in np.lexsort(
        (shapely.area(cores) * (1 + foreign), [not each.at_wedge for each in candidates])
    ):
        inside = compress(kept, shapely.contains_xy(cores[k], *centres[:, list(kept)]))
        (probe,) = candidates[k].probes
        # Sites beside one wedge have the very same probe.
        kept.setdefault(next(inside, k), {})[probe.radius] = probe
    return [
        replace(each, probes=tuple(kept[k].values())) if k in kept else None
        for k, each in enumerate(candidates)
    ]
